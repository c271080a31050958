"""Finding the robot with no prior pose, and noticing when that is needed."""
