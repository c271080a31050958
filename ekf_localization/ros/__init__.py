"""Thin nodes around the estimators. Only this package imports rclpy."""
