"""Caches the symbolic work on a graph, so that a graph like an earlier one needs only a look-up.

A controller builds a graph of the same shape in every step. Only the first pays for differentiating
the factors and ordering the unknowns.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Hashable, Sequence
from typing import Any

from ..graphs.batches import Batch
from ..graphs.edges import Edge, edge_of
from ..graphs.graph import Graph
from .structure import Structure

# The least recently used structures are dropped beyond this many, or beyond this many matrix
# entries in all.
_MAX_CACHED_STRUCTURES = 16
_MAX_CACHED_ENTRIES = 2_000_000
# More bindings are kept, because graphs whose factors are made anew each time share a structure but
# not a binding.
_MAX_CACHED_BINDINGS = 64


class Binding:
    """The edges and the sparsity structure, which graphs share if only their numbers differ."""

    def __init__(self, edges: list[Edge], structure: Structure) -> None:
        self.edges, self.structure = edges, structure
        # The compiled kernels keep their `CompiledBinding` here.
        self.compiled: Any = None


_bindings: dict[Hashable, Binding] = {}
_structures: dict[Hashable, Structure] = {}
_lock = threading.Lock()
_next_use = itertools.count().__next__


def binding_of(graph: Graph, batches: Sequence[Batch]) -> Binding:
    """Return the binding for these batches of the graph, from the cache if possible."""
    parts: list[Hashable] = [graph._size]
    for fixed in graph._fixed:
        parts += fixed._key, fixed._shape
    for curved in graph._on_manifolds:
        parts += curved._manifold, curved._key
    for batch in batches:
        term = batch.term
        parts += term._tape, batch.kind
        for variables in term._variables:
            parts.append(variables._key)
        parts.append(term._count)
    key = tuple(parts)
    binding = _bindings.get(key)
    if binding is None:
        edges = [edge_of(batch.term._tape, batch.kind) for batch in batches]
        with _lock:
            binding = Binding(edges, _structure_of(graph, batches, edges))
            if len(_bindings) >= _MAX_CACHED_BINDINGS:
                _bindings.clear()
            _bindings[key] = binding
    binding.structure.last_use = _next_use()
    return binding


def _structure_of(graph: Graph, batches: Sequence[Batch], edges: Sequence[Edge]) -> Structure:
    """Return the sparsity structure, from the cache if possible. The caller holds the lock."""
    parts: list[Hashable] = [graph._size]
    for fixed in graph._fixed:
        parts += fixed._key, fixed._shape
    for curved in graph._on_manifolds:
        parts += curved._manifold, curved._key
    for batch, edge in zip(batches, edges, strict=True):
        parts += edge.pattern, batch.term._count, *(each._key for each in batch.term._variables)
    key = tuple(parts)
    if key not in _structures:
        structure = Structure(graph, batches, edges)
        while _structures and (
            len(_structures) >= _MAX_CACHED_STRUCTURES
            or sum(each.entry_count for each in (structure, *_structures.values()))
            > _MAX_CACHED_ENTRIES
        ):
            dropped = _structures.pop(min(_structures, key=lambda k: _structures[k].last_use))
            for stale in [k for k, each in _bindings.items() if each.structure is dropped]:
                del _bindings[stale]
        _structures[key] = structure
    return _structures[key]
