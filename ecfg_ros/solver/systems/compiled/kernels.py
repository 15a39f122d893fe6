"""Calls the compiled loops in place of the NumPy ones."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from ...autodiff.codegen import Kernel, Program
from ..numpy_kernels import ROUNDING, Factorisation, NumpyKernels
from ..pattern import Pattern
from ..range_space import LEAST_BALANCE, RangeSpace
from ..structure import Structure, Wiring
from . import loops
from .cache import compile_functions

_NO_DIAGONAL = np.empty(0)
_DATA_TYPES = ("f8", "f8[::1]", "f8[:, ::1]", "f8[:, :, ::1]")
# Compiling takes milliseconds for each operation, which a long program on few factors never repays.
_ALWAYS_WORTH_OPERATIONS, _NEVER_WORTH_OPERATIONS, _OPERATIONS_PER_FACTOR = 400, 10_000, 50


class CompiledKernels(NumpyKernels):
    def __init__(self) -> None:
        self._loops = compile_functions(inspect.getsource(loops), loops.SIGNATURES)

    def bind(
        self, program: Program, wiring: Wiring, data: list[Any], constant_outputs: Floats
    ) -> tuple[Kernel, Any]:
        if program.compiled is None:
            worth = _ALWAYS_WORTH_OPERATIONS + _OPERATIONS_PER_FACTOR * wiring.inputs.shape[1]
            is_too_long = program.length > min(worth, _NEVER_WORTH_OPERATIONS)
            if is_too_long or any(each.ndim >= len(_DATA_TYPES) for each in data):
                return super().bind(program, wiring, data, constant_outputs)
            types = ["f8[::1]", "f8[::1]", "intp[:, ::1]", "intp[::1]", "f8[::1]"]
            signature = f"void({', '.join(types + [_DATA_TYPES[each.ndim] for each in data])})"
            program.compiled = compile_functions(
                program.loop_source(), {"kernel": signature}
            ).kernel
        return program.compiled, (wiring.inputs, wiring.target_starts, program.constants, *data)

    def assemble(self, structure: Structure, out: Floats) -> tuple[Floats, Floats, float, float]:
        gradient, violations = np.zeros(structure.size), np.empty(structure.constraint_count)
        largest, cost = self._loops.assemble(
            out,
            structure.unused,
            structure.gradient_rows,
            structure.entry_count,
            structure.mirror,
            gradient,
            violations,
        )
        return gradient, violations, largest, cost

    def multiply(
        self, pattern: Pattern, entries: Floats, diagonal: Floats | None, vector: Floats
    ) -> Floats:
        product = np.zeros(pattern.size) if diagonal is None else diagonal * vector
        self._loops.multiply(pattern.rows, pattern.columns, entries, vector, product)
        return product

    def factorise_band(
        self, pattern: Pattern, entries: Floats, active: Mask, diagonal: Floats | None
    ) -> Factorisation:
        extra = _NO_DIAGONAL if diagonal is None else diagonal
        band, book, ratio = self._loops.factorise(
            pattern.order, pattern.rows, pattern.columns, entries, active, extra, pattern.size
        )

        def solve(right_side: Floats) -> Floats:
            solution = np.zeros(pattern.size)
            self._loops.solve(band, book, right_side, solution)
            return solution

        return Factorisation(solve, ratio)

    def factorise_range_space(
        self, space: RangeSpace, entries: Floats, size: int
    ) -> Factorisation | None:
        inverse, band = np.zeros(size), np.zeros((len(space.multipliers), space.bandwidth + 1))
        ratio = self._loops.eliminate(entries, *space[:3], *space[4:8], inverse, band)
        if not ratio > LEAST_BALANCE:
            return None

        def solve(right_side: Floats) -> Floats:
            solution = np.empty(size)
            self._loops.recover(
                entries, *space[2:5], space.multipliers, inverse, band, right_side, solution
            )
            return solution

        return Factorisation(solve, ratio)

    def revise_active_set(
        self,
        pattern: Pattern,
        entries: Floats,
        point: Floats,
        gradient: Floats,
        step: Floats,
        active: Mask,
    ) -> tuple[Mask, int]:
        revised, start = active.copy(), pattern.first_inequality_entry
        changes = self._loops.revise(
            pattern.rows,
            pattern.columns,
            entries,
            start,
            point,
            gradient,
            step,
            ROUNDING,
            active,
            revised,
        )
        return revised, changes
