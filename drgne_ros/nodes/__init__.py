"""Thin rclpy adapters, and the plan of which node runs in which process."""
