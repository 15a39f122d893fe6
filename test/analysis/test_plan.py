"""`ecfg plan`: its optimum, its limits and the work that it takes."""

import numpy as np
import pytest

from ecfg_ros.analysis.whole_cycle import plan_cycle
from ecfg_ros.control import Parameters
from ecfg_ros.simulation.cycles import Cycle
from ecfg_ros.solver.systems.linear import System
from support.cli import ecfg, ecfg_json, refusal
from support.paper import paper_by_ipopt, random_reference
from support.third_party import sample


def write_cycle(path, speeds):
    np.savetxt(path, np.c_[np.arange(len(speeds)), speeds], header="time_s speed_mps")
    return path


def test_the_paper_s_preset_agrees_with_ipopt(tmp_path):
    reference = random_reference(1, 120)
    found = ecfg_json("plan", write_cycle(tmp_path / "cycle.txt", reference), "--config", "paper")
    cost, forces, _ = paper_by_ipopt(reference)
    assert found["converged"]
    assert found["cost"] == pytest.approx(cost, rel=1e-9)
    np.testing.assert_allclose(found["force"][:-1], forces, atol=1e-3)
    assert {len(found[key]) for key in ("time", "reference", "speed", "force")} == {121}


def test_the_car_keeps_its_limits_on_a_cycle_that_is_beyond_it(tmp_path):
    cycle = write_cycle(tmp_path / "$1_$.txt", np.repeat([0, 70, 0, -8, 0], [3, 40, 15, 8, 6]))
    found = ecfg_json("plan", cycle, "--out", tmp_path / "out")
    force, speed = np.array(found["force"]), np.array(found["speed"])
    assert (force.min(), force.max()) == pytest.approx((-9000, 6900))
    assert np.abs(np.diff(force)).max() == pytest.approx(800)
    assert (force[:-1] * speed[1:]).max() == pytest.approx(110000)
    assert speed.max() < 55.2
    assert (tmp_path / "out/plan.png").exists()


def test_grade_costs_force(tmp_path):
    (tmp_path / "hill.csv").write_text("t,mps,grade_pct\n0,10,10\n20,10,10\n")
    weight_n, slope = 1537 * 9.81, np.arctan(0.1)
    expected = weight_n * (np.sin(slope) + 0.00708573 * np.cos(slope)) + 42.1022
    assert ecfg_json("plan", tmp_path / "hill.csv")["force"] == pytest.approx(
        [expected] * 201, abs=0.1
    )


def test_a_day_of_driving(tmp_path):
    cycle = write_cycle(tmp_path / "day.txt", np.resize(random_reference(0, 499), 83001))
    outcome = ecfg("plan", cycle, "--config", "paper")
    assert outcome.out.startswith("83000 steps")
    assert "converged" in outcome.out


def test_mistakes_get_one_line(tmp_path):
    assert "neither a file nor one of" in refusal("plan", "nothing.csv")
    assert "neither a parameter file" in refusal("plan", "demo", "--config", "truck")
    assert "required: CYCLE" in refusal("plan")
    assert "directory" in refusal("plan", tmp_path)
    (tmp_path / "long.csv").write_text("t,mps\n0,0\n1e6,1\n")
    assert "change horizon.dt" in refusal("plan", tmp_path / "long.csv")
    (tmp_path / "escape.csv").write_text("t,mps\n0,0\n1,\x1b[2J\n2,0\n")
    assert "\x1b" not in refusal("plan", tmp_path / "escape.csv")


def factorisations_to_plan(speeds, monkeypatch):
    calls, factorise = [], System.factorise
    with monkeypatch.context() as patch:
        patch.setattr(System, "factorise", lambda *given: calls.append(0) or factorise(*given))
        cycle = Cycle(name="", time_s=np.arange(len(speeds)) * 1.0, speed_mps=speeds)
        result = plan_cycle(cycle, Parameters())[1]
    assert result.converged, result.message
    return len(calls)


def test_the_work_per_step_does_not_grow_with_the_number_or_length_of_stops(monkeypatch):
    trip = np.interp(np.arange(40), [0, 10, 20, 32], [0, 12, 12, 0])
    few = factorisations_to_plan(np.append(trip, np.zeros(20)), monkeypatch)
    many = factorisations_to_plan(np.tile(np.append(trip, np.zeros(100)), 4), monkeypatch)
    assert many <= few + 5 <= 40


def test_every_piece_of_a_measured_trace_with_long_stops(monkeypatch):
    path = sample("cycles/argonne_dyno_61811014.txt")
    speeds = np.loadtxt(path, delimiter=",", skiprows=1, usecols=2) * 0.44704
    for first in range(0, len(speeds) - 200, 50):
        assert factorisations_to_plan(speeds[first : first + 200], monkeypatch) <= 40
