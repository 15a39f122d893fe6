import pytest

from support.ros import Probe, require_ros


@pytest.fixture
def probe():
    require_ros()
    probe = Probe()
    yield probe
    probe.close()


@pytest.fixture(params=["", "single_threaded"], ids=["default", "single_threaded"])
def each_executor(request, monkeypatch):
    monkeypatch.setenv("ECFG_ROS_EXECUTOR", request.param)
