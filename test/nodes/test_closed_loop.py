import numpy as np

from ecfg_ros.simulation.cycles import built_in_cycle


def test_the_controller_drives_the_simulator_through_a_cycle(probe):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64, Float64MultiArray

    odometry, forces = probe.record(Odometry, "odom"), probe.record(Float64, "force_command")
    pairs = []

    def on_profile(message):
        pairs.append((message.data[0], odometry[-1].twist.twist.linear.x))

    probe.node.create_subscription(Float64MultiArray, "velocity_profile", on_profile, 1000)
    probe.start("controller", use_sim_time=True)
    probe.start("simulator", publish_clock=True, real_time_factor=6.0)
    probe.wait_until(lambda: odometry and forces)
    player = probe.start("reference", use_sim_time=True)
    probe.wait_until(lambda: player.process.poll() is not None)

    assert player.process.returncode == 0
    reference, speed = np.array(pairs).T
    assert reference.max() == built_in_cycle("demo").speed_mps.max()
    assert np.sqrt(np.mean((speed - reference) ** 2)) < 0.15
