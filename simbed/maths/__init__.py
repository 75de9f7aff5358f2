"""Small vectors, rotations and poses; Kalman and linear algebra; and the means to compile code that uses them."""
