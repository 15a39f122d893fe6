"""The nodes that run Gazebo, connect it to ROS, and drive the demo in it."""
