"""Notices that the odometry does not answer the force, and says what it suspects."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...actuation.history import CommandHistory
from ...model import VehicleModel
from ...parameters import Parameters
from ..odometry import Measurement
from .excuses import LONGEST_UNKNOWN_DELAY_S, Allowance, Silence
from .texture import Texture
from .trail import Mark, Trail

# Unexplained speed that is let pass, in m/s. It shrinks with `Parameters.size`.
_STALL_MPS = 3.0  # pushing a car up a kerb takes this much
_REPEATING_MPS = 1.5  # a coarse or noiseless reading stays put through an unknown delay
_LIVELY_MPS = 0.4  # a noisy one has no reason to repeat at all
_STEP_MPS = 1.0  # a change of the reference that must show in the speed
_CRAWL_MPS = 0.6  # from faster than this, a reading of 0 is no stall
_BUMP_MPS, _BUMP_SIGMAS = 0.2, 3.0  # at any size: what a bump and noise add for a moment

_SHORTEST_FREEZE_S = 0.3  # a driver may repeat a reading over a few lost frames
_SHORTEST_DEAFNESS_S = 1.8  # outlasts an unknown delay and a gear shift together
_TREND_S = 1.0  # the shortest time that gives an acceleration through noise
_LEAST_ANSWER = 0.15  # of the speed that is missing; less is no answer

_STALL = "a stall: the wheels are blocked, the actuator is dead or the odometry is stuck at 0"
_AT_ZERO = "it fell to 0, as from a dead encoder or a twist in the map frame"
_BACKWARDS = "it moves against the force, as if it had no sign or were in the map frame"
_DEAF = "the actuator may be dead, or the twist in the map frame"


class Verdict(NamedTuple):
    """The speed and the disturbance are from the commands, since the last believed reading."""

    suspicion: str
    speed_mps: float
    disturbance: float
    onset_s: float
    is_stall: bool


class Monitor:
    """It watches one spell of feedback control, from its first reading."""

    def __init__(self, first: Measurement, disturbance: float, texture: Texture) -> None:
        mark = Mark(first.time_s, first.speed_mps, first.slope_rad, 0.0, False, 0.0)
        self._trail, self._texture = Trail(mark, disturbance), texture
        self._allowances = self._fresh_allowances(mark)
        # Each holds a `Silence` while it lasts.
        self._frozen: list[Silence] = []
        self._standing: list[Silence] = []
        self._deaf: list[Silence] = []
        self._before_silence, self._trend = mark, 0.0
        self._wanted_mps, self._size = first.speed_mps, 1.0

    @property
    def doubted_direction(self) -> float:
        """The way in which the reading runs off faster than on any hill, or 0."""
        return next((each.direction for each in self._allowances if each.is_against_the_force), 0.0)

    def judge(
        self,
        parameters: Parameters,
        model: VehicleModel,
        history: CommandHistory,
        sample: Measurement,
        wanted_mps: float,
    ) -> tuple[Verdict, ...]:
        """Nothing, or the verdict on this sample."""
        before = self._trail.latest
        if sample.time_s <= before.time_s:
            return ()
        mark = self._mark(parameters, model, history, sample)
        self._trail.add(mark)
        self._size = size = parameters.size
        has_stepped = abs(wanted_mps - self._wanted_mps) >= _STEP_MPS * size
        self._wanted_mps = wanted_mps
        standing_mps = max(parameters.hold.speed, self._texture.blur_mps)
        if abs(wanted_mps) <= self._texture.blur_mps and abs(mark.speed_mps) <= standing_mps:
            # At rest, and meant to be: friction or a brake may take up any force.
            self._allowances = self._fresh_allowances(mark)
            self._frozen, self._standing, self._deaf = [], [], []
            return ()
        self._follow_repeats(before, mark, size)
        self._follow_standing(before, mark, size)
        self._follow_step(model, before, mark, size, has_stepped)
        return self._judge_silences(model, mark) or self._judge_size(parameters, model, before)

    def _mark(
        self,
        parameters: Parameters,
        model: VehicleModel,
        history: CommandHistory,
        sample: Measurement,
    ) -> Mark:
        before, actuator = self._trail.latest, parameters.actuator
        time_s, speed_mps, slope_rad, _ = sample
        push = history.mean_force_n(before.time_s, time_s) / model.inertia_kg
        gain_mps = (time_s - before.time_s) * (push - model.resistance(speed_mps, slope_rad))
        unexplained_mps = before.unexplained_mps + speed_mps - before.speed_mps - gain_mps
        is_flat_out = history.flat_out_s >= before.time_s - actuator.delay
        return Mark(time_s, speed_mps, slope_rad, push, is_flat_out, unexplained_mps)

    @staticmethod
    def _fresh_allowances(mark: Mark) -> list[Allowance]:
        return [Allowance(way, lasts, mark) for lasts in (False, True) for way in (1.0, -1.0)]

    def _follow_repeats(self, before: Mark, mark: Mark, size: float) -> None:
        texture = self._texture
        if not texture.repeats or texture.is_at_zero:
            self._frozen, self._before_silence = [], before
        elif not self._frozen:
            tolerance_mps = size * (_LIVELY_MPS if texture.was_lively else _REPEATING_MPS)
            baseline = self._trail.baseline(self._before_silence.time_s)
            self._frozen = [Silence(before, baseline, tolerance_mps, texture.grain_mps)]

    def _follow_standing(self, before: Mark, mark: Mark, size: float) -> None:
        texture = self._texture
        if not (texture.is_at_zero and abs(self._wanted_mps) > 2 * texture.blur_mps):
            self._standing = []
        elif not self._standing:
            # A reading that jumped to zero has used up that much of the tolerance.
            marks = self._trail.between(mark.time_s - _SHORTEST_FREEZE_S, mark.time_s)
            earlier = min(before, marks[-1])
            tolerance_mps = max(size * _STALL_MPS - abs(earlier.speed_mps), size * _LIVELY_MPS)
            onset = self._trail.onset_before(mark, -math.copysign(1.0, self._wanted_mps))
            baseline = self._trail.baseline(onset.time_s)._replace(acceleration=0.0)
            self._standing = [Silence(mark, baseline, tolerance_mps)]

    def _follow_step(
        self, model: VehicleModel, before: Mark, mark: Mark, size: float, has_stepped: bool
    ) -> None:
        """After a step of the reference, a reading that stays, coasts or goes on is no answer."""
        texture = self._texture
        if has_stepped and not self._deaf:
            self._deaf = [Silence(before, self._trail.baseline(before.time_s), size * _STALL_MPS)]
            self._trend = self._trail.baseline(before.time_s, _TREND_S).acceleration
        for silence in self._deaf:
            start = silence.start
            elapsed_s, moved_mps = mark.time_s - start.time_s, mark.speed_mps - start.speed_mps
            coasting = silence.disturbance - model.resistance(start.speed_mps, start.slope_rad)
            answer_mps = min(abs(moved_mps - a * elapsed_s) for a in (0.0, coasting, self._trend))
            least_mps = 5 * texture.blur_mps + _LEAST_ANSWER * abs(silence.missing_mps(mark))
            is_near = abs(self._wanted_mps - mark.speed_mps) < size * _STEP_MPS / 2
            if answer_mps > least_mps or is_near or texture.is_at_zero:
                self._deaf = []

    def _judge_silences(self, model: VehicleModel, mark: Mark) -> tuple[Verdict, ...]:
        for each in self._frozen:
            if each.is_exceeded(mark) and mark.time_s - each.start.time_s >= _SHORTEST_FREEZE_S:
                suspicion = f"it seems frozen at {mark.speed_mps:.2f} m/s"
                return self._verdict(model, suspicion, self._before_silence)
        for each in self._standing:
            if each.is_exceeded(mark):
                return self._verdict_at_zero(model, each)
        for each in self._deaf:
            if each.is_exceeded(mark) and mark.time_s - each.start.time_s >= _SHORTEST_DEAFNESS_S:
                return self._verdict(model, _DEAF, each.start)
        return ()

    def _judge_size(
        self, parameters: Parameters, model: VehicleModel, before: Mark
    ) -> tuple[Verdict, ...]:
        trail, mark = self._trail, self._trail.latest
        recent = trail.between(before.time_s - LONGEST_UNKNOWN_DELAY_S, mark.time_s)
        pushes = [each.push for each in recent]
        noise_mps = _BUMP_MPS + _BUMP_SIGMAS * self._texture.noise_mps
        largest = parameters.monitor.disturbance_max
        for each in self._allowances:
            # A hill that is reported leaves less to one that is not.
            reported = max(-each.direction * model.gravity(mark.slope_rad), 0.0)
            hill = max(largest - reported, largest / 2)
            if each.is_exceeded(before, mark, pushes, hill, noise_mps):
                if self._standing:
                    return self._verdict_at_zero(model, self._standing[0])
                against = (mark.speed_mps - each.since.speed_mps) * each.direction > noise_mps
                onset = trail.onset_before(each.since, each.direction)
                return self._verdict(model, _BACKWARDS if against else _DEAF, onset)
        return ()

    def _verdict_at_zero(self, model: VehicleModel, silence: Silence) -> tuple[Verdict, ...]:
        direction = math.copysign(1.0, silence.missing_mps(self._trail.latest))
        onset = self._trail.onset_before(silence.start, direction)
        if abs(onset.speed_mps) > self._size * _CRAWL_MPS:
            return self._verdict(model, _AT_ZERO, onset)
        (verdict,) = self._verdict(model, _STALL, onset)
        # A sensor that still has its noise is alive, and the vehicle does stand.
        speed_mps = verdict.speed_mps if self._texture.repeats else 0.0
        return (verdict._replace(speed_mps=speed_mps, is_stall=True),)

    def _verdict(self, model: VehicleModel, suspicion: str, onset: Mark) -> tuple[Verdict, ...]:
        disturbance = self._trail.baseline(onset.time_s).disturbance
        speed_mps = self._trail.reckon(model, onset, disturbance)
        return (Verdict(suspicion, speed_mps, disturbance, onset.time_s, is_stall=False),)
