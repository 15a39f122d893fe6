"""Other people's files, which are not part of the project. CONTRIBUTING.md lists their origins."""

import os
from pathlib import Path

import pytest


def sample(name):
    """Return the path of a file or folder in `$ECFG_TEST_DATA`, or skip the test."""
    folder = os.environ.get("ECFG_TEST_DATA")
    if not folder:
        pytest.skip("ECFG_TEST_DATA is not set; see CONTRIBUTING.md")
    assert Path(folder).is_dir(), f"ECFG_TEST_DATA is {folder}, which is no folder"
    path = Path(folder).resolve() / name
    if not path.exists():
        pytest.skip(f"{name} is not in ECFG_TEST_DATA")
    return path
