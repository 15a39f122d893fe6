"""Recognises a bag that was recorded on the wall's time while a simulation ran on its own."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...solver.arrays import Floats

_WINDOWS, _LEAST_PER_WINDOW = 20, 2  # readings; the promptest of each window stands for it
_LEAST_WINDOWS = 3  # that drift; a clock that is set, or a stall, shows in only one or two
_LEAST_DRIFT = 0.01  # s per s; real clocks agree far better, and less hardly changes a fit
_LEAST_TOTAL_DRIFT_S = 0.25  # less may be a change of latency
_JUMP_S, _JUMP_FACTOR = 1.0, 10.0  # a step so far beyond the usual pace is a reset or a bad stamp
_GRID_NS = 1000  # so that rounding cannot put a message after the cycle that it came with


class SimulatedClock:
    """From the bag's times to the simulation's, which never go back."""

    def __init__(self, origins_ns: tuple[int, int], wall_s: Floats, own_s: Floats) -> None:
        self._origins_ns, self._wall_s, self._own_s = origins_ns, wall_s, own_s
        self.rate = float(own_s[-1] / wall_s[-1])

    def time_ns(self, bag_ns: int) -> int:
        wall_s = (bag_ns - self._origins_ns[0]) / 1e9
        beyond_s = wall_s - min(max(wall_s, 0.0), float(self._wall_s[-1]))
        own_s = float(np.interp(wall_s, self._wall_s, self._own_s)) + self.rate * beyond_s
        own_ns = self._origins_ns[1] + round(own_s * 1e9)
        return max((own_ns + _GRID_NS // 2) // _GRID_NS * _GRID_NS, 0)


def distinct_readings(readings: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Pairs of bag time and stamp, without unset and repeated ones. Empty if too few are left."""
    kept: list[tuple[int, int]] = []
    for bag_ns, stamp_ns in readings:
        if stamp_ns and (not kept or (bag_ns > kept[-1][0] and stamp_ns != kept[-1][1])):
            kept.append((bag_ns, stamp_ns))
    return kept if len(kept) >= (_LEAST_WINDOWS + 1) * _LEAST_PER_WINDOW else []


def simulated_clock(readings: list[tuple[int, int]]) -> SimulatedClock | None:
    """None if the stamps keep pace with the bag, whatever their offset."""
    wall_s, own_s = (np.array(readings) - readings[0]).T / 1e9
    windows = min(_WINDOWS, len(readings) // _LEAST_PER_WINDOW)
    ages_s = wall_s - own_s
    prompt = [w[ages_s[w].argmin()] for w in np.array_split(np.arange(len(wall_s)), windows)]
    spans_s, drifts_s = np.diff(wall_s[prompt]), -np.diff(ages_s[prompt])
    rate = 1 + float(np.median(drifts_s / spans_s))
    if rate <= 0 or not any(_is_steady(sign * drifts_s, spans_s) for sign in (1, -1)):
        return None
    steps_s, usual_s = np.diff(own_s), rate * np.diff(wall_s)
    is_jump = (steps_s < -_JUMP_S) | (steps_s > _JUMP_FACTOR * usual_s + _JUMP_S)
    own_s = np.maximum.accumulate(np.append(0.0, np.where(is_jump, usual_s, steps_s).cumsum()))
    return SimulatedClock(readings[0], wall_s, own_s)


def _is_steady(drifts_s: Floats, spans_s: Floats) -> bool:
    """The largest drifts are left out of the total, since they may be jumps."""
    drifting_s = np.sort(drifts_s[drifts_s > _LEAST_DRIFT * spans_s])[: 1 - _LEAST_WINDOWS]
    # A latency that comes and goes drifts both ways.
    back_s = np.sort(drifts_s[drifts_s < 0])[_LEAST_WINDOWS - 1 :]
    return bool(drifting_s.sum() + back_s.sum() > _LEAST_TOTAL_DRIFT_S)
