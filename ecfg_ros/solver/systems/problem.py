"""A graph bound to its structure and kernels, ready to be evaluated at any point."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..graphs.edges import Role, edge_of
from ..graphs.graph import Batch, Graph
from .numpy_kernels import NumpyKernels
from .structure import Wiring, structure_of

# In a model with so few parameters, a step that raises the cost has left the start's valley. In a
# large graph it has usually put a few variables wrong, and the next step mends them.
_MAX_FIT_VARIABLES = 64


class Linearisation(NamedTuple):
    """The problem at one point. The system is that of ½·cost + γᵀh."""

    point: Floats
    entries: Floats  # of the matrix [[JᵀΩJ, ∇hᵀ], [∇h, 0]]
    gradient: Floats  # [JᵀΩe + ∇hᵀγ, h]
    violations: Floats
    violation: float
    cost: float  # NaN if any value or derivative is not finite


class Form(str, Enum):
    CONSTRAINED = "as the user built it"
    PENALISED = "the equalities become costs"
    # Bounds stay hard, since factors are often undefined outside them.
    FEASIBILITY = "the only costs are the violations"


class Problem:
    def __init__(self, graph: Graph, kernels: NumpyKernels, form: Form = Form.CONSTRAINED) -> None:
        self.graph = graph
        self.kernels = kernels
        self.form = form
        costs, equalities, inequalities, bounds = graph._batches
        if form is not Form.CONSTRAINED:
            equalities = _penalised(equalities)
        if form is Form.FEASIBILITY:
            costs, inequalities = [], _penalised(inequalities)
        self.batches = costs + equalities + inequalities + bounds
        self.edges = [edge_of(batch.term._record, batch.kind) for batch in self.batches]
        self.structure = structure_of(graph, self.batches, self.edges)
        parts = zip(self.batches, self.edges, self.structure.wirings, strict=True)
        self._constant_outputs = out = np.empty(self.structure.output_size)
        self._calls = [kernels.bind(edge.program, wiring, b.data, out) for b, edge, wiring in parts]

    @property
    def has_only_bounds(self) -> bool:
        return self.form is Form.CONSTRAINED and not any(self.graph._batches[1:3])

    @property
    def is_small_fit(self) -> bool:
        return self.structure.free_variable_count <= _MAX_FIT_VARIABLES and self.has_only_bounds

    def outputs(self, point: Floats) -> Floats:
        out = self._constant_outputs.copy()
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

    def active_set(self, point: Floats) -> Mask:
        structure = self.structure
        if not structure.inequality_count:
            return structure.no_inequalities
        return point[structure.first_inequality : structure.size] > 0


def _penalised(batches: list[Batch]) -> list[Batch]:
    return [batch._replace(kind=batch.kind._replace(penalised=True)) for batch in batches]
