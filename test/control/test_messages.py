import math
from types import SimpleNamespace as Fields

import pytest
from scipy.spatial.transform import Rotation

from ecfg_ros.control import Controller, InputError, messages


@pytest.mark.parametrize("size", [1.0, -1.0, 0.5])
@pytest.mark.parametrize(("yaw", "pitch", "roll"), [(0, -0.1, 0), (2.5, -0.1, 0.05), (-1, 0.2, 0)])
def test_nose_up_is_uphill_whatever_the_heading(yaw, pitch, roll, size):
    x, y, z, w = size * Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat()
    assert messages.slope_rad(Fields(x=x, y=y, z=z, w=w)) == pytest.approx(-pitch)


@pytest.mark.parametrize("value", [0.0, math.nan, math.inf, 1e300])
def test_a_meaningless_quaternion_is_level(value):
    assert messages.slope_rad(Fields(x=value, y=value, z=value, w=value)) == 0


def trajectory(stamp_s, speeds):
    points = [
        Fields(velocities=each, time_from_start=Fields(sec=10 * i, nanosec=0))
        for i, each in enumerate(speeds)
    ]
    return Fields(header=Fields(stamp=Fields(sec=stamp_s, nanosec=0)), points=points)


@pytest.mark.parametrize(("stamp_s", "now"), [(0, 0), (1000, 0), (997, 3), (5, 0), (10**9, 0)])
def test_a_trajectory_starts_at_its_stamp_unless_that_is_from_another_clock(stamp_s, now):
    controller = Controller()
    messages.feed(controller, messages.TRAJECTORY, trajectory(stamp_s, [[0.0], [10.0]]), 1000.0)
    assert controller.step(1000.0).reference_mps == pytest.approx(now)


@pytest.mark.parametrize("speeds", [[], [[1.0], []], [[math.nan]]])
def test_an_unusable_trajectory(speeds):
    with pytest.raises(InputError):
        messages.feed(Controller(), messages.TRAJECTORY, trajectory(0, speeds), 0.0)
