"""Files in the shapes that users bring, and the flags that the refusals name."""

import argparse
import ast
import json
import re
from pathlib import Path

import numpy as np
import pytest

import ecfg_ros
from ecfg_ros.cli.main import build_parser
from ecfg_ros.files.cycle_files import load_cycle, load_cycle_or_route
from ecfg_ros.files.errors import UserError
from ecfg_ros.files.parameter_files import load_parameters
from ecfg_ros.files.tables import Hints, headings
from support.cli import ecfg, ecfg_json, refusal

SAMPLES = Path(__file__).parents[1] / "files/samples"


def flags_by_command():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {name: set(each._option_string_actions) for name, each in commands.choices.items()}


def test_every_flag_that_the_source_names_exists():
    of_others = {"--ros-args", "--params-file", "--symlink-install", "--nworkers"}
    of_others |= {"--yes", "--quiet", "--prefix", "--channel", "--override-channels"}  # micromamba
    of_others |= {"--versions", "--service", "--reqtype", "--reptype", "--req", "--timeout"}  # gz
    named = {
        flag
        for path in Path(ecfg_ros.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in re.findall(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*(?![\w-])", node.value)
    }
    # The table reader builds its flags from the quantities' names.
    quantities = [each for each in vars(headings).values() if isinstance(each, headings.Quantity)]
    quantities += headings.SIDE_FORCES
    named |= {f"{each.option}-{what}" for each in quantities for what in ("column", "unit")}
    assert len(named) > 50
    assert named - set().union(*flags_by_command().values()) - of_others == {"--version"}


@pytest.mark.parametrize("command", ["simulate", "plan", "demo"])
@pytest.mark.parametrize(
    "text",
    [
        "distance,speed_kmh\n0,36\n50,36\n",
        "s_m,distance_m,speed_kmh\n0,0,36\n50,50,36\n",
        "s_m,speed_kmh,stop,dwell\n0,36,0,0\n50,36,1,1\n",
        "s_m,speed_kmh,stop\n0,36,x\n50,36,1\n",
    ],
)
def test_the_refusal_of_a_route_names_a_flag_of_that_command(tmp_path, command, text):
    (tmp_path / "route.csv").write_text(text)
    (flag,) = re.findall(r"--[a-z-]+", refusal(command, tmp_path / "route.csv"))
    assert flag in flags_by_command()[command]


def test_routes():
    with pytest.raises(UserError, match="--distance-unit"):
        load_cycle_or_route(str(SAMPLES / "route_no_unit.csv"), Hints(), pytest.fail)
    for name, hints, speed in [
        ("route_no_unit.csv", Hints(distance_unit="m"), 10),
        ("raceline.csv", Hints(), 8),
    ]:
        route = load_cycle_or_route(str(SAMPLES / name), hints, pytest.fail)
        assert (route.length_m, route.first_speed_mps) == (100, pytest.approx(speed))
    flags = "--distance-column", "distance", "--distance-unit", "m", "--lead", "cruise"
    assert ecfg_json("simulate", SAMPLES / "route_no_unit.csv", *flags)["distance"] > 99


def test_map_coordinates_are_no_distance(tmp_path):
    (tmp_path / "line.csv").write_text("x_m,y_m,vx_mps\n0,0,5\n3,4,5\n6,8,5\n")
    assert "no time among" in refusal("simulate", tmp_path / "line.csv")


@pytest.mark.parametrize("style", ["as it is", "semicolons", "unquoted", "numpy", "lines"])
def test_an_export_with_matrices_in_quoted_cells(tmp_path, style):
    text = (SAMPLES / "odom_export.csv").read_text()
    if style == "semicolons":
        text = re.sub(r",(?! )", ";", text)
    elif style == "unquoted":
        text = re.sub(r",(?! )", "\t", text).replace('"', "")
    elif style != "as it is":
        matrix = str(np.linspace(1e-9, 1, 36)) if style == "numpy" else "\n".join("0" * 36)
        text = re.sub(r'"[^"]*"', f'"{matrix}"', text)
    (tmp_path / "export.csv").write_text(text)
    cycle = load_cycle(str(tmp_path / "export.csv"), Hints(), pytest.fail)
    assert (cycle.duration_s, cycle.speed_mps.max()) == (10, 1)


def test_row_numbers_beside_a_gps_time():
    path, speed = str(SAMPLES / "gps_week_time.csv"), {"speed_column": "5", "speed_unit": "m/s"}
    with pytest.raises(UserError, match=r"column 1, column 2 could each be the time.*--time-col"):
        load_cycle(path, Hints(**speed), pytest.fail)
    cycle = load_cycle(path, Hints(time_column="2", **speed), pytest.fail)
    assert cycle.duration_s == pytest.approx(6)


@pytest.mark.parametrize("stamp", ["20240307_1802{:02d}", "18h02m{:02d}s", "18:02:{:02d}:250"])
def test_row_numbers_beside_a_time_of_an_unknown_format(tmp_path, stamp):
    (tmp_path / "log.csv").write_text("".join(f"{n},{stamp.format(n)},5\n" for n in range(1, 9)))
    assert "--time-column" in refusal("plan", tmp_path / "log.csv", "--speed-unit", "m/s")


def test_a_gps_time_runs_into_the_next_week(tmp_path):
    (tmp_path / "log.csv").write_text("time,v_mps\n2140:604799.0,1\n2141:0.0,1\n2141:30.5,1\n")
    assert load_cycle(str(tmp_path / "log.csv"), Hints(), pytest.fail).duration_s == 31.5


def elevation_log(folder, change, heading="Elevation [m]"):
    time_s, speed, height, force = np.loadtxt(
        SAMPLES / "elevation_log.csv", delimiter=";", skiprows=1, unpack=True
    )
    rows = zip(time_s, speed, change(height, np.random.default_rng(0)), force, strict=True)
    lines = [";".join(map(str, row)) for row in rows]
    (folder / "log.csv").write_text("\n".join([f"t [s];v [km/h];{heading};Force [N]", *lines]))
    return folder / "log.csv"


@pytest.mark.parametrize(
    ("change", "heading", "tolerance"),
    [
        (lambda h, _: h, "Elevation [m]", 10),
        (lambda h, _: h / 0.3048, "GPS altitude (ft)", 10),
        (lambda h, _: h.round(), "alt", 40),
        (lambda h, rng: np.where(np.arange(len(h)) % 2, np.nan, rng.normal(h, 0.3)), "Höhe", 40),
    ],
    ids=["exact", "feet", "whole metres", "noise and gaps"],
)
def test_identify_derives_the_grade_from_an_elevation(tmp_path, change, heading, tolerance):
    outcome = ecfg("identify", elevation_log(tmp_path, change, heading), "--json")
    assert "the grade is derived from the elevation" in outcome.err
    mass_kg = json.loads(outcome.out)["parameters"]["vehicle.mass"]
    assert mass_kg == pytest.approx(1400, abs=tolerance)


def test_an_elevation_that_is_noise_is_left_out(tmp_path):
    log = elevation_log(tmp_path, lambda h, rng: rng.normal(0, 1, len(h)).cumsum())
    outcome = ecfg("identify", log, "--json")
    assert "a level road fits as well" in outcome.err
    assert json.loads(outcome.out) == ecfg_json("identify", log, "--elevation-column", "none")


def test_the_samples_of_parameter_files(tmp_path):
    def refused(name):
        return refusal("simulate", "robot", "--config", SAMPLES / name)

    assert re.search(r"/velocity_controller .* /\*\* ", refused("section_order.yaml"))
    assert re.search(r"/small/\*\* and /large/\*\*.*--node", refused("two_robots.yaml"))
    assert "contains it" in refused("self_alias.yaml")
    assert "32 levels" in refused("deep.yaml")
    dated = load_parameters(str(SAMPLES / "bad_date.yaml"), pytest.fail)
    assert dated.learning.folder == "2024-13-01"
    cycle = SAMPLES / "odom_export.csv"
    ecfg_json("simulate", cycle, "--config", SAMPLES / "text_1e3.yaml", "--out", tmp_path / "out")
    assert 'folder: "1e3"' in (tmp_path / "out/learnt.yaml").read_text(encoding="utf-8")


def test_check_fails_a_file_that_the_node_would_refuse(tmp_path):
    flags = "--scenario", "step_up", "--out", tmp_path / "out", "--json"
    outcome = ecfg("check", "--config", SAMPLES / "anchors.yaml", *flags)
    assert (outcome.status, json.loads(outcome.out)["passed"]) == (1, False)
    assert "ROS refuses aliases" in outcome.err.splitlines()[-1]
    assert "ROS refuses aliases" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_check_repeats_the_chosen_node_in_its_command():
    flags = "--node", "large/velocity_controller", "--scenario", "step_up", "--fleet", 1
    outcome = ecfg("check", "--config", SAMPLES / "two_robots.yaml", *flags)
    assert "two_robots.yaml --node /large/velocity_controller --seed" in outcome.out
