"""Flaws of a speed sensor that is healthy: it is slow, coarse or noisy, but follows the motion."""

from __future__ import annotations

import math
from collections import deque
from statistics import fmean

from ...control.parameters import GRAVITY
from ..vehicle import Reading
from .flaw import ODOMETRY_PERIOD_S, Flaw, Host, Motion

_SAME_TIME_S = 1e-6
_PULSE_TIME_OUT_S = 1.0  # after this long without a pulse, the sensor reads 0
_CORRELATION_S = 0.3
_CAR_WHEEL_M, _ROBOT_WHEEL_M = 1.95, 0.22  # circumferences
_NOISE_BURST_S, _NOISE_BURST_PERIOD_S = 0.3, 5.0
_PITCH_FILTER_S = 0.1


def _smoothing(time_constant_s: float) -> float:
    return -math.expm1(-ODOMETRY_PERIOD_S / time_constant_s)


class Pulses(Flaw):
    """the speed is taken from the time between pulses this many metres apart"""

    _count, _pulse_s, _position_m = 0, 0.0, 0.0
    _speed_mps: float | None = None

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        before_m, self._position_m = self._position_m, motion.wheel_position_m
        if self._speed_mps is None:
            self._speed_mps = motion.wheel_speed_mps
        # The vehicle starts halfway between two pulses.
        pulses = round(self._position_m / self.value) - self._count
        if pulses:
            self._count += pulses
            edge_m = (self._count - math.copysign(0.5, pulses)) * self.value
            ago_s = ODOMETRY_PERIOD_S * (self._position_m - edge_m) / (self._position_m - before_m)
            time_s = motion.time_s - ago_s
            if self._pulse_s:
                self._speed_mps = pulses * self.value / max(time_s - self._pulse_s, 1e-3)
            self._pulse_s = time_s
        elif motion.time_s - self._pulse_s > _PULSE_TIME_OUT_S:
            self._speed_mps = 0.0
        return reading._replace(speed_mps=self._speed_mps)


class Ticks(Flaw):
    """the speed is the number of encoder ticks in each sample, this many metres apart"""

    _count: int | None = None

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        before, self._count = self._count, round(motion.wheel_position_m / self.value)
        if before is None:
            return reading
        return reading._replace(speed_mps=(self._count - before) * self.value / ODOMETRY_PERIOD_S)


class Ripple(Flaw):
    """the reading swings by this share of itself in each revolution of the wheel"""

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        turns = motion.wheel_position_m / (_CAR_WHEEL_M if self.host.is_car else _ROBOT_WHEEL_M)
        ripple = self.value * math.sin(2 * math.pi * turns)
        return reading._replace(speed_mps=reading.speed_mps * (1 + ripple))


class CorrelatedNoise(Flaw):
    """noise with this standard deviation in m/s, and a correlation time of 0.3 s"""

    _error_mps = 0.0

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        kept = 1 - _smoothing(_CORRELATION_S)
        fresh_mps = self.value * math.sqrt(1 - kept**2) * self.host.random.standard_normal()
        self._error_mps = kept * self._error_mps + fresh_mps
        return reading._replace(speed_mps=reading.speed_mps + self._error_mps)


class NoiseBursts(Flaw):
    """noise with this standard deviation in m/s, for 0.3 s in every 5"""

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        if (motion.time_s - self.host.event_s) % _NOISE_BURST_PERIOD_S >= _NOISE_BURST_S:
            return reading
        noise_mps = self.value * self.host.random.standard_normal()
        return reading._replace(speed_mps=reading.speed_mps + noise_mps)


class LowPass(Flaw):
    """the reading has a low-pass filter with this time constant in s"""

    _speed_mps: float | None = None

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        before_mps = reading.speed_mps if self._speed_mps is None else self._speed_mps
        self._speed_mps = before_mps + _smoothing(self.value) * (reading.speed_mps - before_mps)
        return reading._replace(speed_mps=self._speed_mps)


class RollingMean(Flaw):
    """the reading is the mean over this many seconds"""

    def __init__(self, value: float, host: Host) -> None:
        super().__init__(value, host)
        self._speeds_mps: deque[float] = deque(maxlen=max(round(value / ODOMETRY_PERIOD_S), 1))

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        self._speeds_mps.append(reading.speed_mps)
        return reading._replace(speed_mps=fmean(self._speeds_mps))


class AccelerometerPitch(Flaw):
    """the pitch comes from an accelerometer, and includes this share of the acceleration"""

    _speed_mps: float | None = None
    _acceleration = 0.0

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        before_mps = motion.speed_mps if self._speed_mps is None else self._speed_mps
        self._speed_mps = motion.speed_mps
        acceleration = (motion.speed_mps - before_mps) / ODOMETRY_PERIOD_S
        self._acceleration += _smoothing(_PITCH_FILTER_S) * (acceleration - self._acceleration)
        tilt_rad = math.atan(self.value * self._acceleration / GRAVITY)
        return reading._replace(slope_rad=reading.slope_rad + tilt_rad)


class _Periodic(Flaw):
    _due_s = 0.0

    def _is_due(self, time_s: float, period_s: float) -> bool:
        is_due = time_s >= self._due_s - _SAME_TIME_S
        self._due_s += period_s * is_due
        return is_due


class Republished(_Periodic):
    """the speed is measured at this rate in Hz, and published again with new stamps at 50 Hz"""

    _speed_mps = 0.0

    def measure(self, reading: Reading, motion: Motion) -> Reading:
        if self._is_due(motion.time_s, 1 / self.value):
            self._speed_mps = reading.speed_mps
        return reading._replace(speed_mps=self._speed_mps)


class LowRate(_Periodic):
    """odometry comes at this rate in Hz"""

    def deliver(self, readings: list[Reading], time_s: float) -> list[Reading]:
        return readings[-1:] if readings and self._is_due(time_s, 1 / self.value) else []


class Bursts(_Periodic):
    """messages are held back, and arrive together every so many seconds, stamped on arrival"""

    def __init__(self, value: float, host: Host) -> None:
        super().__init__(value, host)
        self._waiting: list[Reading] = []

    def deliver(self, readings: list[Reading], time_s: float) -> list[Reading]:
        self._waiting += readings
        if not self._is_due(time_s, self.value):
            return []
        waiting, self._waiting = self._waiting, []
        now_ns = round(time_s * 1e9)
        return [each._replace(arrival_ns=now_ns, stamp_ns=now_ns) for each in waiting]
