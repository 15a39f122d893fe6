"""The same kernels as `numpy_kernels`, as loops that Numba compiles."""
