"""The simulated world: the only place that imports MuJoCo, and the source of the truth."""
