"""A graph bound to its structure and kernels, ready to be evaluated at any point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .edges import Role, edge_of
from .graph import Batch, Graph
from .numpy_kernels import NumpyKernels
from .structure import Wiring, structure_of


class Linearisation(NamedTuple):
    """The problem at one point. The system is that of ½·cost + γᵀh."""

    point: Floats
    entries: Floats  # of the matrix [[JᵀΩJ, ∇hᵀ], [∇h, 0]]
    gradient: Floats  # [JᵀΩe + ∇hᵀγ, h]
    violations: Floats
    violation: float
    cost: float  # NaN if any value or derivative is not finite


class Problem:
    """With `penalised`, constraints are costs; `with_costs=False` then leaves only them."""

    def __init__(
        self, graph: Graph, kernels: NumpyKernels, penalised: bool = False, with_costs: bool = True
    ) -> None:
        self.graph = graph
        self.kernels = kernels
        self.penalised = penalised
        costs, equalities, inequalities = graph._batches
        constraints = equalities + inequalities
        if penalised:
            constraints = [b._replace(kind=b.kind._replace(penalised=True)) for b in constraints]
        self.batches = costs + constraints if with_costs else constraints
        self.edges = [edge_of(batch.term._trace, batch.kind) for batch in self.batches]
        self.structure = structure_of(graph, self.batches, self.edges, penalised)
        parts = zip(self.batches, self.edges, self.structure.wirings, strict=True)
        self._calls = [kernels.bind(edge.program, wiring, b.data) for b, edge, wiring in parts]

    def initial_point(self) -> Floats:
        extra = self.structure.constraint_count * (2 if self.penalised else 1)
        return np.concatenate((*self.graph._initial, np.zeros(extra)))

    def outputs(self, point: Floats) -> Floats:
        out = np.empty(self.structure.output_size)
        for kernel, arguments in self._calls:
            kernel(point, out, *arguments)
        return out

    def linearise(self, point: Floats) -> Linearisation:
        out = self.outputs(point)
        assembled = self.kernels.assemble(self.structure, out)
        return Linearisation(point, out[: self.structure.entry_count], *assembled)

    def constraints(self) -> Iterator[tuple[Batch, Wiring]]:
        for batch, wiring in zip(self.batches, self.structure.wirings, strict=True):
            if batch.kind.role is not Role.COST:
                yield batch, wiring
