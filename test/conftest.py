import os
from pathlib import Path

from ecfg_ros.nodes.main import use_one_blas_thread

use_one_blas_thread()
# The tests' hundreds of throwaway factors stay out of the user's own cache.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".test_cache")


def pytest_configure():
    from ecfg_ros.cli.processes import confine_dds_to_this_machine

    confine_dds_to_this_machine()
