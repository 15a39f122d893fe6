"""The structs through which compiled code reads a sparsity pattern and a graph's batches.

Their fields have the names of the attributes of `Pattern`, `RangeSpace`, `Structure` and
`SparseLayout`. Each struct is packed once, and then passed by its address.
"""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from ...arrays import Floats
from ...autodiff.bytecode import Bytecode
from ..pattern import Pattern
from ..sparse.layout import SparseLayout
from ..structure import BatchIndices, Structure
from .native import FLOATS, INDICES, INT32S, INTEGER, MASK, Packed, Struct

PATTERN = Struct(
    "Pattern",
    (INTEGER, "size variable_count first_hard first_inequality first_inequality_entry entry_count"),
    (INTEGER, "order_count diagonal_count jacobian_count product_count equality_count bandwidth"),
    (INTEGER, "has_only_bounds"),
    (INDICES, "rows columns order diagonal_entries diagonal_positions jacobian_entries"),
    (INDICES, "jacobian_rows jacobian_columns left right scatter multipliers"),
)
BATCHES = Struct(
    "Batches",
    (INTEGER, "size variable_count entry_count first_cost output_size unused_count batch_count"),
    (INTEGER, "constant_count"),
    (INDICES, "unused gradient_rows calls constant_rows"),
    (FLOATS, "violation_signs constant_values"),
)
BYTECODE = Struct(
    "Bytecode",
    (INTEGER, "count length register_count"),
    (INDICES, "instructions inputs output_starts data_starts"),
    (FLOATS, "constants"),
)
FRONTS = Struct(
    "Fronts",
    (INTEGER, "count front_count max_size stack_start index_start dpotrf dtrsm dsyrk"),
    (INDICES, "own_starts members member_starts parents factor_starts"),
    (INDICES, "hessian_entries hessian_starts"),
    (INT32S, "hessian_rows hessian_columns"),
    (INDICES, "jacobian_entries jacobian_columns jacobian_starts row_starts"),
    (MASK, "letters"),
    (FLOATS, "signs"),
)


class PatternDescriptor(Packed):
    """A `Pattern` packed as the struct `PATTERN`.

    Attributes:
        band_size: The most floats that a banded LU factorisation needs.
        range_space_size: The floats that the range-space method needs, or 0 if it does not apply.
    """

    def __init__(self, pattern: Pattern) -> None:
        values: dict[str, Any] = dict.fromkeys(PATTERN.fields, 0) | vars(pattern)
        count = values["order_count"] = len(pattern.order)
        self.band_size = 2 + pattern.size + count * (3 * pattern.bandwidth + 6)
        self.range_space_size = 0
        space = pattern.range_space if pattern.is_banded else None
        if space is not None:
            rows = len(space.multipliers)
            values |= space._asdict() | {
                "diagonal_count": len(space.diagonal_positions),
                "jacobian_count": len(space.jacobian_entries),
                "product_count": len(space.scatter),
                "equality_count": rows,
            }
            self.range_space_size = (
                3 * pattern.size + len(space.jacobian_entries) + rows * (space.bandwidth + 2)
            )
        super().__init__([values[name] for name in PATTERN.fields])


def descriptor_of(pattern: Pattern) -> PatternDescriptor:
    """Return the pattern's descriptor, which is made once and stored on the pattern.

    It is never replaced, since another thread may hold its address.
    """
    attributes = vars(pattern)
    if "descriptor" not in attributes:
        attributes.setdefault("descriptor", PatternDescriptor(pattern))
    descriptor: PatternDescriptor = attributes["descriptor"]
    return descriptor


class FrontsDescriptor(Packed):
    """A `SparseLayout` packed as the struct `FRONTS`, with SciPy's own LAPACK and BLAS routines.

    Attributes:
        max_size: The number of rows of the largest front.
        buffer_size: The floats that a factorisation needs.
        spare_buffer: The buffer of a factorisation that is no longer in use, if there is one.
    """

    def __init__(self, layout: SparseLayout) -> None:
        tree, count = layout.tree, len(layout.unknowns)
        own, sizes = np.diff(tree.own_starts), np.diff(tree.member_starts)
        factor_starts = np.cumsum(own * sizes) - own * sizes
        # Each front takes its children's updates off the stack, and puts its own on.
        updates = (sizes - own) ** 2
        taken = np.bincount(tree.parents + 1, updates, len(own) + 1)[1:]
        stack_start = int((factor_starts + sizes**2).max())
        index_start = stack_start + int(np.cumsum(updates - taken).max())
        self.max_size = int(sizes.max())
        self.buffer_size = index_start + count + len(own) + self.max_size + 2
        self.spare_buffer: deque[Floats] = deque(maxlen=1)
        values = vars(layout) | tree._asdict()
        for name in "hessian_rows", "hessian_columns":
            values[name] = values[name].view(np.uint32)  # `Packed` would widen a signed type.
        for library, name in ("lapack", "dpotrf"), ("blas", "dtrsm"), ("blas", "dsyrk"):
            values[name] = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        values |= {
            "count": count,
            "front_count": len(own),
            "max_size": self.max_size,
            "stack_start": stack_start,
            "index_start": index_start,
            "factor_starts": factor_starts,
            "letters": np.frombuffer(b"LRTN", np.uint8),
            "signs": np.array([1.0, -1.0]),
        }
        super().__init__([values[name] for name in FRONTS.fields])

    def take_buffer(self) -> Floats:
        """Return the spare buffer, or else a new one.

        The system must clear each page of a large new array, which adds a fifth to a factorisation.
        """
        try:
            return self.spare_buffer.pop()
        except IndexError:
            return np.empty(self.buffer_size)


def pack_indices(indices: BatchIndices, constants: Any, data_starts: list[int]) -> Packed:
    """Pack a batch's indices in the order in which `Program.loop_source` reads them."""
    starts = [*indices.target_starts.tolist(), *data_starts]
    return Packed([indices.inputs.shape[1], indices.inputs, constants, *starts], np.intp)


def pack_bytecode(indices: BatchIndices, code: Bytecode, data_starts: list[int]) -> Packed:
    """Pack the struct `BYTECODE` for one batch."""
    values = code._asdict() | {
        "count": indices.inputs.shape[1],
        "length": len(code.instructions),
        "inputs": indices.inputs,
        "output_starts": indices.target_starts,
        "data_starts": np.array(data_starts, dtype=np.intp),
    }
    return Packed([values[name] for name in BYTECODE.fields])


def pack_batches(structure: Structure, calls: list[tuple[int, Packed]]) -> Packed:
    """Pack the struct `BATCHES`. Each call is a kernel's address and its packed indices."""
    values = vars(structure) | {
        "unused_count": len(structure.unused),
        "constant_count": len(structure.constant_rows),
        "batch_count": len(calls),
        "calls": Packed([part for each in calls for part in each], np.intp),
    }
    return Packed([values[name] for name in BATCHES.fields])
