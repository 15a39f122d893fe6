# Only what ecfg identify determined. For ros2 param load, or after your own file.
/**:
  ros__parameters:
    vehicle.mass: 1800.3
    vehicle.drag_coefficient: 0.34246
    vehicle.rolling_resistance: 0.0070038
    actuator.delay: 0.19539
    actuator.time_constant: 0.20539
    vehicle.viscous_drag: 0.0
