"""`ecfg check`: its text, its JSON, its HTML report and its exit status."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
import yaml

from ecfg_ros.analysis.check.svg import scenario_plot
from ecfg_ros.simulation.scenarios import LimitLine, Trace
from support.cli import MAIN, ecfg, ecfg_json, refusal

QUICK = "--scenario", "step_down"
WEAK_BRAKES = {"limits.force_min": -300.0}


def config(path, values):
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    return path


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def test_scenarios_come_once_and_in_their_own_order():
    found = ecfg_json("check", "--scenario", "bad_sample", *QUICK, *QUICK)
    assert (found["passed"], found["complete"], found["fleet"]) == (True, True, None)
    assert [each["name"] for each in found["scenarios"]] == ["step_down", "bad_sample"]
    assert all(each["passed"] and each["measures"] for each in found["scenarios"])


def test_the_released_flag_and_json_keys_give_the_same_results(tmp_path):
    path = config(tmp_path / "unmonitored.yaml", {"monitor.enabled": False})
    run = "check", "--config", path, "--fleet", 1, "--json"
    output = ecfg(*run, "--drive", "drops_to_zero").out
    assert output == ecfg(*run, "--scenario", "drops_to_zero").out
    found = json.loads(output)
    fleet = found["fleet"]
    assert found["drives"] == found["scenarios"]
    assert fleet["drives"] == fleet["scenarios"] == 1
    assert fleet["failures_by_drive"] == fleet["failures_by_scenario"] == {"drops_to_zero": 1}
    assert fleet["worst"] == {"scenario": "drops_to_zero", "drive": "drops_to_zero", "vehicle": 0}
    assert fleet["failures_by_measure"]["time to detect the fault"] == 1
    assert fleet["failures_by_kind"]["time until it is caught"] == 1


def test_a_failure_names_the_measure_the_limit_and_the_parameter(tmp_path):
    path = config(tmp_path / "weak.yaml", WEAK_BRAKES)
    scenarios = "--scenario", "reference_stops", "--scenario", "bad_sample"
    outcome = ecfg("check", "--config", path, *scenarios, "--out", tmp_path)
    assert outcome.status == 1
    (line,) = [each for each in outcome.out.splitlines() if "stands and holds" in each]
    assert all(each in line for each in ("never", "allowed at most", "look at limits.force_min"))
    assert "driving: 2 of 2" in outcome.err
    page = Page(tmp_path)
    assert "FAILED: 1 of 2 scenarios pass" in page.text
    assert [each["id"] for each in page.all("section")] == ["reference_stops", "bad_sample"]
    assert len(page.all("svg")) == 2


def test_never_is_null_in_json(tmp_path):
    path = config(tmp_path / "weak.yaml", WEAK_BRAKES)
    outcome = ecfg("check", "--config", path, "--scenario", "reference_stops", "--json")
    found = json.loads(outcome.out, parse_constant=pytest.fail)
    assert (outcome.status, found["passed"]) == (1, False)
    assert None in [each["value"] for each in found["scenarios"][0]["measures"]]


def test_a_scenario_that_does_not_apply_gives_the_reason(tmp_path):
    path = config(tmp_path / "patient.yaml", {"timeouts.reference": 0.0})
    arguments = "check", "--config", path, "--scenario", "reference_stops"
    (scenario,) = ecfg_json(*arguments, "--fleet", 1)["scenarios"]
    assert scenario["passed"]
    assert "timeouts.reference" in scenario["not_applicable"]
    text = ecfg(*arguments).out
    assert scenario["not_applicable"] in text
    assert "PASSED" not in text


@pytest.mark.slow
def test_the_printed_command_repeats_the_worst_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = config(tmp_path / "-my 'weak' $car.yaml", WEAK_BRAKES)
    arguments = "check", f"--config={path.name}", *QUICK, "--fleet", 3, "--seed", 7, "--json"
    outcome = ecfg(*arguments, "--out", "fleet")
    assert outcome.status == 1
    assert outcome.out == ecfg(*arguments).out
    fleet = json.loads(outcome.out)["fleet"]
    assert fleet["rerun"] in Page(tmp_path / "fleet").text
    words = shlex.split(fleet["rerun"])
    (again,) = json.loads(ecfg(*words[1:], "--json").out)["scenarios"]
    expected = {"vehicle": fleet["worst"]["vehicle"], **again, "rerun": fleet["rerun"]}
    assert expected in fleet["failures"]
    assert len(Page(tmp_path / words[-1]).all("svg")) == 1


def test_the_page_keeps_text_as_text_and_needs_no_matplotlib(tmp_path):
    frame = '</code><script src="x.js"></script>'
    path = config(tmp_path / "<img src=x> & ü.yaml", {"frame_id": frame})
    without = f"import sys; sys.modules['matplotlib'] = None; {MAIN}"
    command = [sys.executable, "-c", without, "check", "--config", path, *QUICK, "--out", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    page = Page(tmp_path)
    assert path.name in page.text
    assert json.dumps(frame) in page.text
    assert not page.all("script") + page.all("img") + page.all("link")
    assert all(each["href"].startswith("#") for each in page.all("a"))
    assert "--force" in refusal("check", *QUICK, "--out", tmp_path)


def test_a_long_plot_keeps_a_peak_of_one_sample_and_its_limit():
    speed = np.zeros(20_000)
    speed[12_345] = 3.0
    signals = {"speed_mps": speed, "reference_mps": np.full(len(speed), np.nan)}
    limit = LimitLine(signal="speed_mps", value=3.0, label="top")
    trace = Trace(time_s=np.arange(len(speed)) / 500, signals=signals, limits=(limit,))
    plot = scenario_plot(trace, "peak")
    limit_px = plot.split('<path class="limit" d="')[1].split('"')[0].split()[-1]
    assert f" {limit_px}L" in plot.split('<path class="signal"')[1]
    assert "nan" not in plot
    assert len(plot) < 30_000


@pytest.mark.many_cases
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_check_keeps_what_is_finished(how, tmp_path):
    arguments = "check", *QUICK, "--fleet", "39", "--json", "--out", tmp_path
    with subprocess.Popen(
        [sys.executable, "-c", MAIN, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        next(line for line in process.stderr if line.startswith("driving"))
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        out, err = process.communicate(timeout=60)  # a worker left behind would hold the pipes
    found = json.loads(out)
    assert (process.returncode, found["passed"], found["complete"]) == (130, False, False)
    assert 3 <= found["fleet"]["scenarios"] < 39
    assert "Traceback" not in err
    assert "INCOMPLETE" in Page(tmp_path).text


def test_an_unreachable_scheduler_is_named_and_nothing_is_written(tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert address in refusal("check", "--scheduler", address, "--out", tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "words",
    [
        "--fleet -1",
        "--fleet 1.5",
        "--seed -1",
        "--scenario nowhere",
        "--drive nowhere",
        "--fleet 2 --vehicle 0",
    ],
)
def test_bad_arguments_are_named(words):
    assert words.split()[0] in refusal("check", *words.split())
