"""Rotations and rigid motions, as compiled kernels."""
