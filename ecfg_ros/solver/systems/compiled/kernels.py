"""Calls the compiled loops in place of the NumPy ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Mask, joined
from ...autodiff.codegen import Program
from ...graphs.graph import Batch
from ..binding import Binding
from ..numpy_kernels import Evaluator, Factorisation, Linearisation, NumpyKernels, bind_batch
from ..pattern import Pattern
from ..range_space import LEAST_BALANCE
from . import factorisations, loops
from .cache import compile_functions, source_of
from .native import FLOAT, FLOATS, INDICES
from .plans import pack_batches, pack_wiring, plan_of

_FACTOR_SIGNATURE = {"kernel": FLOAT(INDICES, FLOATS, FLOATS, FLOATS)}
# Compiling takes milliseconds for each operation, which a long program on few factors never repays.
_ALWAYS_WORTH_OPERATIONS, _NEVER_WORTH_OPERATIONS, _OPERATIONS_PER_FACTOR = 400, 10_000, 50


class CompiledBinding:
    """What all graphs of one binding share. `left_out` numbers the batches that stay on NumPy."""

    def __init__(self, binding: Binding, batches: Sequence[Batch]) -> None:
        structure, calls, start = binding.structure, [], 0
        self.left_out: list[int] = []
        for i, (edge, wiring) in enumerate(zip(binding.edges, structure.wirings, strict=True)):
            program, starts = edge.program, []
            for each in batches[i].data:
                starts.append(start)
                start += each.size
            if _compile_if_worth_it(program, batches[i]):
                wired = pack_wiring(wiring, program.constants, starts)
                calls.append((program.compiled.address, wired))
            else:
                self.left_out.append(i)
        self.plan = pack_batches(structure, calls)
        gradient_end = structure.output_size + structure.size
        # A frame is [outputs, gradient, violations, the largest of those].
        self.frame_size = gradient_end + structure.constraint_count + 1
        self.entries = slice(structure.entry_count)
        self.gradient = slice(structure.output_size, gradient_end)
        self.violations = slice(gradient_end, self.frame_size - 1)
        self.loop: Any = None  # for the compiled full-step loop to keep its own layout in


def _compile_if_worth_it(program: Program, batch: Batch) -> bool:
    worth = _ALWAYS_WORTH_OPERATIONS + _OPERATIONS_PER_FACTOR * batch.term._count
    if program.compiled is None and program.length <= min(worth, _NEVER_WORTH_OPERATIONS):
        source = program.loop_source([each.shape for each in batch.data])
        program.compiled = compile_functions(source, _FACTOR_SIGNATURE).kernel
    return program.compiled is not None


class CompiledEvaluator(Evaluator):
    def __init__(self, kernels: CompiledKernels, binding: Binding, batches: list[Batch]) -> None:
        if binding.compiled is None:
            binding.compiled = CompiledBinding(binding, batches)
        self.shared: CompiledBinding = binding.compiled
        self._kernels, self._structure, data = kernels, binding.structure, []
        for batch in batches:
            data += batch.data
        self.data = joined(data)
        self.is_compiled = not self.shared.left_out
        if not self.is_compiled:
            self._constant_outputs = out = np.empty(self.shared.frame_size)
            self._calls = [bind_batch(binding, i, batches[i], out) for i in self.shared.left_out]

    def outputs(self, point: Floats) -> Floats:
        frame: Any = self.linearise(point).entries.base
        return np.array(frame[: self._structure.output_size])

    def linearise(self, point: Floats) -> Linearisation:
        kernels, shared = self._kernels, self.shared
        frame = np.empty(shared.frame_size) if self.is_compiled else super().outputs(point)
        function = kernels.addresses["linearise"]
        cost = kernels.enter(function, shared.plan.address, self.data, point, frame)
        return self.view(point, frame, cost)

    def view(self, point: Floats, frame: Floats, cost: float) -> Linearisation:
        shared = self.shared
        entries, gradient = frame[shared.entries], frame[shared.gradient]
        parts = point, entries, gradient, frame[shared.violations], frame.item(-1), cost
        return tuple.__new__(Linearisation, parts)


class CompiledKernels(NumpyKernels):
    def __init__(self) -> None:
        signatures = loops.SIGNATURES | factorisations.SIGNATURES
        module = compile_functions(source_of(loops, factorisations), signatures)
        self.enter, self._enter_with_mask = module.enter, module.enter_with_mask
        self.addresses: dict[str, int] = {
            name: getattr(module, name).address
            for name, signature in signatures.items()
            if not isinstance(signature, str)
        }

    def bind(self, binding: Binding, batches: list[Batch]) -> Evaluator:
        return CompiledEvaluator(self, binding, batches)

    def multiply(
        self, pattern: Pattern, entries: Floats, diagonal: Floats | None, vector: Floats
    ) -> Floats:
        product = np.zeros(pattern.size) if diagonal is None else diagonal * vector
        self.enter(self.addresses["multiply"], plan_of(pattern).address, entries, vector, product)
        return product

    def factorise_band(
        self, pattern: Pattern, entries: Floats, active: Mask, diagonal: Floats | None
    ) -> Factorisation:
        extra = np.zeros(pattern.size) if diagonal is None else diagonal
        factors = np.empty(plan_of(pattern).band_size)
        return self._factorise("factorise", "substitute", pattern, active, entries, extra, factors)

    def factorise_range_space(
        self, pattern: Pattern, entries: Floats, active: Mask
    ) -> Factorisation | None:
        factors = np.empty(plan_of(pattern).range_space_size)
        found = self._factorise("eliminate", "recover", pattern, active, entries, entries, factors)
        return found if found.pivot_ratio > LEAST_BALANCE else None

    def _factorise(self, forth: str, back: str, pattern: Pattern, *arrays: Any) -> Factorisation:
        plan = plan_of(pattern)
        ratio = self._enter_with_mask(self.addresses[forth], plan.address, *arrays)

        def solve(right_side: Floats) -> Floats:
            solution = np.empty(pattern.size)
            self.enter(self.addresses[back], plan.address, arrays[-1], right_side, solution)
            return solution

        return Factorisation(solve, ratio)
