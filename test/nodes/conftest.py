import pytest

from support.ros import Probe, require_ros


@pytest.fixture
def probe():
    require_ros()
    probe = Probe()
    yield probe
    probe.close()
