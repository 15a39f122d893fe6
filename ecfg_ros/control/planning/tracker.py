"""Plans in a receding horizon, and bridges the solver's failures with the last good plan."""

from __future__ import annotations

from typing import NamedTuple

from ...solver import Result, Status
from ..parameters import Parameters
from .planner import Plan, Planner, Situation

_CONSTRAINT_TOLERANCE = 1e-4
_USABLE_VIOLATION = 1e-2  # of an iterate at which a limit cut the solve short


class SolveReport(NamedTuple):
    iterations: int = 0
    violation: float = 0.0
    failure: str = ""


class Tracker:
    def __init__(self, parameters: Parameters) -> None:
        self.plan: Plan | None = None
        self.failures = 0
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._planner = Planner(parameters, parameters.horizon.steps, 1 / parameters.control_rate)
        self.offsets_s = self._planner.offsets_s
        self._multipliers: Result | dict[str, float] = {}

    def forget(self) -> None:
        self.plan, self._multipliers = None, {}

    def force_n(
        self, time_s: float, situation: Situation, time_limit_s: float | None
    ) -> tuple[float | None, SolveReport]:
        """None if there is no plan to go by."""
        try:
            report = self._replan(time_s, situation, time_limit_s)
        except Exception as error:  # whatever the solver does, this cycle needs a command
            report = SolveReport(failure=f"{type(error).__name__}: {error}")
        self.failures = self.failures + 1 if report.failure else 0
        if self.failures:
            self._multipliers = {}
        if self.failures > self._parameters.solver.max_failures:
            self.plan = None
        if self.plan is None:
            return None, report
        return self._planner.command_n(self.plan, time_s, situation.command_n), report

    def _replan(
        self, time_s: float, situation: Situation, time_limit_s: float | None
    ) -> SolveReport:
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
            compiled=settings.compiled_option,
        )
        was_cut_short = result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INEXACT)
        is_usable = was_cut_short and result.iterations and result.violation < _USABLE_VIOLATION
        if not (result.converged or is_usable):
            return SolveReport(result.iterations, result.violation, result.message)
        self.plan, self._multipliers = plan, result
        return SolveReport(result.iterations, result.violation)
