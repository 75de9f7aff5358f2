"""DDS: the simulated robot as a ROS 2 node or a program for Unitree's SDK sees a real one."""
