"""Source plugins that read other people's topics. They import rclpy only once they run."""
