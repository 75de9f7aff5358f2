"""The closed loop, and the same estimators over a recording."""
