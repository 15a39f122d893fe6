# Exactly the paper's problem: no limits, no estimator, no hold, and a cost on force.
# It is for comparison with the paper, and not for a vehicle.
/**:
  ros__parameters:
    horizon:
      steps: 20
      dt: 1.0
    weights:
      velocity: 1000.0
      terminal: 1000.0
      force: 0.0007
      acceleration: 0.0
      jerk: 0.0
    vehicle:
      mass: 1537.0
      rotating_mass: 102.0408163265306
    model:
      drag: quadratic  # or linear, for the paper's linearised model
      resistance_opposes_motion: false
    limits:
      force_min: -.inf
      force_max: .inf
      force_rate: .inf
      power_max: .inf
      speed_max: .inf
    estimator:
      enabled: false
    hold:
      enabled: false
    solver:
      step_tolerance: 0.001
