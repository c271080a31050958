"""From the wheels and a gyro to a motion with its covariance. Imports up to core."""
