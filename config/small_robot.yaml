# A wheeled robot of a few kilograms, at walking pace. What is not here is as in car.yaml.
/**:
  ros__parameters:
    control_rate: 50.0
    horizon:
      steps: 20
      dt: 0.05
    weights:
      acceleration: 30.0
      jerk: 2.0
    vehicle:
      mass: 3.5
      rotating_mass: 0.1
      frontal_area: 0.03
      drag_coefficient: 1.0
      rolling_resistance: 0.02
      wheel_radius: 0.035
    limits:
      force_min: -8.0
      force_max: 8.0
      force_rate: 60.0
      power_max: 15.0
      speed_max: 1.5
    following:
      time_gap: 1.0
      standstill_gap: 0.4
      gap_noise: 0.02
    estimator:
      speed_noise: 0.02
      disturbance_drift: 0.3
    hold:
      speed: 0.03
    stop:
      deceleration: 1.0
