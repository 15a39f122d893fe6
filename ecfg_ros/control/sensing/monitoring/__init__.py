"""Notices odometry that does not answer the force."""
