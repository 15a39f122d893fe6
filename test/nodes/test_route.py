"""The player leads the real controller and simulator along a route, over DDS."""

import numpy as np
import pytest

from ecfg_ros.control.inputs.messages import seconds
from support.ros import Bench


@pytest.mark.slow
def test_a_route_with_a_hill_and_two_stops(probe, tmp_path):
    from nav_msgs.msg import Odometry

    path = tmp_path / "short.vdri"
    path.write_text("<s>,<v>,<grad>,<stop>\n0,0,0,0\n1,14.4,0,0\n20,0,4,2\n21,10.8,4,0\n35,0,4,1\n")
    track = probe.record(Odometry, "odom")
    Bench(probe, use_sim_time=True)
    probe.start("simulator", publish_clock=True, real_time_factor=4.0)
    player = probe.start("reference", use_sim_time=True, cycle=str(path))
    probe.wait_until(lambda: player.process.poll() is not None)
    assert player.process.returncode == 0, player.output()
    time_s = np.array([seconds(each.header.stamp) for each in track])
    place_m = np.array([each.pose.pose.position.x for each in track])
    speed_mps = np.array([each.twist.twist.linear.x for each in track])
    assert place_m[-1] == pytest.approx(35, abs=0.5)
    assert np.ptp(time_s[(abs(place_m - 20) < 0.5) & (speed_mps < 0.05)]) >= 1.9
    assert speed_mps[place_m > 21].max() == pytest.approx(3, abs=0.2)
    assert track[-1].pose.pose.orientation.y == pytest.approx(-0.02, abs=1e-3)


@pytest.mark.many_cases
@pytest.mark.parametrize("source", ["float", "twist_stamped", "joint_states"])
def test_the_player_counts_the_distance_from_any_source_of_speed(probe, tmp_path, source):
    from geometry_msgs.msg import TwistStamped
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64

    twist = TwistStamped()
    twist.twist.linear.x = 20.0
    topic, message = {
        "float": ("odom", Float64(data=20.0)),
        "twist_stamped": ("odom", twist),
        "joint_states": ("joint_states", JointState(name=["a", "b"], velocity=[10.0, -10.0])),
    }[source]
    (tmp_path / "route.csv").write_text("distance_m,speed_mps\n0,20\n10,20\n")
    settings = {"odometry.source": source, "vehicle.wheel_radius": 2.0, "subscribers": 0}
    settings |= {"odometry.joints": "a, b", "odometry.joint_signs": [1, -1]}
    player = probe.start("reference", cycle=str(tmp_path / "route.csv"), **settings)
    probe.keep_publishing(topic, message)
    probe.wait_until(lambda: player.process.poll() is not None)
    assert "the route has ended" in player.output()
