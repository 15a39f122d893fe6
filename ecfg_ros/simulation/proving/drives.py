"""Every drive, by name. A function's docstring describes it to the user."""

from __future__ import annotations

from collections.abc import Callable

from ...control import Parameters
from . import ahead, faults, lies, tracking
from .conditions import NOMINAL, Conditions
from .ground import Ground, NotApplicableError
from .outcome import Outcome

DRIVES: dict[str, Callable[[Ground], None]] = {
    each.__name__: each
    for each in (
        tracking.step_up,
        tracking.step_down,
        tracking.heavy,
        tracking.light,
        tracking.undeclared_delay,
        tracking.uphill,
        tracking.downhill,
        tracking.reverse,
        tracking.stop_uphill,
        tracking.stop_downhill,
        tracking.hill_start,
        tracking.noise,
        faults.reference_stops,
        faults.odometry_stops,
        faults.odometry_drops_out,
        faults.bad_sample,
        lies.frozen_too_slow,
        lies.frozen_too_fast,
        lies.drops_to_zero,
        lies.zero_from_the_start,
        lies.no_sign,
        ahead.stop_point,
        ahead.speed_limit,
        ahead.lead_brakes,
        tracking.streamed_ramp,
        ahead.lead_drops_out,
        ahead.stop_point_jitters,
    )
}


def run_drive(
    name: str, parameters: Parameters, conditions: Conditions = NOMINAL, keep_trace: bool = True
) -> Outcome:
    drive, ground = DRIVES[name], Ground(parameters, conditions)
    description = drive.__doc__ or name
    try:
        drive(ground)
    except NotApplicableError as reason:
        return Outcome(name, description, not_applicable=str(reason))
    return Outcome(
        name, description, tuple(ground.measures), "", ground.trace() if keep_trace else None
    )
