"""Readers of files that hold columns or arrays of numbers."""
