"""A graph as numbers: its structure, the kernels and the linear solves."""
