"""Keeps the iterates of a solve, so that the best can be returned if the solve fails."""

from __future__ import annotations

import numpy as np

from ..systems.problem import Linearisation, Problem
from .merit import EXACT_PENALTY_FACTOR, Evaluation, MeritFunction

# Choosing the best takes time, so the list is only reduced to it beyond this length.
_MAX_CANDIDATES = 8


class Candidates:
    """The iterates among which the one of least merit is chosen.

    A running minimum would not do, since the merit function's weights depend on all of them. On a
    large graph their derivatives would take more memory than its factors, so those are dropped. The
    first and the latest stay whole, which costs no time, and the caller holds them anyway.
    """

    def __init__(self, problem: Problem, first: Linearisation) -> None:
        self._problem = problem
        self._kept: list[Linearisation | Evaluation] = [first]

    def add(self, iterate: Linearisation) -> None:
        """Add an iterate, of which only the point, the violations and the cost are read."""
        if len(self._kept) > 1:
            last = self._kept[-1]
            # The violations may be a view of the buffer that holds the derivatives.
            values = last.point, last.violations.copy(), last.cost
            self._kept[-1] = tuple.__new__(Evaluation, values)  # Faster than the constructor.
        self._kept.append(iterate)
        if len(self._kept) > _MAX_CANDIDATES:
            self._kept = [self._least_merit()]

    def best(self) -> Linearisation:
        """Return the candidate of least merit, or the later one in a tie."""
        best = self._least_merit()
        return best if isinstance(best, Linearisation) else self._problem.linearise(best.point)

    def _least_merit(self) -> Linearisation | Evaluation:
        structure, latest = self._problem.structure, self._problem.linearise(self._kept[-1].point)
        candidates = [*self._kept[:-1], latest]
        hard = slice(structure.first_hard, structure.size)
        largest_multipliers = np.max([np.abs(each.point[hard]) for each in candidates], axis=0)
        scale = self._problem.kkt_system(latest).equilibration()
        merit = MeritFunction(structure, EXACT_PENALTY_FACTOR * largest_multipliers, scale)
        merits = np.nan_to_num([merit(each) for each in reversed(candidates)], nan=np.inf)
        return candidates[-1 - int(merits.argmin())]
