"""Estimates scored against the truth."""
