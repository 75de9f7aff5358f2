"""Recorded data: CSV, Parquet and ROS bags in, measurements out; and runs out to MCAP."""
