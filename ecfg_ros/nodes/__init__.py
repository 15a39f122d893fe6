"""The rclpy shells; the only package that imports ROS. Not a public interface."""
