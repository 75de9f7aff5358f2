"""A robot file and its URDF, turned into a kinematic tree. Nothing here knows the simulator."""
