"""Which feet are on the ground."""
