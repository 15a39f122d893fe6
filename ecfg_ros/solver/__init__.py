"""Least squares on factor graphs, with constraints. Only the names in `__all__` are public."""

from .graphs.factors import Factor, Term, factor
from .graphs.graph import Graph
from .graphs.losses import Cauchy, Huber
from .graphs.variables import Variables
from .methods.solve import solve
from .result import Iteration, Result, Status

__all__ = [
    "Cauchy",
    "Factor",
    "Graph",
    "Huber",
    "Iteration",
    "Result",
    "Status",
    "Term",
    "Variables",
    "factor",
    "solve",
]
