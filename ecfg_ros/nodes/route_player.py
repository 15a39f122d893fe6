"""Plays a route as topics, by the distance that odometry reports."""

from __future__ import annotations

import math
from typing import Any

from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, Float64MultiArray

from ..control.estimation.odometry import MAX_SPEED_MPS
from ..control.messages import seconds
from ..files.errors import UserError
from ..simulation.routes import Guide, Route
from ..solver.arrays import Floats
from . import qos

_LONGEST_GAP_S = 2.0  # between readings; after more, the distance in between is a guess


class RoutePlayer:
    def __init__(self, node: Any, route: Route, offsets_s: Floats, loops: bool) -> None:
        if loops and not route.ends_at_rest:
            raise UserError(f"{route.name} must end with a stop to be played in a loop")
        self._node, self._route, self._offsets_s, self._loops = node, route, offsets_s, loops
        self._guide = Guide(route, offsets_s)
        self._place_m = self._speed_mps = self._time_s = 0.0
        self._reading: tuple[float, float] | None = None  # its stamp and its arrival
        self._has_begun = False
        self._road = node.create_publisher(Float64MultiArray, "road_ahead", qos.LATCHED_OUTPUT)
        self._stop = node.create_publisher(Float64, "stop_distance", qos.LATCHED_OUTPUT)
        node.create_subscription(Odometry, "odom", self._on_odometry, qos.INPUT)

    @property
    def grade(self) -> float | None:
        return None if self._route.grade is None else float(self._route.grade_at(self._place_m))

    @property
    def has_ended(self) -> bool:
        return self._guide.has_arrived and not self._loops

    def play(self, time_s: float) -> Floats | None:
        """Publishes what lies ahead, and gives the profile; None while the place is not known."""
        if self._reading is None or abs(self._now_s() - self._reading[1]) > _LONGEST_GAP_S:
            text = "waiting for odom (nav_msgs/Odometry): a route needs the distance driven"
            self._node.get_logger().warning(text, throttle_duration_sec=10.0, skip_first=True)
            return None
        if time_s < self._time_s:  # the clock was reset, so this is a new run
            self._guide, self._place_m = Guide(self._route, self._offsets_s), 0.0
        elif self._guide.has_arrived:
            self._guide = Guide(self._route, self._offsets_s)
            self._place_m -= self._route.length_m
        self._has_begun, self._time_s = True, time_s
        guidance = self._guide.update(time_s, self._place_m, self._speed_mps)
        if self.has_ended:  # or its last limit and grade would hold for whatever comes next
            self._road.publish(Float64MultiArray())
        elif guidance.road is not None:
            self._road.publish(Float64MultiArray(data=guidance.road.ravel().tolist()))
        if not math.isnan(guidance.stop_distance_m):
            self._stop.publish(Float64(data=guidance.stop_distance_m))
        return guidance.profile_mps

    def _now_s(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _on_odometry(self, message: Any) -> None:
        """The pose would not do: on a road that bends, it does not give the distance driven."""
        speed_mps = message.twist.twist.linear.x
        if not abs(speed_mps) <= MAX_SPEED_MPS:
            return
        stamp_s, arrival_s = seconds(message.header.stamp), self._now_s()
        if self._reading and self._has_begun:
            elapsed_s = stamp_s - self._reading[0]
            if not 0 < elapsed_s <= _LONGEST_GAP_S:  # the stamps are unset, or jumped
                elapsed_s = min(max(arrival_s - self._reading[1], 0.0), _LONGEST_GAP_S)
            self._place_m += elapsed_s * (self._speed_mps + speed_mps) / 2
        self._reading, self._speed_mps = (stamp_s, arrival_s), speed_mps
