"""Stand-ins that record what a factor function does with NumPy."""
