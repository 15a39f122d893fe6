"""Quality of service, chosen so that any peer can connect."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A best-effort reader matches reliable and best-effort writers; depth 1 keeps the newest sample.
INPUT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# Every sample of the speed counts, also those that come during a control step. And joint states
# come in parts from several publishers, of which an arm's must not push out the wheels'.
SPEED_INPUT = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
# For what may be said only once. The depth keeps a bad message from pushing out a good one.
RELIABLE_INPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
LATCHED_INPUT = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A reliable writer matches both kinds of reader.
OUTPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
# For topics on which the controller also takes latched values: ROS warns of a writer that is not.
LATCHED_OUTPUT = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
