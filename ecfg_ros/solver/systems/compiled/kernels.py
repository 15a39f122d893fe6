"""The Python side of the compiled kernels, with the same interface as the NumPy ones."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Floats, Mask, joined
from ...autodiff.bytecode import bytecode_of, scalar_function_source
from ...autodiff.codegen import Program
from ...graphs.batches import Batch
from ..binding import Binding
from ..numpy_kernels import Evaluator, Factorisation, Linearisation, NumpyKernels
from ..pattern import Pattern
from ..range_space import MIN_RANGE_SPACE_PIVOT_RATIO
from ..sparse.layout import SparseLayout
from ..sparse.superlu import Cholesky
from ..structure import BatchIndices
from . import factorisations, interpreter, loops, multifrontal
from .blas_threads import one_blas_thread
from .cache import compile_functions, source_of
from .descriptors import FrontsDescriptor, descriptor_of, pack_batches, pack_bytecode, pack_indices
from .native import FLOAT, FLOATS, INDICES, Packed

_FACTOR_SIGNATURE = {"kernel": FLOAT(INDICES, FLOATS, FLOATS, FLOATS)}
# A program with more operations than this is interpreted, since compiling it would take seconds.
_MAX_COMPILED_OPERATIONS = 400


class CompiledBinding:
    """The compiled kernels and the buffer layout that all graphs of one binding share.

    Attributes:
        descriptor: The struct `BATCHES`.
    """

    def __init__(self, binding: Binding, batches: Sequence[Batch]) -> None:
        structure, calls, start = binding.structure, [], 0
        for batch, edge, indices in zip(
            batches, binding.edges, structure.batch_indices, strict=True
        ):
            starts = []
            for each in batch.data:
                starts.append(start)
                start += each.size
            calls.append(_kernel_call(edge.program, batch, indices, starts))
        self.descriptor = pack_batches(structure, calls)
        gradient_end = structure.output_size + structure.size
        # An evaluation buffer is [outputs, gradient, violations, the largest violation].
        self.buffer_size = gradient_end + structure.constraint_count + 1
        self.entries = slice(structure.entry_count)
        self.gradient = slice(structure.output_size, gradient_end)
        self.violations = slice(gradient_end, self.buffer_size - 1)
        # The compiled Gauss-Newton loop keeps its buffer layout here.
        self.loop_layout: Any = None


def _kernel_call(
    program: Program, batch: Batch, indices: BatchIndices, data_starts: list[int]
) -> tuple[int, Packed]:
    """Return the address of the function that evaluates a batch, and its first argument."""
    shapes = [each.shape for each in batch.data]
    if program.length > _MAX_COMPILED_OPERATIONS:
        program.compiled = program.compiled or bytecode_of(program, shapes)
        return _interpreter().address, pack_bytecode(indices, program.compiled, data_starts)
    if program.compiled is None:
        program.compiled = compile_functions(program.loop_source(shapes), _FACTOR_SIGNATURE).kernel
    return program.compiled.address, pack_indices(indices, program.constants, data_starts)


@cache
def _interpreter() -> Any:
    source = f"{source_of(interpreter)}\n{scalar_function_source()}"
    return compile_functions(source, interpreter.SIGNATURES).interpret


@cache
def _multifrontal() -> Any:
    """Compile on first use, since a controller's banded graphs never need this."""
    return compile_functions(source_of(multifrontal), multifrontal.SIGNATURES)


class CompiledEvaluator(Evaluator):
    """Evaluates one graph with compiled kernels."""

    is_compiled = True

    def __init__(self, kernels: CompiledKernels, binding: Binding, batches: list[Batch]) -> None:
        if binding.compiled is None:
            binding.compiled = CompiledBinding(binding, batches)
        self.shared: CompiledBinding = binding.compiled
        self._kernels, self._structure, data = kernels, binding.structure, []
        for batch in batches:
            data += batch.data
        self.data = joined(data)

    def outputs(self, point: Floats) -> Floats:
        buffer: Any = self.linearise(point).entries.base
        return np.array(buffer[: self._structure.output_size])

    def linearise(self, point: Floats) -> Linearisation:
        kernels, shared = self._kernels, self.shared
        buffer = np.empty(shared.buffer_size)
        function = kernels.addresses["linearise"]
        cost = kernels.enter(function, shared.descriptor.address, self.data, point, buffer)
        return self.view(point, buffer, cost)

    def view(self, point: Floats, buffer: Floats, cost: float) -> Linearisation:
        """Return the linearisation whose arrays are views of a filled evaluation buffer."""
        shared = self.shared
        entries, gradient = buffer[shared.entries], buffer[shared.gradient]
        parts = point, entries, gradient, buffer[shared.violations], buffer.item(-1), cost
        return tuple.__new__(Linearisation, parts)  # Faster than the constructor.


class CompiledKernels(NumpyKernels):
    """The routines of `NumpyKernels`, compiled on construction or loaded from the cache.

    Attributes:
        addresses: The address of each compiled C function, by name.
        enter: Calls such a function from Python, on a descriptor's address and three arrays.
    """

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
        self.enter(
            self.addresses["multiply"], descriptor_of(pattern).address, entries, vector, product
        )
        return product

    def factorise_band(
        self, pattern: Pattern, entries: Floats, active: Mask, diagonal: Floats | None
    ) -> Factorisation:
        extra = np.zeros(pattern.size) if diagonal is None else diagonal
        factors = np.empty(descriptor_of(pattern).band_size)
        return self._factorise(
            "factorise_band", "solve_band", pattern, active, entries, extra, factors
        )

    def factorise_range_space(
        self, pattern: Pattern, entries: Floats, active: Mask
    ) -> Factorisation | None:
        factors = np.empty(descriptor_of(pattern).range_space_size)
        found = self._factorise(
            "factorise_range_space", "solve_range_space", pattern, active, entries, entries, factors
        )
        return found if found.pivot_ratio > MIN_RANGE_SPACE_PIVOT_RATIO else None

    def factorise_condensed(
        self, layout: SparseLayout, entries: Floats, diagonal: Floats, weights: Floats
    ) -> Cholesky | None:
        if "fronts" not in layout.prepared:
            layout.prepared.setdefault("fronts", FrontsDescriptor(layout))
        fronts, module = layout.prepared["fronts"], _multifrontal()
        factors, pivots = fronts.take_buffer(), np.append(diagonal, weights)
        with one_blas_thread():
            function = module.factorise_fronts.address
            is_definite = self.enter(function, fronts.address, entries, pivots, factors)
        if not is_definite:
            return None

        def solve(right_side: Floats) -> Floats:
            solution, work = right_side.copy(), np.empty(fronts.max_size)
            self.enter(module.solve_fronts.address, fronts.address, factors, solution, work)
            return solution

        weakref.finalize(solve, fronts.spare_buffer.append, factors)
        return Cholesky(solve=solve, pivots=pivots[: len(diagonal)])

    def _factorise(
        self, factorise_name: str, solve_name: str, pattern: Pattern, *arrays: Any
    ) -> Factorisation:
        """Call a compiled factorisation. The last of the arrays receives the factors."""
        descriptor = descriptor_of(pattern)
        ratio = self._enter_with_mask(self.addresses[factorise_name], descriptor.address, *arrays)

        def solve(right_side: Floats) -> Floats:
            solution = np.empty(pattern.size)
            self.enter(
                self.addresses[solve_name], descriptor.address, arrays[-1], right_side, solution
            )
            return solution

        return Factorisation(solve, ratio)
