"""simbed"""
