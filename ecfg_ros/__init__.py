"""A model predictive velocity controller for ROS 2, on a constrained factor-graph solver."""

__version__ = "1.2.0"
__all__ = ["__version__"]
