import os
import sys
from collections import Counter
from pathlib import Path

import pytest

from ecfg_ros.nodes.main import use_one_blas_thread

HERE = Path(__file__).resolve().parent
# What `colcon test` runs: these need only what package.xml declares, and take a few minutes.
FOR_COLCON = (
    "control/actuation",
    "control/mpc/test_driving.py",
    "control/supervisor",
    "control/faults/test_sensor_faults.py",
    "control/test_engaging.py",
    "control/test_presets.py",
    "files/test_exports.py",
    "files/test_map_paths.py",
    "files/test_parameter_files.py",
    "nodes/test_life_cycle.py",
    "nodes/test_parameters.py",
    "nodes/test_topics.py",
    "solver/autodiff",
    "solver/graphs",
    "solver/systems",
    "test_package_xml.py",
)

sys.path.insert(0, str(HERE))  # for `support`; Humble's pytest has no setting for it
use_one_blas_thread()
# The tests' hundreds of throwaway factors stay out of the user's own cache.
os.environ["XDG_CACHE_HOME"] = str(HERE.parent / ".test_cache")

if "COLCON" in os.environ:
    _wanted = {file for each in FOR_COLCON for file in (HERE / each, *(HERE / each).rglob("*"))}
    collect_ignore = [str(file) for file in HERE.rglob("test_*.py") if file not in _wanted]


def pytest_configure():
    from ecfg_ros.cli.processes import confine_dds_to_this_machine

    confine_dds_to_this_machine()


@pytest.hookimpl(tryfirst=True)  # The marks must be there before `-m` selects by them.
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        if item.get_closest_marker("many_cases") and not item.get_closest_marker("long"):
            name = item.nodeid.partition("[")[0]
            # A stride of five meets every value of an argument that has two, three or four.
            if seen[name] % 5:
                item.add_marker(pytest.mark.slow)
            seen[name] += 1
