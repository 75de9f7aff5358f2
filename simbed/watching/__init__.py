"""Watching a robot: the viewer, videos and single frames."""
