"""MuJoCo's format, MJCF, converted to URDF. MuJoCo's own compiler reads it, so it means what it means there."""
