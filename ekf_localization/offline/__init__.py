"""The command line. It needs no ROS installation."""
