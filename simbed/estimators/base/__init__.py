"""The pose and velocity of the floating base."""
