"""The ROS 2 front end. Only this package imports rclpy."""
