"""`~/state` and `~/save_learnt`, over DDS."""

import math
from pathlib import Path

import pytest

from ecfg_ros.files.parameter_files import load_parameters, read_sections
from support.ros import Bench, number, tracking

LEARNT = {"vehicle.mass", "actuator.delay", "actuator.time_constant"}


def record_state(probe):
    from sensor_msgs.msg import JointState

    return probe.record(JointState, "velocity_controller/state")


def by_name(message):
    return dict(zip(message.name, message.position, strict=True))


def save(bench):
    from std_srvs.srv import Trigger

    return bench.call(Trigger, "save_learnt")


def saved_path(response):
    assert response.success, response.message
    return Path(response.message.partition("Saved as ")[2])


@pytest.mark.many_cases
@pytest.mark.usefixtures("each_executor")
def test_the_state_has_each_control_step_and_the_declared_values(probe, tmp_path):
    states = record_state(probe)
    given = {"actuator.delay": 0.1, "learning.folder": str(tmp_path)}
    bench = tracking(probe, speed=10.0, reference=11.0, **given)
    probe.wait_until(lambda: states and by_name(states[-1])["reference_mps"] == 11)
    first = len(states) - 1
    probe.wait_until(lambda: len(states) > first + 10)
    found = [by_name(each) for each in states[first : first + 10]]
    bench.next_forces(2)
    sent, shown = [each.data for each in bench.forces], [each["force_n"] for each in found]
    assert any(sent[i : i + 10] == shown for i in range(len(sent)))
    expected = {  # users' plots rely on this order
        "speed_mps": 10,
        "reference_mps": 11,
        "force_n": shown[-1],
        "disturbance_n": 0,
        "mass_kg": 1537,
        "delay_s": 0.1,
        "time_constant_s": 0,
        "mass_sigma_kg": math.nan,
        "timing_sigma_s": math.nan,
        "confidence": 0,
    }
    assert list(found[-1])[: len(expected)] == list(expected)
    assert {name: found[-1][name] for name in expected} == pytest.approx(expected, nan_ok=True)

    response = save(bench)
    assert not response.success
    assert "estimator.enabled" in response.message
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_what_is_learnt_is_shown_saved_and_started_from(probe, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    own = tmp_path / "own.yaml"
    text = "/**: {ros__parameters: {limits.force_max: 5000.0, timeouts.reference: 0.0}}"
    own.write_text(text)
    states = record_state(probe)
    bench = Bench(probe, "--params-file", str(own), use_sim_time=True)
    bench.wait_for_status(state="no_clock")
    response = save(bench)
    assert not response.success
    assert "nothing is learnt yet" in response.message

    reference = number(8)

    def turn_round():
        if states and abs(by_name(states[-1])["speed_mps"] - reference.data) < 0.2:
            reference.data = 13 - reference.data

    bench.keep_sending("velocity_reference", reference)
    probe.node.create_timer(0.02, turn_round)
    truth = {"vehicle.mass": 1900.0, "actuator.delay": 0.2}
    simulator = probe.start(
        "simulator", publish_clock=True, real_time_factor=4.0, initial_speed=5.0, **truth
    )
    probe.wait_until(lambda: states and by_name(states[-1])["mass_sigma_kg"] < 80)
    probe.wait_until(lambda: float(bench.status.get("mass_sigma_kg", "nan")) < 80)
    assert float(bench.status["mass_kg"]) == pytest.approx(1900, rel=0.15)

    first, second = saved_path(save(bench)), saved_path(save(bench))
    assert sorted((tmp_path / "home/ecfg_ros").iterdir()) == sorted({first, second})
    assert first != second
    saved, declared = read_sections(first)["**"], load_parameters(str(own), pytest.fail).as_dict()
    assert saved.keys() == declared.keys()
    assert {name for name in saved if saved[name] != declared[name]} <= LEARNT
    assert saved["vehicle.mass"] == pytest.approx(1900, rel=0.15)
    assert bench.get("vehicle.mass") == 1537

    assert bench.set({"learning.folder": str(own)}).successful
    response = save(bench)
    assert not response.success
    assert f"cannot write into {own}" in response.message
    assert own.read_text() == text
    assert bench.next_forces(2)

    simulator.stop()
    bench.process.stop()
    states.clear()
    probe.start("controller", "--params-file", str(first))
    probe.wait_until(lambda: states and math.isnan(by_name(states[-1])["mass_sigma_kg"]))
    assert by_name(states[-1])["mass_kg"] == saved["vehicle.mass"]
