"""The routines of `numpy_kernels`, as loops that Numba compiles.

`kernels` calls the loops in `loops`, `factorisations`, `multifrontal` and `interpreter`, which read
a graph through the structs in `descriptors`. `native` gives them pointers and structs, and `cache`
compiles them and keeps the machine code. `numba_internals` holds all use of Numba's private
interfaces.
"""
