"""The parts of `robust-inekf`."""
