import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
# Loaded only on request, or if they are there.
EXTRAS = {"dask", "distributed", "llvmlite", "mujoco", "numba", "threadpoolctl"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_it_declares_all_that_the_package_and_its_launch_files_import():
    tags = ElementTree.parse(ROOT / "package.xml").findall("exec_depend")
    declared = {each.text.removeprefix("python3-") for each in tags}
    files = [*(ROOT / "ecfg_ros").rglob("*.py"), *(ROOT / "launch").glob("*.py")]
    imported = {name for path in files for name in imported_by(path)}
    assert {"rclpy", "launch", "scipy"} <= imported
    assert imported - declared - sys.stdlib_module_names - EXTRAS == {"ecfg_ros"}
