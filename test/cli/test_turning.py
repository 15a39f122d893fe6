"""`ecfg simulate` and `ecfg replay` with a differential drive."""

import json
import math

import numpy as np
import pytest

from ecfg_ros.files.bags.reader import Topic, open_bag
from ecfg_ros.files.parameter_files import load_parameters, parameter_file_text
from ecfg_ros.simulation.cycles import built_in_cycle
from support.bags import write_messages
from support.cli import ecfg, ecfg_json, refusal
from support.third_party import sample

ROBOT = "--config", "diff_robot"
BEND = "time_s,speed_mps,yaw rate (deg/s),grade\n0,0,0,0.03\n1,0.5,40,0.03\n3,0.5,40,0.03\n"
ODOMETRY, TWIST = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist"


def read_table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def robot_with(folder, changes):
    parameters = load_parameters("diff_robot", pytest.fail).updated(changes)
    (folder / "robot.yaml").write_text(parameter_file_text(parameters, "A changed robot."))
    return "--config", folder / "robot.yaml"


@pytest.fixture(scope="module")
def bend(tmp_path_factory):
    path = tmp_path_factory.mktemp("turning") / "bend.csv"
    path.write_text(BEND)
    return path


@pytest.fixture(scope="module")
def driven(bend):
    """The folder of a simulated bend, with its JSON added."""
    out, flags = bend.parent / "drive", ("--noise", 0.005, "--flaw", "mass_ahead", "--baseline")
    (out / "drive.json").write_text(
        json.dumps(ecfg_json("simulate", bend, *ROBOT, *flags, "--out", out))
    )
    return out


@pytest.fixture(scope="module")
def replayed(driven):
    out = driven.parent / "replay"
    values = ecfg_json("replay", driven / "drive_bag", *ROBOT, "--out", out)
    (out / "replay.json").write_text(json.dumps(values))
    return out


def test_the_results_of_a_simulation_have_both_axes(driven):
    values, rows = json.loads((driven / "drive.json").read_text()), read_table(driven / "drive.csv")
    errors_radps = rows["yaw_rate_radps"] - rows["yaw_reference_radps"]
    assert rows["yaw_reference_radps"][-1] == pytest.approx(math.radians(40))
    assert values["yaw_rate_rms_error"] == pytest.approx(np.sqrt(np.mean(errors_radps**2)))
    assert values["final_pose"] == [rows[name][-1] for name in ("x_m", "y_m", "heading_rad")]
    assert values["final_heading_error"] == pytest.approx(
        rows["heading_rad"][-1] - math.radians(100)
    )
    assert rows["yaw_torque_nm"] == pytest.approx(
        0.2 * (rows["right_force_n"] - rows["left_force_n"])
    )
    assert values["yaw_rate_rms_error"] != values["baseline"]["yaw_rate_rms_error"] < 0.3
    assert list(values["flaws"]) == ["mass_ahead"]


def test_the_bag_has_the_pose(driven):
    with open_bag(driven / "drive_bag", pytest.fail) as bag:
        *_, last = bag.records([Topic("/odom", ODOMETRY)])
    pose, row = last.message.pose.pose, read_table(driven / "drive.csv")[-1]
    heading_rad = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    found = pose.position.x, pose.position.y, heading_rad
    assert found == pytest.approx((row["x_m"], row["y_m"], row["heading_rad"]))


def test_a_replay_reproduces_both_commands(driven, replayed):
    simulated, found = read_table(driven / "drive.csv"), read_table(replayed / "commands.csv")
    for name in ("force_n", "yaw_torque_nm", "yaw_disturbance_nm"):
        assert found[name] == pytest.approx(simulated[name], abs=1e-3)
    assert found["y_m"] == pytest.approx(simulated["y_m"], abs=0.05)


def test_a_bag_of_world_twists_and_set_points_reproduces_too(bend, tmp_path):
    config = robot_with(tmp_path, {"odometry.source": "world_twist"})
    ecfg_json("simulate", bend, *config, "--no-preview", "--noise", 0.005, "--out", tmp_path)
    assert ecfg_json("replay", tmp_path / "drive_bag", *config, "--expect")["matches"]


@pytest.mark.parametrize("kind", ["commands.csv", "replay.json", "commands_bag"])
def test_expect_notices_a_changed_yaw_torque_alone(tmp_path, kind):
    def spinning(name, reference_radps):
        def fill(_, odom, cmd_vel):
            odom.twist.twist.angular.z, cmd_vel.angular.z = 0.5, reference_radps

        return write_messages(tmp_path / name, fill, range(15), odom=ODOMETRY, cmd_vel=TWIST)

    bag, expect = spinning("slow", 0.6), ("--expect", tmp_path / kind)
    (tmp_path / "replay.json").write_text(
        json.dumps(ecfg_json("replay", bag, *ROBOT, "--out", tmp_path))
    )
    assert "within 1 N and 0.2 N m" in ecfg("replay", bag, *ROBOT, *expect).out
    assert "s: a yaw torque of" in ecfg("replay", spinning("fast", 1.5), *ROBOT, *expect).err
    straight = ecfg("replay", bag, "--config", "rover", *expect, "--tolerance", 1e3)
    assert straight.status == 1
    assert "have yaw torques, but vehicle.kinematics is longitudinal" in straight.err
    assert straight.err.count("angular.z on /cmd_vel is ignored, since vehicle.kinematics") == 1


def test_a_baseline_without_yaw_torques_says_what_is_compared(driven, tmp_path):
    (tmp_path / "old.csv").write_text("time_s,force_n\n0,0\n3,0\n")
    outcome = ecfg("replay", driven / "drive_bag", *ROBOT, "--expect", tmp_path / "old.csv")
    assert "only the force is compared" in outcome.err


def test_wheel_torques_give_the_same_disturbance_as_a_wrench(tmp_path):
    def yaw_disturbance_nm(name, kind, set_command):
        def fill(_, odom, cmd_vel, **commands):
            odom.twist.twist.linear.x = cmd_vel.linear.x = 0.5
            odom.twist.twist.angular.z = cmd_vel.angular.z = 0.5
            set_command(commands[name])

        kinds = {"odom": ODOMETRY, "cmd_vel": TWIST, name: kind}
        bag, out = write_messages(tmp_path / name, fill, range(60), **kinds), tmp_path / "out"
        outcome = ecfg("replay", bag, *ROBOT, "--out", out, "--force")
        assert ("no yaw disturbance is estimated" in outcome.out) == (name == "force_command")
        return read_table(out / "commands.csv")["yaw_disturbance_nm"][-1]

    def set_wrench(message):
        message.wrench.force.x, message.wrench.torque.z = 10.0, 1.2

    def set_wheels(message):  # These are 2 N on the left and 8 N on the right.
        message.data = np.array([0.1, 0.1, 0.4, 0.4])

    wrench = yaw_disturbance_nm("wrench_command", "geometry_msgs/msg/WrenchStamped", set_wrench)
    wheels = yaw_disturbance_nm(
        "wheel_torque_command", "std_msgs/msg/Float64MultiArray", set_wheels
    )
    assert wheels == pytest.approx(wrench)
    assert wrench == pytest.approx(-1.2, abs=0.3)
    assert yaw_disturbance_nm("force_command", "std_msgs/msg/Float64", lambda _: None) == 0


def test_a_turning_cycle_can_be_the_reference_of_a_replay(driven):
    values = ecfg_json("replay", driven / "drive_bag", *ROBOT, "--reference", "slalom")
    expected_radps = built_in_cycle("slalom").yaw_rate_at(np.array(values["time"]))
    assert values["yaw_reference"] == pytest.approx(expected_radps)


@pytest.mark.parametrize("name", ["turtlebot3_walker_v5", "neato_person_follower_v4"])
def test_a_real_robot_s_bag_replays_with_both_axes(name):
    values = ecfg_json("replay", sample(f"bags/{name}"), *ROBOT)
    keys = "yaw_reference", "yaw_rate", "yaw_torque"
    reference, rate, torque = (np.array(values[key], dtype=float) for key in keys)
    assert np.nanmin(rate) < -0.35 < 0.35 < np.nanmax(rate)
    assert np.isfinite(torque).all()
    # Where the robot is far from the yaw rate that was asked for, the torque is towards it.
    is_far = np.abs(reference - rate) > 0.3
    assert np.mean(torque[is_far] * (reference - rate)[is_far] > 0) > 0.7


def test_the_default_cycle_turns_and_a_dead_encoder_is_a_fault():
    values = ecfg_json("simulate", *ROBOT, "--fault", "dead_encoder", "--fault-time", 5)
    assert values["faults"][0]["time"] > 5
    # The stopped robot misses the cycle's peak of 0.94 rad/s. A spin would give several rad/s.
    assert 0.9 < values["yaw_rate_max_error"] < 1.5


def test_a_larger_yaw_inertia_takes_more_torque(bend, tmp_path):
    impulses_nms = []
    for inertia in (0.6, 1.2):
        ecfg_json("simulate", bend, *ROBOT, "--yaw-inertia", inertia, "--out", tmp_path, "--force")
        rows = read_table(tmp_path / "drive.csv")
        impulses_nms.append(0.02 * rows["yaw_torque_nm"].sum())
    assert np.diff(impulses_nms) == pytest.approx(0.6 * math.radians(40), rel=0.3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--yaw-inertia", 1), "--yaw-inertia needs vehicle.kinematics: differential"),
        (("--flaw", "skid"), "skid needs vehicle.kinematics: differential"),
        (("--fault", "dead_gyro"), "dead_gyro needs vehicle.kinematics: differential"),
        ((*ROBOT, "--baseline", "--stop-at", 2), "stop point or route; leave out --baseline"),
        ((*ROBOT, "--baseline", "--lead", "robot"), "knows no lead"),
    ],
)
def test_options_that_do_not_suit_the_kinematics_are_refused(arguments, cause):
    assert cause in refusal("simulate", *arguments)


def test_a_yaw_rate_is_never_dropped_without_a_word(bend):
    outcome = ecfg("simulate", bend, "--config", "rover")
    assert "is ignored, since vehicle.kinematics is not differential" in outcome.err
    assert "Yaw" not in outcome.out
    outcome = ecfg("plan", "slalom", *ROBOT)
    assert outcome.status == 0
    assert "the yaw rate of slalom is ignored, since ecfg plan covers the speed only" in outcome.err
