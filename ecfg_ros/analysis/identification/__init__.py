"""Fits the vehicle's parameters to a recorded drive."""
