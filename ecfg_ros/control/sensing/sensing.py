"""The stage from odometry to an estimate."""

from __future__ import annotations

from ..actuation.history import CommandHistory
from ..parameters import Parameters
from .estimate import Demand, Estimate
from .estimator import Estimator
from .odometry import Measurement

# Commands older than both of these no longer say what moves the vehicle.
_STALE_COMMAND_S, _STALE_COMMAND_CYCLES = 0.5, 3


class Sensing:
    """It reads the commands: the controller's own, and those that the vehicle really got."""

    def __init__(
        self, parameters: Parameters, commands: CommandHistory, applied: CommandHistory
    ) -> None:
        self._parameters, self._commands, self._applied = parameters, commands, applied
        self._estimator = Estimator(parameters, applied)
        self._arrival_s = 0.0
        self._is_blind, self._last_seen_mps = False, 0.0

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._estimator.configure(parameters)

    def estimate(
        self, time_s: float, samples: tuple[Measurement, ...], is_engaged: bool, last: Demand
    ) -> Estimate:
        estimator = self._estimator
        if last.is_new_balance:
            estimator.assume(last.disturbance)
        may_learn = is_engaged and last.is_feedback and self._commands_are_fresh(time_s)
        believed = tuple(each for each in samples if estimator.update(each, may_learn))
        if not estimator.has_started:
            return Estimate()
        if believed:
            self._arrival_s = believed[-1].arrival_s
        age_s = time_s - self._arrival_s
        was_blind, self._is_blind = self._is_blind, age_s > self._parameters.timeouts.odometry
        if self._is_blind:
            estimator.dead_reckon(time_s)
        if not was_blind:
            self._last_seen_mps = estimator.speed_mps
        warning = "the vehicle is blocked" if estimator.is_blocked else ""
        return Estimate(
            True,
            age_s,
            believed,
            estimator.speed_mps,
            estimator.predict(time_s + self._commands.delay_s, self._commands),
            self._commands.lagged_force_n(time_s),
            estimator.slope_rad,
            estimator.disturbance,
            estimator.recent_disturbance,
            self._is_blind,
            self._last_seen_mps,
            "odometry jumped, and was ignored" if len(believed) < len(samples) else warning,
        )

    def _commands_are_fresh(self, time_s: float) -> bool:
        stale_s = max(_STALE_COMMAND_S, _STALE_COMMAND_CYCLES / self._parameters.control_rate)
        return time_s - self._applied.latest_time_s <= stale_s
