"""Random parameter files mean the same to `ecfg` as to a real rclpy node."""

import random
import sys

import pytest

from ecfg_ros.control import ParameterError, Parameters
from ecfg_ros.files.errors import UserError
from ecfg_ros.files.parameter_files import load_configuration, parameter_file_text

NAMESPACES = ["", "/a", "/a/b"]
PATTERNS = [
    *["/**"] * 6,
    *("**", "/*", "/a/**", "/a/*", "/*/**", "/b/**", "/**/velocity_controller"),
    *("velocity_controller", "/velocity_controller", "a/velocity_controller"),
    *("/a/velocity_controller", "/*/velocity_controller", "/a/b/velocity_controller"),
    *("/a/**/velocity_controller", "vehicle_simulator", "other"),
]
NUMBERS = [
    *("20", "35.5", "+40", "017", "019", "0x1F", "1e1", "2.5E+1", "12.", ".5e2", "'25'", '"1e1"'),
    *("1_5", "!!str 30", "!!float 31", "\t22"),
]
TEXTS = [
    *("base", "'1e3'", '"on"', "2024-13-01", "2024-01-01", "null", "~", "1:30", "0b11", "''"),
    *("1_000", "!!str 12", "é", "a b", "yEs", "0x", "1e", "+.nan", "|-\n{indent}  block"),
]
VALUES = {
    "limits.speed_max": NUMBERS,
    "vehicle.rotating_mass": NUMBERS,
    "horizon.steps": ["20", "024", "0x10", "30.0", "3e1"],
    "comfort.jerk": [".inf", ".INF", "+.Inf", "inf", "Infinity", "2"],
    "hold.enabled": ["true", "False", "yes", "NO", "on", "Off", "y", "N"],
    "frame_id": TEXTS,
    "learning.folder": TEXTS,
    "odometry.joints": ["[left, right]", "''", "left, right", "['1', '2']", "[a]"],
    "unknown.thing": ["1", "[1, 2]", "[0.5, 1.0]", "text"],
}
ODD_VALUES = [
    *("", "{}", "[1, 2.5]", "[a, 1]", "[[1], [2]]", "[{a: 1}]", "1e3", "y", "nan", "12", "1:30"),
    *("&x 21", "*x", "true", "[]", "0b11", ".nan", "9" * 30, "0x1p4"),
]


def random_file(rng):
    lines = []
    for pattern in dict.fromkeys(rng.choices(PATTERNS, k=rng.randint(1, 3))):
        pattern = "my-node" if rng.random() < 0.01 else pattern
        keys = pattern.rsplit("/", 1) if "/" in pattern[1:] and rng.random() < 0.3 else [pattern]
        lines += [f"{'  ' * depth}'{key}':" for depth, key in enumerate(keys)]
        lines.append(f"{'  ' * len(keys)}ros__parameters:")
        for name in rng.sample(list(VALUES), rng.randint(1, 4)):
            levels = name.split(".") if rng.random() < 0.6 else [name]
            lines += [f"{'  ' * (len(keys) + 1 + i)}{key}:" for i, key in enumerate(levels)]
            value = rng.choice(ODD_VALUES if rng.random() < 0.07 else VALUES[name])
            lines[-1] += " " + value.replace("{indent}", "  " * (len(keys) + len(levels)))
    return rng.choice(["\n", "\r\n"]).join([*lines, ""])


@pytest.fixture
def start(probe, monkeypatch):
    """Gives the values that rclpy read and the node's settings, or None for either that fails."""
    import rclpy

    from ecfg_ros.nodes.settings import NODE_OPTIONS, declare_settings

    def start(path, namespace, flags=()):
        arguments = ["--ros-args", *flags, "--params-file", str(path), "--log-level", "error"]
        monkeypatch.setattr(sys, "argv", arguments)
        try:
            node = rclpy.create_node(
                "velocity_controller",
                context=probe.node.context,
                namespace=namespace,
                cli_args=arguments,
                enable_rosout=False,
                start_parameter_services=False,
                **NODE_OPTIONS,
            )
        except (RuntimeError, ValueError):
            return None, None
        given = {k: v.value for k, v in node.get_parameters_by_prefix("").items()}
        try:
            return given, declare_settings(node, Parameters())
        except (UserError, ParameterError):
            return given, None
        finally:
            node.destroy_node()

    return start


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(s, marks=pytest.mark.long) for s in range(3, 40))]
)
def test_random_files(start, tmp_path, seed):
    rng, path, compared = random.Random(seed), tmp_path / "random.yaml", 0
    for _ in range(80):
        text, namespace = random_file(rng), rng.choice(NAMESPACES)
        path.write_text(text, encoding="utf-8", newline="")
        # A flag before the file changes the order in which ROS merges the sections.
        flags = rng.choice([(), ("-p", "use_sim_time:=false")])
        given, in_node = start(path, namespace, flags)
        try:
            ours = load_configuration(str(path), lambda _: None, f"{namespace}/velocity_controller")
        except UserError as error:
            # A file that holds nothing for a node is no reason for that node to stop.
            is_foreign = "has no parameters for" in str(error) and in_node == Parameters()
            assert in_node is None or is_foreign, text
            continue
        if ours.problems:
            # rcl's handling of shapes that it does not support varies with what follows them.
            is_undefined = any("misreads" in p or "cannot read" in p for p in ours.problems)
            assert in_node is None or (is_undefined and in_node == ours.parameters), text
            continue
        known = {k: v for k, v in given.items() if k in Parameters.specs()}
        assert ours.parameters == in_node == Parameters().updated(known), text
        compared += 1
    assert compared > 25


@pytest.mark.parametrize(
    "text", ["1e3", "y", "08", "inf", "2024-13-01", "a: b # c", "é🙂", "x\ny", "", " a", "~", "*a"]
)
def test_text_in_a_written_file_stays_text(start, tmp_path, text):
    parameters = Parameters().updated({"learning.folder": text})
    path = tmp_path / "written.yaml"
    path.write_text(parameter_file_text(parameters, "A heading"), encoding="utf-8")
    assert start(path, "/a")[1] == parameters


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**: {ros__parameters: {vehicle: {mass: &m 1800.0, rotating_mass: *m}}}", "aliases"),
        (
            "/**/velocity_controller: {ros__parameters: {limits.speed_max: 5.0}}\n"
            "/**: {ros__parameters: {limits.speed_max: 30.0}}",
            "put /** first",
        ),
        ("/**: {ros__parameters: {limits: {other: {}, speed_max: 5.0}}}", "empty group"),
        ("/**: {ros__parameters: {odometry.joints: []}}", "odometry.joints: ROS refuses an empty"),
    ],
    ids=["alias", "order", "empty group", "empty list"],
)
def test_the_node_names_the_cause_in_one_line(probe, tmp_path, text, words):
    (tmp_path / "mine.yaml").write_text(text)
    node = probe.start("controller", "--params-file", str(tmp_path / "mine.yaml"))
    probe.wait_until(lambda: node.process.poll() is not None)
    assert node.process.returncode == 1
    assert words in node.output().splitlines()[-1]
