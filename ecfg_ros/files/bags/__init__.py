"""Reads and writes bags with the `rosbags` library, and no ROS."""
