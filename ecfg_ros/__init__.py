"""Optimisation-based vehicle control for ROS 2, on constrained factor graphs."""

__version__ = "1.2.0"
__all__ = ["__version__"]
