"""Files, messages, frames and bags. Nothing here imports rclpy."""
