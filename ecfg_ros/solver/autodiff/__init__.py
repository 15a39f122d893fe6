"""Automatic differentiation of factor functions.

`tape` runs a function on the tracers of `tracing`, which record it as an `expression` graph.
`derivatives` differentiates that graph in forward mode, with the rules in `partials`, and `codegen`
turns the result into NumPy or Numba source, or `bytecode` into instructions for an interpreter.
`captures` tells when a tape is out of date.
"""
