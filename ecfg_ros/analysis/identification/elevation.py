"""Derives the road's slope from a logged elevation.

Along the road, sin(slope) = dh/ds. Differences of a GPS or barometric height are mostly noise, so
dh/ds is the slope of a straight line that is fitted over a sliding window of distance. That is a
Savitzky-Golay derivative of first order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...solver.arrays import Floats

# The window is the distance covered in this time at the usual speed. For a car in town that is
# about 80 m, which averages out heights in whole metres and still resolves a hill of 300 m.
_WINDOW_S = 6.0
_POINTS_PER_WINDOW = 41
_STEEPEST_SINE = 0.5  # 30°; more is a jump of the sensor


class Slopes(NamedTuple):
    slope_rad: Floats  # positive where the vehicle's nose points uphill
    window_m: float


def slopes_from_elevation(time_s: Floats, speed_mps: Floats, elevation_m: Floats) -> Slopes | None:
    """The slope at each sample, or None if the drive is shorter than one window.

    `elevation_m` is NaN where it is not known.
    """
    # These take most of a second to import, which every `ecfg` command would otherwise pay.
    from scipy.integrate import cumulative_trapezoid
    from scipy.signal import savgol_filter

    path_m = cumulative_trapezoid(np.abs(speed_mps), time_s, initial=0.0)
    is_known = np.isfinite(elevation_m)
    if not path_m[-1] or len(np.unique(path_m[is_known])) < 2:
        return None
    # Weighted by distance, so that standing still does not shorten the window.
    usual_mps = float(np.average(np.abs(speed_mps), weights=np.gradient(path_m)))
    window_m = _WINDOW_S * usual_mps
    if path_m[-1] <= window_m:
        return None
    step_m = window_m / (_POINTS_PER_WINDOW - 1)
    # Samples are averaged in cells of one step, so that a dense log keeps all its information.
    _, cell, counts = np.unique(path_m[is_known] // step_m, return_inverse=True, return_counts=True)
    places_m, heights_m = (np.bincount(cell, x[is_known]) / counts for x in (path_m, elevation_m))
    grid_m = np.arange(0.0, path_m[-1] + step_m, step_m)
    profile_m = np.interp(grid_m, places_m, heights_m)
    rise = savgol_filter(profile_m, _POINTS_PER_WINDOW, polyorder=1, deriv=1, delta=step_m)
    sine = np.interp(path_m, grid_m, rise).clip(-_STEEPEST_SINE, _STEEPEST_SINE)
    return Slopes(slope_rad=np.arcsin(sine) * np.where(speed_mps < 0, -1, 1), window_m=window_m)
