# Only what ecfg identify determined. For ros2 param load, or after your own file.
/**:
  ros__parameters:
    vehicle.mass: 1800.2
    vehicle.drag_coefficient: 0.34311
    vehicle.rolling_resistance: 0.0069973
    actuator.delay: 0.1931
    actuator.time_constant: 0.20785
    vehicle.viscous_drag: 0.0
