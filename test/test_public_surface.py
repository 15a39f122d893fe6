"""What users rely on. Lines may be added to public_surface.txt, but never changed or removed.

`python test/test_public_surface.py` adds the lines that are missing.
"""

import ast
import dataclasses
import enum
import inspect
import re
import sys
import tempfile
from pathlib import Path

import pytest

import ecfg_ros
from ecfg_ros import control, solver
from ecfg_ros.analysis.expectations import load_expected
from ecfg_ros.cli.main import build_parser
from ecfg_ros.control.inputs.messages import input_topics
from ecfg_ros.files.node_schemas import PlayerSettings, SimulatorSettings
from ecfg_ros.files.parameter_files import load_parameters, read_sections
from ecfg_ros.nodes.watchdog.settings import GUARDED, PARAMETER_NAMES, wheel_topic
from support.cli import ecfg_json

HERE = Path(__file__).parent
PINNED = HERE / "public_surface.txt"
MADE_BY_THE_LIBRARY = (solver.Result, solver.Term, solver.Variables, solver.Factor)
MADE_BY_THE_LIBRARY += (solver.PoseGraph, solver.SE2, solver.SO3, solver.SE3)


def arguments(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def python_names():
    for module in (solver, control):
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            assert thing.__doc__, label
            yield label + (arguments(thing) if inspect.isfunction(thing) else "")
            if inspect.isfunction(thing) or issubclass(thing, Exception):
                continue
            if issubclass(thing, enum.Enum):
                yield from (f"{label}.{each.name} = {each.value}" for each in thing)
                continue
            if dataclasses.is_dataclass(thing):
                yield from (f"{label}.{each.name}" for each in dataclasses.fields(thing))
            elif thing not in MADE_BY_THE_LIBRARY and not issubclass(thing, tuple):
                yield label + arguments(thing)
            for key, member in inspect.getmembers(thing):
                if inspect.isbuiltin(member) or (
                    inspect.ismethoddescriptor(member) and key != "multipliers"
                ):
                    continue
                if not key.startswith("_"):
                    yield f"{label}.{key}" + (arguments(member) if callable(member) else "")


def result_attributes():
    graph = solver.Graph()
    graph.cost(solver.factor(lambda x: x - 1)(graph.variables("x", 0.0)))
    return (f"ecfg_ros.solver.Result.{key}" for key in vars(solver.solve(graph)) if key[0] != "_")


def launch_arguments():
    """Read from the source, since `launch` is only there with a full ROS."""
    for path in (HERE.parent / "ecfg_ros/nodes/launching.py", *HERE.parent.glob("launch/*.py")):
        for statement in ast.parse(path.read_text()).body:
            if ast.unparse(statement).startswith(("ARGUMENTS =", "_COMMON:")):
                label = path.name if path.parent.name == "launch" else "any"
                yield from (f"launch {label} {key.value}" for key in statement.value.keys if key)


def ros_names():
    for topic, kind in input_topics(control.Parameters()).items():
        yield f"input {topic} {kind}"
    sources = "".join(
        (HERE.parent / f"ecfg_ros/nodes/controller_io/{n}.py").read_text()
        for n in ("outputs", "diagnostics")
    )
    for kind, topic in re.findall(r'create_publisher\(\s*(\w+), "([^"]+)"', sources):
        yield f"output {topic} {kind}"
    yield from (f"parameter watchdog {name}" for name in PARAMETER_NAMES)
    yield from (f"output watchdog {name}" for name in (f"{GUARDED}*", wheel_topic(0)))
    for node, schema in (
        ("controller", control.Parameters),
        ("simulator", SimulatorSettings),
        ("reference", PlayerSettings),
    ):
        yield from (
            f"parameter {node} {k} {type(v.default).__name__}" for k, v in schema.specs().items()
        )


def command_names(folder):
    (commands,) = build_parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        yield from (
            f"ecfg {name} {flag}" for flag in parser._option_string_actions if "-h" not in flag[:3]
        )
    bag = folder / "drive_bag"
    runs = [["simulate", "demo", "--out", folder], ["plan", "demo"], ["replay", bag, "--expect"]]
    (folder / "map.g2o").write_text("EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1")
    for run in [*runs, ["identify", bag], ["paper"], ["graph", folder / "map.g2o"]]:
        yield from (f"json {run[0]} {key}" for key in ecfg_json(*run))


def surface(folder):
    names = {*python_names(), *result_attributes(), *ros_names(), *launch_arguments()}
    return sorted({*names, *command_names(folder)})


def parameters_of(signature):
    """The positional and the keyword-only parameters, each as its name and its default's text."""
    text = re.sub(r"<[^<>]*>", "_", signature)  # reprs that are not Python
    found = ast.parse(f"def _({text}: pass").body[0].args
    defaults = [None] * (len(found.posonlyargs + found.args) - len(found.defaults)) + found.defaults
    names = [f"{each.arg}/" for each in found.posonlyargs] + [each.arg for each in found.args]
    positional = list(zip(names, defaults, strict=True))
    keywords = list(zip([each.arg for each in found.kwonlyargs], found.kw_defaults, strict=True))
    positional += [(f"*{found.vararg.arg}", None)] if found.vararg else []
    keywords += [(f"**{found.kwarg.arg}", None)] if found.kwarg else []
    return [[(name, d and ast.unparse(d)) for name, d in each] for each in (positional, keywords)]


def extends(current, pinned):
    """Whether a signature is the pinned one plus later parameters that all have defaults."""
    name, bracket, old = pinned.partition("(")
    if not (bracket and pinned.endswith(")") and current.startswith(name + bracket)):
        return False
    pairs = zip(parameters_of(old), parameters_of(current.partition("(")[2]), strict=True)
    return all(
        now[: len(before)] == before and all(default for _, default in now[len(before) :])
        for before, now in pairs
    )


def broken_lines(pinned, current):
    gone = sorted(set(pinned) - set(current))
    return [line for line in gone if not any(extends(each, line) for each in current)]


def pin_new_lines():
    with tempfile.TemporaryDirectory() as folder:
        current = surface(Path(folder))
    pinned = PINNED.read_text().splitlines()
    # A line is pinned for good, so a renaming made by mistake must not get in.
    if broken := broken_lines(pinned, current):
        sys.exit("\n".join(["Nothing was added, since these lines no longer hold:", *broken]))
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*pinned, *current})))
    print("\n".join(f"+ {line}" for line in current if line not in pinned) or "Nothing to add.")


def test_the_public_surface(tmp_path):
    pinned, current = PINNED.read_text().splitlines(), surface(tmp_path)
    assert broken_lines(pinned, current) == []
    assert sorted({*pinned, *current}) == pinned, "run `python test/test_public_surface.py`"


@pytest.mark.parametrize(
    ("pinned", "current", "holds"),
    [
        ("f()", "f(a=1)", True),
        ("f(a)", "f(a, b=(1, 2), *, c=<Mode.ON: 1>)", True),
        ("f(a, *, b=1)", "f(a, *, b=1, c=None)", True),
        ("f(a, *, b=1)", "f(a, c=0, *, b=1)", True),
        ("f(a, b=1)", "f(a, *, b=1)", False),
        ("f()", "f(a)", False),
        ("f(a)", "f(a, *, b=1, c)", False),
        ("f(a)", "f(a, b=1, /)", False),
        ("f(a)", "f(ab=1)", False),
        ("f(a=1)", "f(a=10, b=2)", False),
        ("f(a, c=1)", "f(a, b=1, c=1)", False),
        ("f(a, b=1)", "f(a)", False),
        ("f", "f(a=1)", False),
    ],
)
def test_a_signature_may_only_gain_later_defaults(pinned, current, holds):
    assert broken_lines([pinned], [current]) == ([] if holds else [pinned])


def test_one_version_number():
    assert f"<version>{ecfg_ros.__version__}</version>" in (HERE.parent / "package.xml").read_text()


@pytest.mark.parametrize("folder", sorted((HERE / "stored").iterdir()), ids=lambda path: path.name)
def test_what_a_release_stored_still_opens(folder):
    stored = read_sections(folder / "identified.yaml")["**"]
    loaded = load_parameters(str(folder / "identified.yaml"), pytest.fail).as_dict()
    assert {name: loaded[name] for name in stored} == stored
    names = ("commands.csv", "commands_bag", "replay.json")
    table, bag, json = (load_expected(folder / name, None, pytest.fail) for name in names)
    assert len(table.force_n) == 40
    assert table.force_n.tolist() == bag.force_n.tolist() == json.force_n.tolist()


if __name__ == "__main__":
    pin_new_lines()
