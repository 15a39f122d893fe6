# Only what ecfg identify determined. For ros2 param load, or after your own file.
/**:
  ros__parameters:
    vehicle.mass: 22.987
    vehicle.rolling_resistance: 0.050129
    actuator.delay: 0.0019542
    actuator.time_constant: 0.0
    vehicle.yaw_inertia: 0.79312
