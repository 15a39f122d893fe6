"""Mehrotra's predictor-corrector method on the quadratic model, in the same banded system."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Floats, Mask
from ..systems.linear import REGULARISATION, System

_MAX_ITERATIONS = 80  # a feasible programme takes a few tens at most
_TO_BOUNDARY = 0.995  # of the way, so that slacks and multipliers stay positive
_DIVERGED = 1e13  # times the data; multipliers grow without limit if the constraints conflict
_SHORT_PREDICTOR = 0.1  # below this length, its second-order term misleads more than it corrects
_CENTRING_POWER = 3  # Mehrotra's choice: centre little where the predictor closes the gap well
# The gap and the residual, relative to the data, at which the active set is worth a try.
_MILESTONES = ((1e-7, 1e-5), (1e-12, 1e-8), (1e-18, 1e-10))


def central_path(
    system: System, gradient: Floats, scale: Floats, check_time: Callable[[], None]
) -> Iterator[tuple[Floats, Mask, bool]]:
    """Ever closer solutions, each with its active set and whether it is accurate enough to use.

    It ends with no accurate one if the constraints cannot be met.
    """
    pattern = system.pattern
    first, count = pattern.first_inequality, pattern.inequality_count
    scaled, data = system.scaled(scale), gradient * scale * pattern.free
    size = max(np.abs(data[:first]).max(initial=0.0), data[first:].max()) or 1.0
    data /= size
    regular = scaled.regularised(REGULARISATION)
    # Far limits start with small multipliers, so that they cannot dominate the gap.
    slack = np.maximum(-data[first:], 1.0)
    solution = np.zeros(pattern.size)
    multipliers = solution[first:]
    multipliers[:] = 1 / slack
    diagonal, everything = np.zeros(pattern.size), ~pattern.no_inequalities
    milestones = list(_MILESTONES)

    def direction(target: Floats | float) -> tuple[Floats, Floats, float]:
        right_side = residual.copy()
        right_side[first:] += target / multipliers
        change = factorisation.solve(right_side)
        slack_change = (target - slack * change[first:]) / multipliers - slack
        fastest_fall = -min((change[first:] / multipliers).min(), (slack_change / slack).min())
        return change, slack_change, _TO_BOUNDARY / max(fastest_fall, _TO_BOUNDARY)

    for _ in range(_MAX_ITERATIONS):
        residual = (data + scaled.times(solution)) * pattern.free
        gap, magnitude = slack.dot(multipliers) / count, max(np.abs(solution).max(), 1.0)
        if not magnitude < _DIVERGED:
            return
        reach = max(np.abs(solution[: pattern.variable_count]).max(), 1.0)
        missing = np.abs(residual[first:] + slack) / (reach + slack)
        missing_equalities = np.abs(residual[pattern.variable_count : first]).max(initial=0.0)
        unbalanced = np.abs(residual[: pattern.variable_count]).max()
        error = max(missing.max(), missing_equalities / reach, unbalanced / magnitude)
        if gap <= milestones[0][0] * reach and error <= milestones[0][1]:
            del milestones[0]
            active = multipliers > slack
            answer = solution * scale * size
            answer[first:] *= active
            yield answer, active, not milestones
            if not milestones:
                return
        check_time()
        diagonal[first:] = -slack / multipliers
        factorisation = regular.plus(diagonal).factorise(everything)
        change, slack_change, length = direction(0.0)
        reachable = (slack + length * slack_change).dot(multipliers + length * change[first:])
        centring = gap * (reachable / count / gap) ** _CENTRING_POWER
        correction = slack_change * change[first:] * (1.0 if length > _SHORT_PREDICTOR else length)
        change, slack_change, length = direction(centring - correction)
        solution += length * change
        slack += length * slack_change
