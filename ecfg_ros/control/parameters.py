"""The controller's parameters. The defaults describe a passenger car, as config/car.yaml does."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf

from ..solver.methods.solve import METHODS
from ..wheel_joints import JointError, assign_sides
from .schema import ParameterError, Settings, setting

GRAVITY = 9.81  # m/s²
MAX_DELAY_S, MAX_LAG_S = 2.0, 5.0
LEAST_COMFORT = 0.01  # No comfort limit may be lower than this, in m/s² or m/s³.
_FULL_SIZE_MPS = 4.5  # A vehicle with a lower top speed is a small robot.
_STOP_MARGIN = 0.015  # This is the default of `stop.dead_reckoning_margin`.
_LEAST_SEPARATION_M = 0.01  # No robot is narrower, so a smaller value has not been set.
_LIGHT_CAR_KG = 900.0  # Thresholds are tuned for cars, and shrink for a lighter vehicle.


@dataclass(frozen=True)
class Horizon:
    """`horizon.*`: the MPC's prediction horizon."""

    steps: int = setting(25, "Number of steps that are planned", "steps", 1, 500)
    dt: float = setting(0.1, "Length of one step", "s", 0.005, 10.0)


@dataclass(frozen=True)
class Weights:
    """`weights.*`: the costs of the optimal control problem in mpc/problem.py."""

    velocity: float = setting(1000.0, "Q: cost of speed error", "1/(m/s)²", 1e-6, 1e9)
    terminal: float = setting(1000.0, "P: cost of the last speed's error", "1/(m/s)²", 0.0, 1e9)
    force: float = setting(0.0, "R: cost of force; it leaves a steady error", "1/N²", 0.0, 1e9)
    acceleration: float = setting(
        200.0, "Cost of acceleration error; it damps overshoot", "1/(m/s²)²", 0.0, 1e9
    )
    jerk: float = setting(50.0, "Cost of changing the force per kilogram", "1/(m/s³)²", 0.0, 1e9)


@dataclass(frozen=True)
class Vehicle:
    """`vehicle.*`: the mass, the driving resistance and the wheels."""

    mass: float = setting(1537.0, "Mass of the vehicle with its load", "kg", 0.01, 1e6)
    rotating_mass: float = setting(102.04, "Equivalent mass of rotating parts", "kg", 0.0, 1e6)
    air_density: float = setting(1.25, "Density of the air", "kg/m³", 0.0, 2000.0)
    frontal_area: float = setting(2.0, "Frontal area", "m²", 0.0, 100.0)
    drag_coefficient: float = setting(0.3368176, "Drag coefficient", "", 0.0, 100.0)
    rolling_resistance: float = setting(0.00708572690577572, "Rolling coefficient", "", 0.0, 1.0)
    wheel_radius: float = setting(0.31, "Radius, for torques and joint states", "m", 0.001, 5.0)
    driven_wheels: int = setting(2, "Wheels that share the torque equally", "wheels", 1, 32)
    viscous_drag: float = setting(0.0, "Road load that is linear in speed", "N/(m/s)", 0.0, 1e6)
    kinematics: str = setting(
        "longitudinal",
        "`differential` also follows a yaw rate, and covers skid steering",
        choices=("longitudinal", "differential"),
        live=False,
    )
    wheel_separation: float = setting(
        0.0, "Distance between the left and right wheels; `differential` needs it", "m", 0.0, 20.0
    )
    yaw_inertia: float = setting(
        0.0, "Moment of inertia in yaw; if 0, mass · separation² / 6", "kg m²", 0.0, 1e8
    )

    @property
    def is_differential(self) -> bool:
        return self.kinematics == "differential"

    @property
    def half_track_m(self) -> float:
        """The distance from the centre to the wheels of one side."""
        return self.wheel_separation / 2

    @property
    def yaw_inertia_kgm2(self) -> float:
        """`yaw_inertia`, or without one that of a square plate as wide as the wheels are apart."""
        return self.yaw_inertia or self.mass * self.wheel_separation**2 / 6

    @property
    def inertia_kg(self) -> float:
        """The mass that resists acceleration, which includes the rotating parts."""
        return self.mass + self.rotating_mass

    @property
    def speed_scale(self) -> float:
        """The factor on thresholds in m/s: 1 for a car, and a third for a robot of 3.6 kg."""
        share = (self.mass + self.rotating_mass) / _LIGHT_CAR_KG
        return 1.0 if share >= 1 else float(share**0.2)

    @property
    def drag_kg_per_m(self) -> float:
        """The aerodynamic drag force divided by the square of the speed."""
        return 0.5 * self.air_density * self.frontal_area * self.drag_coefficient


@dataclass(frozen=True)
class Model:
    """`model.*`: the form of the vehicle model."""

    drag: str = setting("quadratic", "How drag grows with speed", choices=("quadratic", "linear"))
    linear_drag: float = setting(20.0, "Drag of the linear model", "N/(m/s)", 0.0, 1e6)
    resistance_opposes_motion: bool = setting(
        True, "If false, the driving resistance always acts backwards"
    )
    slope_from_pitch: bool = setting(True, "Take the slope from the odometry's orientation")


@dataclass(frozen=True)
class Limits:
    """`limits.*`: what the actuators can do, and the highest speed."""

    force_min: float = setting(-9000.0, "Strongest force backwards", "N", -inf, 0.0)
    force_max: float = setting(6900.0, "Strongest force forwards", "N", 0.0, inf)
    force_rate: float = setting(8000.0, "Fastest change of force", "N/s", 0.001, inf)
    power_max: float = setting(110000.0, "Largest driving power", "W", 0.001, inf)
    speed_max: float = setting(55.0, "Highest speed either way; a soft limit", "m/s", 0.001, inf)
    yaw_rate_max: float = setting(
        inf, "Highest yaw rate either way; a soft limit", "rad/s", 0.001, inf
    )


@dataclass(frozen=True)
class Actuator:
    """`actuator.*`: the dead time, the lag, the kind of brake, and the pedal maps."""

    delay: float = setting(0.0, "Time until a command starts to act", "s", 0.0, MAX_DELAY_S)
    time_constant: float = setting(0.0, "First-order lag after the delay", "s", 0.0, MAX_LAG_S)
    brake: str = setting(
        "motor",
        "With `motor` a negative force pushes backwards; with `friction` it only opposes motion",
        choices=("motor", "friction"),
    )
    brake_extra_delay: float = setting(
        0.0, "How much later than the drive a friction brake acts", "s", -MAX_DELAY_S, MAX_DELAY_S
    )
    brake_gain: float = setting(1.0, "A friction brake's force over its command", "", 0.1, 10.0)
    accel_map: str = setting("", "Path of the throttle's map, in Autoware's CSV format")
    brake_map: str = setting("", "Path of the brake pedal's map, in the same format")

    @property
    def has_pedals(self) -> bool:
        return bool(self.accel_map or self.brake_map)

    @property
    def has_friction_brake(self) -> bool:
        return self.brake == "friction" or self.has_pedals

    @property
    def brake_delay_s(self) -> float:
        """The dead time of a friction brake."""
        return min(max(self.delay + self.brake_extra_delay, 0.0), MAX_DELAY_S)


@dataclass(frozen=True)
class OdometryInput:
    """`odometry.*`: where the speed comes from."""

    source: str = setting(
        "odometry",
        "The message that gives the speed",
        choices=("odometry", "world_twist", "twist_stamped", "joint_states", "float"),
    )
    joints: str = setting("", "Names of the wheels' joints; if empty, those named as wheels")
    joint_signs: str = setting("", "1 or -1 for each of `odometry.joints`; if empty, all are 1")
    left_joints: str = setting(
        "", "Those of `odometry.joints` that are on the left; if empty, their names must say it"
    )

    @property
    def joint_names(self) -> list[str]:
        """`joints` as a list."""
        return _names(self.joints)

    @property
    def left_joint_names(self) -> list[str]:
        """`left_joints` as a list."""
        return _names(self.left_joints)

    @property
    def signs(self) -> dict[str, int]:
        """The sign of each joint by its name, or an empty dictionary if no signs are given."""
        signs = [int(each) for each in self.joint_signs.split(",") if each]
        if signs and len(signs) != len(self.joint_names):
            raise ParameterError(
                f"odometry.joint_signs has {len(signs)} signs, but odometry.joints names "
                f"{len(self.joint_names)} joints; give one sign for each"
            )
        return dict(zip(self.joint_names, signs, strict=False))


def _names(text: str) -> list[str]:
    return [name for each in text.split(",") if (name := each.strip(" \t[]'\""))]


@dataclass(frozen=True)
class Traction:
    """`traction.*`: the response to wheel slip."""

    enabled: bool = setting(True, "Back off while the driven wheels spin or lock")


@dataclass(frozen=True)
class Estimation:
    """`estimator.*`: the estimator of speed and disturbance."""

    enabled: bool = setting(True, "If false, use the measured speed and no disturbance")
    window: int = setting(10, "Past measurements in each estimate", "samples", 2, 100)
    speed_noise: float = setting(0.05, "Standard deviation of the odometry", "m/s", 1e-4, 10.0)
    disturbance_drift: float = setting(
        0.4, "Process noise: how fast the disturbance may drift", "m/s²/√s", 1e-4, 100.0
    )
    disturbance_max: float = setting(
        10.0, "Largest disturbance that is estimated", "m/s²", 0.01, 50.0
    )
    steady: bool = setting(True, "Smooth the odometry more while the disturbance stays as it is")


@dataclass(frozen=True)
class Learning:
    """`learning.*`: online identification."""

    enabled: bool = setting(True, "Learn mass, delay and lag while driving; it needs the estimator")
    folder: str = setting("", "Where `~/save_learnt` writes; if empty, `ecfg_ros` in ROS's home")


@dataclass(frozen=True)
class Comfort:
    """`comfort.*`: limits that yield to safety."""

    acceleration: float = setting(inf, "Fastest gain of speed", "m/s²", LEAST_COMFORT, inf)
    deceleration: float = setting(
        inf, "Fastest loss of speed, unless safety needs more", "m/s²", LEAST_COMFORT, inf
    )
    jerk: float = setting(
        inf, "Fastest change of acceleration, unless safety needs more", "m/s³", LEAST_COMFORT, inf
    )


@dataclass(frozen=True)
class Following:
    """`following.*`: following a lead vehicle."""

    time_gap: float = setting(1.5, "Gap to a lead for each m/s of speed", "s", 0.3, 10.0)
    standstill_gap: float = setting(4.0, "Gap to a lead at rest", "m", 0.01, 100.0)
    lead_deceleration: float = setting(6.0, "The hardest that a lead may brake", "m/s²", 0.1, 50.0)
    gap_noise: float = setting(0.1, "Standard deviation of `lead_gap`", "m", 1e-4, 10.0)
    memory: float = setting(2.0, "How long a lead that is lost is still predicted", "s", 0.0, 10.0)
    # The default is 10 % above hard braking in traffic, as a margin for underestimating our own
    # mass.
    lost_deceleration: float = setting(
        5.5, "The hardest that a lost lead may begin to brake", "m/s²", 0.1, 50.0
    )


@dataclass(frozen=True)
class Monitoring:
    """`monitor.*`: the detection of sensor faults."""

    enabled: bool = setting(True, "Stop when the odometry does not respond to the force")
    disturbance_max: float = setting(
        2.1,
        "Largest disturbance from an unreported hill or wind; 2.1 is a grade of 22 %",
        "m/s²",
        0.1,
        50.0,
    )


@dataclass(frozen=True)
class Hold:
    """`hold.*`: the standstill hold."""

    enabled: bool = setting(True, "Hold at a reference of zero; after a fault it always does")
    speed: float = setting(0.1, "Below this the vehicle may count as standing", "m/s", 0.001, 1.0)


@dataclass(frozen=True)
class Stop:
    """`stop.*`: planned stops and the fallback stop."""

    deceleration: float = setting(
        2.0, "Deceleration for what lies ahead, and after a fault", "m/s²", 0.01, 20.0
    )
    blind_margin: float = setting(
        _STOP_MARGIN,
        "Older name of `stop.dead_reckoning_margin`, used while that has its default",
        "",
        0.0,
        0.5,
    )
    taper: bool = setting(False, "At a reference of zero, let the speed fade; it stops later")
    dead_reckoning_margin: float = setting(
        _STOP_MARGIN,
        "Share of the speed that a stop without odometry leaves to the brake",
        "",
        0.0,
        0.5,
    )
    without_reference: bool = setting(
        False, "Stop a vehicle that rolls before the first reference, instead of sending 0 N"
    )

    @property
    def margin(self) -> float:
        """`dead_reckoning_margin`, under whichever of its two names it was set."""
        is_default = self.dead_reckoning_margin == _STOP_MARGIN
        return self.blind_margin if is_default else self.dead_reckoning_margin


@dataclass(frozen=True)
class Timeouts:
    """`timeouts.*`: how long each input may be missing."""

    odometry: float = setting(0.5, "Stop after this long without odometry", "s", 0.01, 60.0)
    reference: float = setting(
        0.5, "Stop after this long without a reference; 0 turns it off", "s", 0.0, 3600.0
    )
    lead: float = setting(
        0.5, "Stop after this long without `lead_gap`, once it has begun", "s", 0.01, 60.0
    )
    engaged: float = setting(
        0.0, "Disengage unless `engaged` is repeated this often; 0 turns it off", "s", 0.0, 3600.0
    )
    discovery: float = setting(
        3.5,
        "The wait for `engaged` before the first command; 0 commands at once",
        "s",
        0.0,
        3600.0,
        live=False,
    )


@dataclass(frozen=True)
class ReferenceInput:
    """`reference.*`: how references are read."""

    profile_step: float = setting(0.1, "Time between `velocity_profile` samples", "s", 0.001, 60.0)
    extrapolate: bool = setting(True, "Extrapolate the trend of streamed set-points")


@dataclass(frozen=True)
class Solver:
    """`solver.*`: how the optimal control problem is solved."""

    method: str = setting("kkt", "How the solver enforces the dynamics", choices=METHODS)
    step_tolerance: float = setting(
        0.1, "Norm of the step at which the solver has converged", "m/s and m/s²", 1e-9, 10.0
    )
    max_iterations: int = setting(30, "Most iterations in one control step", "iterations", 1, 1000)
    time_budget: float = setting(
        0.6, "Share of the control period that the solver may take on the real clock", "", 1e-6, 1.0
    )
    max_failures: int = setting(
        5, "Failed solves in a row during which the last plan is followed", "steps", 0, 100
    )
    compiled: bool = setting(True, "Use Numba if it is installed", live=False)

    @property
    def compiled_option(self) -> bool | None:
        """The solver's `compiled` argument. None lets it use Numba if that is installed."""
        return None if self.compiled else False


@dataclass(frozen=True)
class Parameters(Settings):
    """All of the controller's parameters, as an immutable value.

    Read one as `parameters.vehicle.mass`, and make a changed copy with
    `parameters.updated({"vehicle.mass": 1800.0})`. `Parameters.specs()` gives the description, the
    unit and the range of each.

    Raises:
        ParameterError: A value has the wrong type or is out of range, or the values contradict each
            other.
    """

    control_rate: float = setting(20.0, "Control steps per second", "Hz", 0.1, 500.0)
    autostart: bool = setting(True, "Configure and activate the node at start", live=False)
    start_engaged: bool = setting(True, "If false, wait for `engaged`")
    enable_stamped_cmd_vel: bool = setting(False, "`cmd_vel` is TwistStamped instead of Twist")
    frame_id: str = setting("base_link", "Frame of `wrench_command` and `~/plan`")
    horizon: Horizon = field(default_factory=Horizon)
    weights: Weights = field(default_factory=Weights)
    vehicle: Vehicle = field(default_factory=Vehicle)
    model: Model = field(default_factory=Model)
    limits: Limits = field(default_factory=Limits)
    comfort: Comfort = field(default_factory=Comfort)
    following: Following = field(default_factory=Following)
    actuator: Actuator = field(default_factory=Actuator)
    odometry: OdometryInput = field(default_factory=OdometryInput)
    traction: Traction = field(default_factory=Traction)
    estimator: Estimation = field(default_factory=Estimation)
    learning: Learning = field(default_factory=Learning)
    monitor: Monitoring = field(default_factory=Monitoring)
    hold: Hold = field(default_factory=Hold)
    stop: Stop = field(default_factory=Stop)
    timeouts: Timeouts = field(default_factory=Timeouts)
    reference: ReferenceInput = field(default_factory=ReferenceInput)
    solver: Solver = field(default_factory=Solver)

    @property
    def size(self) -> float:
        """The factor on margins: 1, or less in proportion for a top speed below 4.5 m/s."""
        return min(self.limits.speed_max / _FULL_SIZE_MPS, 1.0)

    def _check_combination(self) -> None:
        _ = self.odometry.signs  # This raises unless there is one sign for each joint.
        low, high = self.limits.force_min, self.limits.force_max
        if low >= high:
            raise ParameterError(
                f"limits.force_min ({low:g} N) must be below limits.force_max ({high:g} N)"
            )
        if self.vehicle.is_differential:
            self._check_differential()

    def _check_differential(self) -> None:
        vehicle, odometry = self.vehicle, self.odometry
        needs = "vehicle.kinematics: differential needs"
        if vehicle.wheel_separation < _LEAST_SEPARATION_M:
            raise ParameterError(
                f"{needs} vehicle.wheel_separation, the distance between the left and the right "
                f"wheels; it must be at least {_LEAST_SEPARATION_M:g} m"
            )
        if vehicle.driven_wheels % 2:
            raise ParameterError(
                f"{needs} as many wheels on the left as on the right, but vehicle.driven_wheels is "
                f"{vehicle.driven_wheels}"
            )
        if (
            self.actuator.has_friction_brake
            or not self.limits.force_min < 0 < self.limits.force_max
        ):
            raise ParameterError(
                f"{needs} motors that drive both ways: actuator.brake must be motor, with no pedal "
                "maps, and neither limits.force_min nor limits.force_max may be 0"
            )
        if odometry.source == "float":
            raise ParameterError(f"{needs} a yaw rate, and odometry.source: float has none")
        if odometry.source == "joint_states" and (odometry.joint_names or odometry.left_joints):
            try:
                assign_sides(odometry.joint_names, odometry.left_joint_names)
            except JointError as error:
                raise ParameterError(str(error)) from None
