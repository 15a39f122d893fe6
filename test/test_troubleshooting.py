"""Keeps docs/troubleshooting.md complete, by reading the warnings' texts from the source."""

import ast
import re
from pathlib import Path

import ecfg_ros
from ecfg_ros.control import Fault
from ecfg_ros.control.schema import unknown_name_message

PAGE = (Path(__file__).parents[1] / "docs/troubleshooting.md").read_text(encoding="utf-8")
FIRST_CELLS = re.findall(r"^\| (`.*?) \|", PAGE, re.MULTILINE)
PHRASES = [phrase for cell in FIRST_CELLS for phrase in re.findall("`(.*?)`", cell)]
PACKAGE = Path(ecfg_ros.__file__).parent
SOURCES = [
    *PACKAGE.glob("control/**/*.py"),
    *PACKAGE.glob("nodes/controller_io/*.py"),
    PACKAGE / "nodes/controller.py",
    PACKAGE / "nodes/publishers.py",
]
IS_WARNING = re.compile("warn|notice", re.IGNORECASE).search


def raised_values(scope):
    """Yield each expression that a function logs, stores or returns as a warning."""
    returns_one = re.match(r"(Return a|A|The) warning", ast.get_docstring(scope) or "")
    for node in ast.walk(scope) if isinstance(scope, ast.FunctionDef) else scope.body:
        match node:
            case ast.Assign(targets=[target, *_]) if IS_WARNING(ast.unparse(target)):
                yield node.value
            case ast.keyword(arg="warning"):
                yield node.value
            case ast.Call(func=ast.Attribute(attr="warn" | "warning"), args=[*_, text]):
                yield text
            case ast.Call(args=[ast.Name(id="_WARN"), text, *_]):
                yield text
            case ast.Call(args=[_, ast.Name(id="_WARN"), text]):
                yield text
            case ast.Return(value=ast.Tuple(elts=[ast.Name(id="_WARN"), text])):
                yield text
            case ast.Return(value=text) if text and returns_one:
                yield text


def text_of(value, scope):
    """Join the literal parts of an expression, and of the local variables that it uses."""
    parts = []
    for node in ast.walk(value):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            parts.append(node.value)
        elif isinstance(node, ast.Name):
            earlier = [
                each
                for each in ast.walk(scope)
                if isinstance(each, ast.Assign)
                and each.end_lineno < node.lineno
                and ast.unparse(each.targets[0]) == node.id
            ]
            if earlier:
                parts.append(text_of(max(earlier, key=lambda each: each.lineno).value, scope))
    return "…".join(parts)


def warnings_in(source):
    tree = ast.parse(source)
    scopes = [tree, *(each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef))]
    texts = {text_of(value, scope) for scope in scopes for value in raised_values(scope)}
    return {text for text in texts if re.search(r"\w+ \w+", text)}


def test_every_fault_has_a_row():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| .+ \| .+ \|$", PAGE, re.MULTILINE)
    assert rows == [(str(each.value), each.name) for each in Fault if each]


def test_every_warning_has_a_row_and_every_row_a_warning():
    texts = {text for path in SOURCES for text in warnings_in(path.read_text(encoding="utf-8"))}
    assert [text for text in texts if not any(each in text for each in PHRASES)] == []
    # This one comes from a helper that also words the errors of parameter files.
    texts.add(unknown_name_message("mas", ["mass"]))
    assert [each for each in PHRASES if not any(each in text for text in texts)] == []


def test_a_new_warning_would_be_found():
    source = "def check(self):\n text = f'tyre {n} is flat'\n self._reporter.warn('tyre', text)"
    assert warnings_in(source) == {"tyre … is flat"}
