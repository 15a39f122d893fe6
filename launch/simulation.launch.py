"""The controller, a simulated vehicle and a drive cycle in closed loop, until the cycle ends."""

from launch import Action, LaunchDescription
from launch.actions import Shutdown

from ecfg_ros.nodes.launching import describe, flag, node

ARGUMENTS = {
    "cycle": ("", "A file, or one of demo (the default), cruise, nedc and robot"),
    "speed_column": ("", "The cycle's speed column, if the file has several"),
    "speed_unit": ("", "Its unit, if the file does not say"),
    "use_sim_time": ("true", "true makes the simulator publish /clock, and the others follow it"),
    "real_time_factor": ("", "How many times faster than real time that clock runs"),
    "fault": ("", "A fault for the simulator to inject, such as frozen or zero"),
    "fault_time": ("", "When it begins, in seconds from the first command"),
    "latency": ("", "Seconds by which the odometry is late"),
    "physics": ("", "simple (the default), or mujoco for a car with tyres that slip"),
    "grip": ("", "The tyres' friction with mujoco; 1 is dry and 0.25 is snow"),
    "lead": ("", "The cycle of a vehicle to follow; try cycle:=cruise lead:=demo stop_at:=500"),
    "first_gap": ("", "Metres to that lead at the start"),
    "lead_speed": ("", "true to publish its speed too, not only the gap"),
    "stop_at": ("", "Metres from the start to a stop line"),
}


def actions(values: dict[str, str]) -> list[Action]:
    simulator = {
        "use_sim_time": False,
        "publish_clock": flag(values, "use_sim_time"),
        **{name: values[name] for name in ("real_time_factor", "fault", "fault_time", "latency")},
        **{name: values[name] for name in ("physics", "grip", "stop_at")},
        **{f"lead.{name}": values[name] for name in ("first_gap", "speed_column", "speed_unit")},
        "lead.cycle": values["lead"],
        "lead.publish_speed": flag(values, "lead_speed"),
    }
    player = {name: values[name] for name in ("cycle", "speed_column", "speed_unit")}
    controller = {"odometry.source": "odometry"}  # the simulator publishes nothing else
    overrides = {"controller": controller, "simulator": simulator, "reference": player}
    return [node(role, values, each, on_exit=Shutdown()) for role, each in overrides.items()]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, actions, beside_a_vehicle="add namespace:=sim")
