"""Bags that were recorded in wall time while a simulation ran at another real-time factor."""

import math

import numpy as np
import pytest

from ecfg_ros.files.bags.clock import distinct_readings, simulated_clock
from support.bags import write_simulated
from support.cli import ecfg, ecfg_json
from support.logs import write_log

WALL_TIMES = {
    "slow": lambda t: t / 0.3,
    "nearly": lambda t: t / 0.95,
    "fast": lambda t: t / 8,
    "uneven": lambda t: t / 0.6 + math.sin(t),
}
SOURCES = {"stamps": (False, True), "clock": (True, False), "both": (True, True)}


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    path = write_log(tmp_path_factory.mktemp("log") / "log.csv", seconds=40)
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, :3]


@pytest.mark.many_cases
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("timing", WALL_TIMES)
def test_identify(tmp_path, rows, timing, source):
    found = ecfg_json(
        "identify", write_simulated(tmp_path / "bag", rows, WALL_TIMES[timing], *SOURCES[source])
    )
    assert found["parameters"]["vehicle.mass"] == pytest.approx(1800, rel=0.01)
    assert found["delay_plus_lag"] == pytest.approx(0.4, abs=0.03)


@pytest.mark.many_cases
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("rate", [0.3, 0.8, 3])
def test_replay(tmp_path, rows, rate, source):
    plain = write_simulated(tmp_path / "plain", rows[:61])
    bag = write_simulated(tmp_path / "bag", rows[:61], lambda t: t / rate, *SOURCES[source])
    assert ecfg_json("replay", bag)["force"] == pytest.approx(
        ecfg_json("replay", plain)["force"], abs=1
    )
    outcome = ecfg("replay", bag, "--expect", "--tolerance", 1e5)
    assert outcome.status == 0
    assert f"ran at {rate:g} times" in outcome.err


def clock_of(wall_s, stamps_s):
    pairs = (np.column_stack([wall_s, stamps_s]) * 1e9).round().astype(int).tolist()
    return simulated_clock(distinct_readings(pairs))


@pytest.mark.parametrize(
    "stamp_s",
    [
        lambda t: t * 1.0005 + 500,
        lambda t: t + 40 * (t > 30),
        lambda t: t - 20 * (t > 30),
        lambda t: t - np.random.default_rng(0).uniform(0, 0.5, len(t)),
        lambda t: t - 0.4 * np.sin(t / 4) ** 2,
        lambda t: np.minimum(t, 20),
    ],
    ids=["offset", "set on", "set back", "jitter", "latency", "frozen"],
)
def test_the_faults_of_real_stamps_are_not_simulated_time(stamp_s):
    wall_s = np.arange(1, 60, 0.05)
    assert clock_of(wall_s, stamp_s(wall_s)) is None


def test_time_goes_on_through_a_reset_and_an_outlying_stamp():
    wall_s = np.arange(0, 60, 0.05)
    stamps_s = 1 + (2 * wall_s) % 70
    stamps_s[100] = 1e6
    clock = clock_of(wall_s, stamps_s)
    found_s = [clock.time_ns(round(each * 1e9)) / 1e9 for each in wall_s]
    np.testing.assert_allclose(found_s, 1 + 2 * wall_s, atol=1e-3)
