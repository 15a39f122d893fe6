"""What was learnt, in words and as a parameter file to start from."""

from __future__ import annotations

import math

from .. import __version__
from ..control import Learnt, Parameters
from .parameter_files import parameter_file_text


def why_nothing_is_learnt(declared: Parameters, learnt: Learnt) -> str | None:
    if not declared.learning.enabled:
        return "learning.enabled is false"
    if not declared.estimator.enabled:
        return "learning needs estimator.enabled"
    if math.isnan(learnt.mass_sigma_kg):
        return "it takes some seconds of speeding up or slowing down"
    return None


def summary_of(declared: Parameters, learnt: Learnt) -> str:
    if reason := why_nothing_is_learnt(declared, learnt):
        return f"Nothing is learnt: {reason}"
    return (
        f"Learnt: mass {learnt.mass_kg:.5g} ± {learnt.mass_sigma_kg:.3g} kg, "
        f"delay {learnt.delay_s:.3f} s and lag {learnt.time_constant_s:.3f} s "
        f"(their sum ± {learnt.timing_sigma_s:.3f} s), confidence {learnt.confidence:.0%}"
    )


def learnt_file_text(declared: Parameters, learnt: Learnt) -> str:
    """Every parameter, since one that a file leaves out would take the car's default."""
    specs = Parameters.specs()
    values = {
        name: min(max(float(f"{value:.6g}"), specs[name].low), specs[name].high)
        for name, value in learnt.as_parameters().items()
    }
    saved = declared if why_nothing_is_learnt(declared, learnt) else declared.updated(values)
    summary = summary_of(declared, learnt).replace("±", "+/-")  # for readers in the C locale
    return parameter_file_text(
        saved, f"{summary}.\n# All else is as it was declared. Saved by ecfg_ros {__version__}."
    )
