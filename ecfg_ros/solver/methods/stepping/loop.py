"""The paper's algorithm: undamped Gauss-Newton steps on the KKT system, while they work.

This text runs as it stands on a `Run`, and Numba compiles it with `operations` in the place of that
class's methods. So it uses only numbers, and the methods and attributes of `run`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..step import Search
    from .run import Run

CONVERGED = 0  # the last step was negligible
VANISHING = 1  # the cost seems to be going to zero
SLOW = 2  # close to a minimum, but not closing in
LOST = 3  # the steps lead nowhere
NO_STEP = 4  # none satisfies the linearised inequalities

# Steps may raise the cost, as they often do on pose graphs, but this many must bring progress.
_MAX_IDLE_STEPS = 4
_ENOUGH_SHRINKAGE = 0.25  # of the step or the cost; converging Gauss-Newton does far better
_SURELY_FEASIBLE = 1e-3  # of the tolerance; a larger violation could have bought the lower cost
# A cost may exceed the lowest feasible one by what inexact feasibility and rounding explain.
_COST_MARGIN = 1.001
_ROUNDING_OF_FIRST_COST = 1e-16
_NEAR_END = 1e-4  # of the cost; steps of less energy are slow, but have not lost their way

_MAX_IDLE_REVISIONS = 5  # in a row that change no fewer inequalities than an earlier one: a cycle
# A set is spared the test for faint changes at first, and for longer while it is settling steadily.
_QUICK_REVISIONS, _PLAIN_REVISIONS = 4, 10

_NEGLIGIBLE_BESIDE_COST = 1e-12  # for a step's energy
_NEGLIGIBLE_IF_SINGULAR = 1e-10  # a regularised solve is not accurate enough for less
_STEP_AT_ROUNDING_SQUARED = 1e-20  # of the variables' squared norm; a solve keeps about ten digits
_SETTLING_VIOLATION = 1e-4  # of the one before; Newton's steps do far better near a solution
_STAGNANT_VIOLATION = 0.9  # of the one before; a regularised solve can do no better
_SETTLED_STEP_SQUARED = 1e-18  # of the variables' squared norm; it spares most solves the next test


def iterate(run: Run) -> int:
    """How the steps ended. A solution is the run's trial point."""
    first_cost = lowest_cost = run.cost
    lowest_feasible_cost, its_violation = math.inf, 0.0
    shortest, idle_steps = math.inf, 0
    while idle_steps < _MAX_IDLE_STEPS:
        if run.cost < lowest_feasible_cost and (
            run.violation <= _SURELY_FEASIBLE * run.constraint_tolerance or not run.is_constrained
        ):
            lowest_feasible_cost, its_violation = run.cost, run.violation
        run.begin_iteration()
        if not find_step(run):
            return NO_STEP
        if not run.try_step():
            return LOST
        norm, cost = run.norm, run.trial_cost
        rise = cost - _COST_MARGIN * lowest_feasible_cost - _ROUNDING_OF_FIRST_COST * first_cost
        is_short = norm <= run.step_tolerance
        # A step that is shrinking fast is not yet at the level of rounding.
        if (is_short or norm > _ENOUGH_SHRINKAGE * shortest or run.is_singular) and is_small(run):
            # Having leapt over a better point is no way to finish.
            if (run.is_singular and run.has_conflict()) or (
                rise > 0 and rise > its_violation * run.price_of_violation()
            ):
                return LOST
            if has_settled(run):
                return CONVERGED
        elif is_short and run.cost < run.vanishing_cost:
            return VANISHING
        if rise > 0 and run.is_small_fit:
            return LOST
        run.accept()
        idle_steps += 1
        if norm < _ENOUGH_SHRINKAGE * shortest or cost < _ENOUGH_SHRINKAGE * lowest_cost:
            shortest = norm if norm < shortest else shortest
            lowest_cost = cost if cost < lowest_cost else lowest_cost
            idle_steps = 0
    return SLOW if not run.is_singular and run.energy() < _NEAR_END * run.cost else LOST


def find_step(run: Search) -> bool:
    """False if no step satisfies the linearised inequalities."""
    if run.inequality_count:
        return settle_active_set(run, run.max_revisions) or run.follow_central_path()
    run.solve()
    return not run.is_singular or run.relax()


def settle_active_set(run: Search, max_revisions: int) -> bool:
    """Whether the set stops changing, which proves that the step is the minimum."""
    fewest, idle_revisions, ignores_faint = run.inequality_count + 1, 0, False
    for revision in range(max_revisions):
        run.solve()
        changes = run.revise()
        is_late = revision >= _PLAIN_REVISIONS or revision == max_revisions - 1
        is_ringing = revision >= _QUICK_REVISIONS and (idle_revisions > 0 or changes >= fewest)
        if changes and (is_late or is_ringing or ignores_faint):
            changes, ignores_faint = run.count_changes_that_matter(), True
        if not changes:
            return not run.is_singular or run.relax()
        idle_revisions += 1
        if changes < fewest:
            fewest, idle_revisions = changes, 0
        if idle_revisions == _MAX_IDLE_REVISIONS:
            break
        run.adopt_revision()
    return False


def is_small(run: Run) -> bool:
    """The paper's test on the norm. By default, also one that holds in any units."""
    is_short = run.norm <= run.step_tolerance
    if is_short and run.has_given_tolerance:
        return True
    # Rounding keeps the norm from vanishing if values are huge, or a direction is free.
    if not (
        is_short
        or run.is_singular
        or run.norm * run.norm <= _STEP_AT_ROUNDING_SQUARED * run.squared_size()
    ):
        return False
    energy = run.energy()
    negligible = _NEGLIGIBLE_IF_SINGULAR if run.is_singular else _NEGLIGIBLE_BESIDE_COST
    return energy <= negligible * run.cost or energy <= run.noise()


def has_settled(run: Run) -> bool:
    """Whether the constraints hold at the trial point, and not just because of tiny units."""
    violation = run.trial_violation
    if not (violation <= run.constraint_tolerance or run.holds_but_for_rounding()):
        return False
    if violation <= _SETTLING_VIOLATION * run.violation or run.has_given_tolerance:
        return True
    if run.is_singular and violation > _STAGNANT_VIOLATION * run.violation:
        return True
    is_tiny = run.norm * run.norm <= _SETTLED_STEP_SQUARED * run.squared_size()
    return is_tiny or run.holds_in_own_units()
