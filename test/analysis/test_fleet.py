"""Fleets on real child processes and on a real Dask cluster, which listens on loopback only."""

import contextlib
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ecfg_ros.analysis.check import cluster
from ecfg_ros.analysis.check.cores import usable_cores
from ecfg_ros.analysis.check.fleet import summarise
from ecfg_ros.analysis.check.jobs import run_job
from ecfg_ros.analysis.check.running import Job, run_jobs
from ecfg_ros.control import Parameters
from ecfg_ros.files.errors import UserError
from ecfg_ros.files.presets import preset_folder
from ecfg_ros.simulation.scenarios import Measure, Outcome, random_conditions, run_scenario
from support.cli import MAIN

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

CAR, SEED = Parameters(), 7
JOBS = [Job("noise", vehicle) for vehicle in (None, *range(7))]
MANY = [Job("uphill", vehicle) for vehicle in range(1000)]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    deadline_s = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return found


def workers_of(pid=None):
    children = psutil.Process(pid).children()
    return [each for each in children if "check.cores" in " ".join(each.cmdline())]


def measure(value, limit, unit="m", is_floor=False):
    return Measure(what="error", value=value, unit=unit, limit=limit, look_at="", is_floor=is_floor)


def outcome_of(name, *measures, not_applicable=""):
    return Outcome(name=name, description="", measures=measures, not_applicable=not_applicable)


def synthetic_results(value_of, vehicles=200, scenario="uphill"):
    values = (value_of(random_conditions(CAR, SEED, each)) for each in range(vehicles))
    return [
        (Job(scenario, vehicle), outcome_of(scenario, measure(value, 1.0, "m/s")))
        for vehicle, value in enumerate(values)
    ]


def test_the_summary_counts_what_applies_in_any_order():
    results = synthetic_results(lambda c: c.mass / 1.2)
    results += [
        (Job("reverse", k), outcome_of("reverse", not_applicable="no gear")) for k in range(200)
    ]
    masses = [random_conditions(CAR, SEED, each).mass for each in range(200)]
    heavy = sum(mass > 1.2 for mass in masses)
    fleet = summarise(CAR, SEED, results)
    assert fleet[:5] == (200, 200, 200 - heavy, (200 - heavy) / 200, {"uphill": heavy})
    assert fleet.worst == Job("uphill", masses.index(max(masses)))
    assert [(c.mass, failures) for c, failures in fleet.points] == [(m, m > 1.2) for m in masses]
    random.Random(0).shuffle(results)
    assert summarise(CAR, SEED, results) == fleet
    assert summarise(CAR, SEED, []).worst is None


def test_a_condition_is_named_only_if_it_is_significant():
    corner = synthetic_results(lambda c: 2.0 * (c.mass > 1.1 and c.delay_s > 0.05))
    (sentence,) = summarise(CAR, SEED, corner).where
    assert "mass is at least 11" in sentence
    assert "extra delay is at least 5" in sentence
    assert summarise(CAR, SEED, synthetic_results(lambda c: 2.0 * (c.seed % 5 == 0))).where == []


def test_a_cause_is_found_though_it_fails_each_scenario_only_once():
    noisy = [
        each for each in synthetic_results(lambda c: 2.0 * (c.noise > 0.95)) if not each[1].passed
    ]
    scattered = [
        (job._replace(scenario=f"scenario {job.vehicle}"), outcome) for job, outcome in noisy
    ]
    fleet = summarise(CAR, SEED, synthetic_results(lambda c: 0.0) + scattered)
    assert any(each.startswith("some scenario") and "speed noise" in each for each in fleet.where)


def test_the_worst_is_the_nearest_miss_or_the_furthest_beyond():
    def worst(*measures):
        results = [(Job("a", k), outcome_of("a", each)) for k, each in enumerate(measures)]
        return summarise(CAR, SEED, results).worst.vehicle

    count, near = measure(0, 0, unit=""), measure(2.1, 2, is_floor=True)
    assert worst(count, measure(0.5, 1), near) == 2
    assert worst(near, count._replace(value=1)) == 1
    assert worst(near._replace(value=0.1), near._replace(value=float("nan"))) == 1


def test_the_cores_give_what_one_process_gives_and_survive_an_exception():
    results = dict(run_jobs(CAR, [*JOBS[:2], Job("unknown", 0)], SEED, None, keep_traces=True))
    assert results[JOBS[0]].measures == run_scenario("noise", CAR).measures
    assert results[JOBS[1]][:4] == run_scenario("noise", CAR, random_conditions(CAR, SEED, 0))[:4]
    assert results[JOBS[0]].trace is not None
    assert not results[Job("unknown", 0)].passed
    assert "KeyError: 'unknown'" in str(results[Job("unknown", 0)].measures[0])
    assert not workers_of()


@pytest.mark.many_cases
@pytest.mark.parametrize("dies", [False, True])
def test_closing_or_a_dead_worker_leaves_no_process(dies, capfd):
    running = run_jobs(CAR, MANY, SEED, None)
    next(running)
    workers = workers_of()
    assert len(workers) == usable_cores()
    assert all(each.environ()["OPENBLAS_NUM_THREADS"] == "1" for each in workers)
    if dies:
        workers[0].kill()
        with pytest.raises(UserError, match=r"worker process died .* uphill on vehicle \d"):
            list(running)
    running.close()
    assert not any(each.is_running() for each in workers)
    assert not capfd.readouterr().err


def test_a_missing_map_is_named():
    parameters = CAR.updated({"actuator.accel_map": "none.csv", "actuator.brake_map": "none.csv"})
    with pytest.raises(UserError, match=r"cannot read none\.csv"):
        next(run_jobs(parameters, JOBS, SEED, None))


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UserError, match=r"pip install '\.\[cluster\]'"):
        next(run_jobs(CAR, JOBS, SEED, "tcp://127.0.0.1:0"))


def test_a_closed_port_is_reported(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(UserError, match=f"cannot reach a Dask scheduler at {address}"):
            next(run_jobs(CAR, JOBS, SEED, address))


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)
        stack.callback(self.client.close)

    def start(self, *arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=self.folder,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)} | environment,
        )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def worker(self, **environment):
        return self.start("worker", self.address, "--no-nanny", "--nthreads", "2", **environment)

    def has(self, workers):
        until(lambda: len(self.client.nthreads()) == workers)


@pytest.fixture
def dask(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(dask, tmp_path, monkeypatch):
    workers = dask.worker(), dask.worker()
    monkeypatch.chdir(tmp_path)  # the workers' folder has no such files
    maps = {f"actuator.{name}": f"{name}.csv" for name in ("accel_map", "brake_map")}
    for name in maps.values():
        shutil.copy(preset_folder() / name, name)
    parameters = CAR.updated(maps)
    expected = {job: run_job(parameters, job, SEED, False) for job in JOBS}
    assert len({each.measures for each in expected.values()}) == len(JOBS)
    dask.has(2)
    running = run_jobs(parameters, JOBS, SEED, dask.address)
    results = [next(running)]
    workers[0].kill()
    results += running
    assert len(results) == len(JOBS)
    assert dict(results) == expected

    running = run_jobs(CAR, MANY, SEED, dask.address)
    next(running)
    running.close()
    until(lambda: not any(dask.client.processing().values()))

    running = run_jobs(CAR, MANY, SEED, dask.address)
    next(running)
    dask.client.close()
    dask.scheduler.kill()
    with pytest.raises(UserError, match="lost the Dask scheduler"):
        list(running)


def test_a_cluster_without_usable_workers_is_reported(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_TIMEOUT_S", 0.1)
    with pytest.raises(UserError, match="no workers"):
        next(run_jobs(CAR, JOBS, SEED, dask.address))
    for source, message in (
        ("__version__ = '0.9'", r"has ecfg_ros 0\.9: install"),
        ("raise ModuleNotFoundError('ecfg_ros')", "has no ecfg_ros: install"),
    ):
        Path(tmp_path, "ecfg_ros.py").write_text(source)
        worker = dask.worker(PYTHONPATH=str(tmp_path))
        dask.has(1)
        with pytest.raises(UserError, match=message):
            next(run_jobs(CAR, JOBS, SEED, dask.address))
        worker.kill()
        dask.has(0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "on_cluster"),
    [(signal.SIGINT, False), (signal.SIGTERM, False), (signal.SIGINT, True)],
    ids=["ctrl-c", "sigterm", "ctrl-c on a cluster"],
)
def test_an_interrupted_command_keeps_what_is_finished(number, on_cluster, tmp_path, request):
    flags = ["--scenario", "uphill", "--fleet", "80", "--json", "--out", str(tmp_path / "out")]
    if on_cluster:
        dask = request.getfixturevalue("dask")
        dask.worker()
        flags += ["--scheduler", dask.address]
    with subprocess.Popen(
        [sys.executable, "-c", MAIN, "check", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as command:
        try:
            assert any(line.startswith("driving:") for line in command.stderr)
            workers = workers_of(command.pid)
            os.killpg(command.pid, number)
            output, errors = command.communicate(timeout=120)
        finally:
            command.kill()
    assert len(workers) == (0 if on_cluster else usable_cores())
    assert not any(each.is_running() for each in workers)
    assert command.returncode != 0
    assert all(line.startswith(("driving:", "ecfg:")) for line in errors.splitlines()), errors
    report = json.loads(output)
    assert report["interrupted"]
    assert not report["passed"]
    assert 0 < report["fleet"]["scenarios"] < 80
    assert (tmp_path / "out/report.html").exists()
