"""Least squares on factor graphs, with constraints. Only the names in `__all__` are public."""

from .factors import Factor, Term, factor
from .graph import Graph
from .losses import Cauchy, Huber
from .methods import solve
from .result import Iteration, Result, Status
from .variables import Variables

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
