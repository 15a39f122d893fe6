"""Plans in a receding horizon, and bridges the solver's failures with the last good plan."""

from __future__ import annotations

from typing import NamedTuple

from ...solver import Result, Status
from ..parameters import Parameters
from ..sensing.estimate import Estimate
from .grid import Situation
from .planner import Plan, Planner
from .reference import Reference

_CONSTRAINT_TOLERANCE = 1e-4
_USABLE_VIOLATION = 1e-2  # of an iterate at which a limit cut the solve short
_ZERO_REFERENCE_MPS = 1e-3
_RELEASE_S = 0.4  # how long before a start in the preview the hold ends


class Tracked(NamedTuple):
    """The defaults are those of a cycle that did not plan."""

    has_plan: bool = False
    force_n: float = 0.0
    iterations: int = 0
    violation: float = 0.0
    failure: str = ""


class Tracker:
    def __init__(self, parameters: Parameters) -> None:
        self.plan: Plan | None = None
        self.failures = 0
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self.adapt(parameters)
        self._multipliers: Result | None = None

    def adapt(self, parameters: Parameters) -> None:
        """For a change that leaves the horizon as it is."""
        self._parameters = parameters
        self._planner = Planner(parameters, parameters.horizon.steps, 1 / parameters.control_rate)

    def forget(self) -> None:
        self.plan, self._multipliers = None, None

    def is_asked_to_stand(self, time_s: float, reference: Reference) -> bool:
        actuator = self._parameters.actuator
        lead_s = time_s + actuator.delay + actuator.time_constant
        speeds = reference.at((time_s, lead_s, lead_s + _RELEASE_S / 2, lead_s + _RELEASE_S))
        return bool(max(map(abs, speeds.tolist())) < _ZERO_REFERENCE_MPS)

    def track(
        self,
        time_s: float,
        reference: Reference,
        estimate: Estimate,
        latest_n: float,
        time_limit_s: float | None,
    ) -> Tracked:
        situation = self._situation(time_s, reference, estimate, latest_n)
        try:
            report = self._replan(time_s, situation, time_limit_s)
        except Exception as error:  # whatever the solver does, this cycle needs a command
            report = Tracked(failure=f"{type(error).__name__}: {error}")
        self.failures = self.failures + 1 if report.failure else 0
        if self.failures:
            self._multipliers = None
        if self.failures > self._parameters.solver.max_failures:
            self.plan = None
        if self.plan is None:
            return report
        force_n = self._planner.command_n(self.plan, time_s, situation.command_n)
        return Tracked(True, force_n, *report[2:])

    def _situation(
        self, time_s: float, reference: Reference, estimate: Estimate, latest_n: float
    ) -> Situation:
        parameters, offsets_s = self._parameters, self._planner.offsets_s
        limits, delay_s = parameters.limits, parameters.actuator.delay
        speed_mps = estimate.speed_ahead_mps
        reference_mps = reference.at(time_s + delay_s + offsets_s)
        return Situation(
            speed_mps,
            min(max(latest_n, limits.force_min), limits.force_max),
            estimate.acting_n,
            estimate.disturbance,
            estimate.slope_rad,
            reference_mps,
            parameters.comfort,
        )

    def _replan(self, time_s: float, situation: Situation, time_limit_s: float | None) -> Tracked:
        settings = self._parameters.solver
        plan, result = self._planner.solve(
            time_s,
            situation,
            None if self.failures > 1 else self.plan,
            step_tolerance=settings.step_tolerance,
            constraint_tolerance=None if settings.method == "soft" else _CONSTRAINT_TOLERANCE,
            max_iterations=settings.max_iterations,
            time_limit_s=time_limit_s,
            initial_multipliers=self._multipliers,
            check_minimum=False,
            compiled=settings.compiled_option,
        )
        was_cut_short = result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INEXACT)
        is_usable = was_cut_short and result.iterations and result.violation < _USABLE_VIOLATION
        if not (result.converged or is_usable):
            return Tracked(False, 0.0, result.iterations, result.violation, result.message)
        self.plan, self._multipliers = plan, result
        return Tracked(iterations=result.iterations, violation=result.violation)
