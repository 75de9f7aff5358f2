"""A robot file and its URDF, turned into a kinematic tree. Only `mjcf`, which `robot add` uses, knows MuJoCo."""
