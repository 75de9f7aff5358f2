"""Synthetic sensors and their faults: truth in, measurements out."""
