"""Finds Gazebo, and writes the files that connect a model in it to the controller.

It imports neither ROS nor Gazebo. The nodes that do are in nodes/gazebo.
"""
