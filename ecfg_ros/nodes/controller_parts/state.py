"""The values on `~/state`."""

from __future__ import annotations

from operator import attrgetter

from ...control import Command

# Each name, and where a `Command` has it. Add only at the end: rqt_plot picks by index.
_SOURCES = {
    "speed_mps": "speed_mps",
    "reference_mps": "reference_mps",
    "force_n": "force_n",
    "disturbance_n": "disturbance_n",
    "mass_kg": "mass_kg",
    "delay_s": "delay_s",
    "time_constant_s": "time_constant_s",
    "mass_sigma_kg": "learnt.mass_sigma_kg",
    "timing_sigma_s": "learnt.timing_sigma_s",
    "confidence": "learnt.confidence",
}
STATE_NAMES = list(_SOURCES)
_read = attrgetter(*_SOURCES.values())


def state_values(command: Command) -> list[float]:
    return [float(value) for value in _read(command)]
