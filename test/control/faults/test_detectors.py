"""The residual history, and the tests that read it."""

import pytest

from ecfg_ros.control import Fault
from ecfg_ros.control.faults.context import DetectorTuning, SlipTuning
from ecfg_ros.control.faults.cusum import Cusum
from ecfg_ros.control.faults.no_response import NoResponse, SampleFlags
from ecfg_ros.control.faults.slip import SlipDetector
from ecfg_ros.control.faults.stuck_signal import StuckSignal
from support.signals import DT, Signals


def test_the_residual_s_slope_is_what_the_model_does_not_explain():
    signals = Signals(10)
    start, end = signals.run(1, 0, 0), signals.run(2, force=1.0, acceleration=0.25)
    assert end.excess_since(start) == pytest.approx(-1.5)
    assert end.impulse_mps == pytest.approx(2)
    assert signals.context.history.dead_reckon(signals.context.model, start) == pytest.approx(12)
    assert signals.context.history.trend(1.0) == pytest.approx(0.25)


def test_the_cusum_ignores_one_jump_and_finds_a_drift_with_its_onset():
    samples = list(Signals().residuals(1, 0, 0))
    cusum, excesses = Cusum(samples[0]), [100, -100, -0.1, *[0.3] * 4]
    ratios = [cusum.add(*each, 1.0) for each in zip(samples[1:], excesses, strict=False)]
    assert max(ratios[:-1]) <= 1 < ratios[-1]
    assert cusum.onset == samples[3]


@pytest.mark.parametrize(("force", "code"), [(0.1, None), (1.0, Fault.STUCK_SIGNAL)])
def test_a_repeated_reading_is_stuck_only_if_it_should_change(force, code):
    signals = Signals(10)
    test = StuckSignal(signals.run(1, 0, 0))
    *_, last = (test.update(each, True, signals.context) for each in signals.residuals(3, force, 0))
    assert (last and last.code) == code
    assert (test.ratio > 1) == bool(code)


def first_suspicion(speed, wanted, force, acceleration, **facts):
    signals = Signals(speed)
    test, facts = NoResponse(signals.run(1, 0, 0), DetectorTuning()), SampleFlags(**facts)
    for each in signals.residuals(4, force, acceleration):
        if found := test.update(each, wanted, facts, signals.context):
            return found.code
    return None


@pytest.mark.parametrize(
    ("motion", "facts", "code"),
    [
        ((10, 30, 4, 1.0), {"is_saturated": True}, None),
        ((10, 14, 2, -0.1), {}, None),
        ((10, 14, 2, -0.1), {"is_saturated": True}, Fault.NO_RESPONSE),
        ((10, 14, 2, -0.1), {"is_saturated": True, "exempt_direction": 1.0}, None),
        ((0, 3, 2, 0), {"is_repeat": True}, Fault.STALL),
        ((0, 3, 2, 0), {}, None),
        ((0, -1, -3, 3), {}, Fault.WRONG_SIGN),
    ],
    ids=["weak", "a hill", "dead", "exempt", "silent at 0", "alive at 0", "no sign"],
)
def test_no_response(motion, facts, code):
    assert first_suspicion(*motion, **facts) == code


@pytest.mark.parametrize("direction", [1, -1])
def test_slip_begins_and_ends_and_limits_the_force_for_a_while(direction):
    signals, slip = Signals(20), SlipDetector(SlipTuning())
    assert not any(
        slip.has_begun(signals.context) for _ in signals.residuals(1, direction, direction)
    )
    assert any(
        slip.has_begun(signals.context) for _ in signals.residuals(1, 3 * direction, 20 * direction)
    )
    onset = slip.onset
    signals.run(0.5, 3 * direction, 20 * direction)
    returning = signals.residuals(2, 0, -20 * direction)
    assert any(
        slip.has_ended(onset, onset.speed_mps + 2 * direction, signals.context) for _ in returning
    )
    assert 1 < slip.limit(signals.time_s, direction) < 2.5
    assert (
        slip.limit(signals.time_s, -direction)
        == slip.limit(signals.time_s + 30, direction)
        == float("inf")
    )


@pytest.mark.parametrize(("back", "is_slip"), [(0, True), (-60, False)])
def test_a_jump_under_force_is_a_free_wheel_only_if_it_lasts(back, is_slip):
    signals, slip = Signals(1), SlipDetector(SlipTuning())
    motions = [(1, 1, 1), (DT, 1, 60), (DT, 1, back), (0.3, 1, 0)]
    alarms = (slip.has_begun(signals.context) for m in motions for _ in signals.residuals(*m))
    assert any(alarms) == is_slip


def test_the_return_from_an_outlier_is_no_free_wheel():
    signals, slip = Signals(10), SlipDetector(SlipTuning())
    motions = [(1, 1, 0), (DT, 1, -400), (DT, 1, 400), (0.3, 1, 0)]
    alarms = (slip.has_begun(signals.context, 10) for m in motions for _ in signals.residuals(*m))
    assert not any(alarms)


@pytest.mark.parametrize(("acceleration", "is_late"), [(-0.01, True), (-0.6, False)])
def test_a_reading_that_stays_put_at_the_end_of_a_stop_is_late(acceleration, is_late):
    signals = Signals(4)
    signals.run(2, -1.5, -1.5)
    history = signals.context.history
    found = (history.has_lagged_through_zero() for _ in signals.residuals(1, -1.5, acceleration))
    assert any(found) == is_late
