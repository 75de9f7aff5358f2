"""Scenarios, and the loops that run them."""
