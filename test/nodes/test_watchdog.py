"""The real watchdog over DDS: alone, and between the real controller and the simulator."""

import math
import signal

import pytest

from ecfg_ros.control.inputs.messages import seconds
from ecfg_ros.files.parameter_files import load_parameters, preset_folder
from ecfg_ros.nodes.guarding import UNGUARDED, watchdog_parameters, watchdog_remappings
from support.pedals import write_pedal_car
from support.ros import number, odometry

# Nothing times out with these, so a test's own commands decide what happens.
PATIENT = {"vehicle.mass": 1000.0, "timeout": 60.0, "timeouts.odometry": 60.0}


def rules(remappings):
    return [part for old, new in remappings.items() for part in ("-r", f"{old}:={new}")]


def watchdog_status(probe):
    """Returns a function that gives the watchdog's latest state and message."""
    from diagnostic_msgs.msg import DiagnosticArray

    arrays = probe.record(DiagnosticArray, "diagnostics")

    def latest():
        statuses = (each.status[0] for each in reversed(arrays))
        own = next((each for each in statuses if each.hardware_id.endswith("watchdog")), None)
        return f"{own.values[0].value}: {own.message}" if own else ""

    return latest


@pytest.mark.many_cases
@pytest.mark.parametrize("number_of_signal", [signal.SIGKILL, signal.SIGSTOP], ids=["kill", "stop"])
@pytest.mark.parametrize(("preset", "speed_mps"), [("car", 4.0), ("diff_robot", 0.4)])
def test_it_stops_a_vehicle_that_keeps_its_last_command(probe, preset, speed_mps, number_of_signal):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64

    file = "--params-file", str(preset_folder() / f"{preset}.yaml")
    poses, status, reference = probe.record(Odometry, "odom"), watchdog_status(probe), Twist()
    vehicle = {"command_timeout": 60.0, "has_brake": False, "grade": -0.03, "step": 0.01}
    vehicle["initial_speed"] = speed_mps
    probe.start("simulator", *file, publish_clock=True, real_time_factor=2.0, **vehicle)
    probe.start("watchdog", *file, *rules(watchdog_remappings({})), use_sim_time=True)

    def speeds_mps(duration_s):
        """Waits for this much simulated time, and returns the speeds in it."""
        first, end_s = len(poses), seconds(poses[-1].header.stamp) + duration_s
        probe.wait_until(lambda: seconds(poses[-1].header.stamp) > end_s)
        return [each.twist.twist.linear.x for each in poses[first:]]

    # A force that DDS cannot deliver yet looks like a stall to the controller. So the reference
    # waits until a first stop has shown that the watchdog reaches the vehicle, and the status that
    # the controller reaches the watchdog.
    invalid = probe.keep_publishing(UNGUARDED["force_command"], Float64(data=math.nan))
    probe.wait_until(lambda: poses and "braking" in status())
    probe.wait_until(lambda: max(map(abs, speeds_mps(0.5))) < speed_mps / 40)
    invalid.cancel()
    waits = {"timeouts.discovery": 0.0, "timeouts.reference": 0.0}
    controller = probe.start("controller", *file, *rules(UNGUARDED), use_sim_time=True, **waits)
    probe.cleanup.callback(controller.process.kill)
    probe.wait_until(lambda: "passing" in status())
    reference.linear.x, reference.angular.z = 3 * speed_mps, 0.5 * (preset != "car")
    probe.keep_publishing("cmd_vel", reference)
    probe.wait_until(lambda: "passing" in status() and poses[-1].twist.twist.linear.x > speed_mps)
    controller.process.send_signal(number_of_signal)
    probe.wait_until(lambda: "braking" in status())
    assert "has stopped" in status()
    probe.wait_until(lambda: max(map(abs, speeds_mps(2.0))) < speed_mps / 40)
    assert min(each.twist.twist.linear.x for each in poses) > -speed_mps / 4
    assert abs(poses[-1].twist.twist.angular.z) < 0.02
    if number_of_signal == signal.SIGSTOP:
        controller.process.send_signal(signal.SIGCONT)
        probe.wait_until(lambda: "passing" in status())


def test_commands_pass_until_one_is_not_finite(probe):
    from std_msgs.msg import Bool, Float64, Float64MultiArray

    status, torques = watchdog_status(probe), Float64MultiArray(data=[1.0, 2.0])
    wheels = [probe.record(Float64, f"wheel_{each}_torque_command") for each in (0, 1)]
    forces = probe.record(Float64, "guarded/force_command")
    holds = probe.record(Bool, "guarded/brake_hold")
    process = probe.start("watchdog", **PATIENT)
    probe.wait_until(lambda: "waiting" in status())
    probe.keep_publishing("wheel_torque_command", torques)
    probe.wait_until(lambda: all(wheels) and "passing" in status())
    assert [each[-1].data for each in wheels] == [1.0, 2.0]

    torques.data[1] = math.nan
    probe.wait_until(lambda: "no_speed: wheel_torque_command is not finite" in status())
    probe.wait_until(lambda: forces and holds and wheels[1][-1].data == 0)
    assert (forces[-1].data, holds[-1].data) == (0.0, True)
    probe.keep_publishing("odom", odometry(10.0))
    probe.wait_until(lambda: forces[-1].data < -1000 and wheels[1][-1].data < 0)
    assert all(math.isfinite(each.data) for each in wheels[1])

    engaged = Bool(data=False)
    probe.keep_publishing("engaged", engaged)
    probe.wait_until(lambda: "not_engaged" in status() and not (forces[-1].data or holds[-1].data))
    engaged.data = True
    probe.wait_until(lambda: forces[-1].data < -1000)
    process.process.terminate()
    probe.wait_until(lambda: process.process.poll() == 0 and forces[-1].data == 0)


def test_it_releases_the_throttle_and_presses_the_brake(probe, tmp_path):
    from std_msgs.msg import Float64

    parameters = load_parameters(str(write_pedal_car(tmp_path)), print)
    throttles, brakes = (
        probe.record(Float64, f"guarded/{p}_command") for p in ("throttle", "brake")
    )
    probe.start("watchdog", **watchdog_parameters(parameters))
    timer = probe.keep_publishing("throttle_command", number(40))
    probe.wait_until(lambda: throttles and throttles[-1].data == 40)
    timer.cancel()
    probe.wait_until(lambda: brakes and throttles[-1].data == 0)
    assert brakes[-1].data == pytest.approx(100 * 2.2 / 6.2)  # At rest the map gives 2 m/s² there.


def test_it_refuses_to_start_without_a_vehicle(probe):
    process = probe.start("watchdog")
    probe.wait_until(lambda: process.process.poll() is not None)
    assert process.process.returncode == 1
    assert "ecfg_watchdog: vehicle.mass is not set" in process.output()
