"""Geometry, odometry and sensor models, with their Jacobians and noise."""
