"""The centre of mass."""
