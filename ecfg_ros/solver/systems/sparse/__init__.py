"""Sparse Cholesky factorisation, for graphs that have no narrow band.

`assembly_tree` orders the variables and groups them into dense fronts, and `layout` assigns the
entries of a KKT matrix to those fronts. Both run once for each structure. The arithmetic is in
`superlu` for the NumPy kernels, and in `compiled.multifrontal` for the compiled ones.
`selected_inverse` uses the same fronts to find covariances.
"""
