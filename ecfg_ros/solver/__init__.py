"""Constrained nonlinear least squares on factor graphs.

Describe one factor with `factor`, add batches of them to a `Graph`, and pass that to `solve`.
docs/solver.md has an example. Only the names in `__all__` are public.

Each part may import only those listed below it:

- `methods`: the optimisation methods, and `solve`.
- `g2o`: pose graphs in g2o's file format.
- `result`, `diagnosis`: what a solve returns, and the messages for its failures.
- `covariance`: the covariances at a solution.
- `systems`: the KKT matrix, its sparsity structure and its factorisations.
- `graphs`: variables, factors and the graph.
- `autodiff`: tracing, differentiation and code generation.
- `arrays`: array types and checks.
"""

from .g2o.pose_graph import PoseGraph, read_g2o, write_g2o
from .graphs.factors import Factor, Term, factor
from .graphs.graph import Graph
from .graphs.losses import Cauchy, Huber
from .graphs.manifolds import SE2, SE3, SO3
from .graphs.variables import Variables
from .methods.solve import solve
from .result import Iteration, Result, Status

__all__ = [
    "SE2",
    "SE3",
    "SO3",
    "Cauchy",
    "Factor",
    "Graph",
    "Huber",
    "Iteration",
    "PoseGraph",
    "Result",
    "Status",
    "Term",
    "Variables",
    "factor",
    "read_g2o",
    "solve",
    "write_g2o",
]
