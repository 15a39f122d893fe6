# The robot of model.sdf, with the tuning of config/diff_robot.yaml. Copy it for a model of your own.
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
      mass: 20.0
      rotating_mass: 1.0  # Each wheel adds its inertia about the axle over its radius squared.
      drag_coefficient: 0.0
      rolling_resistance: 0.02
      wheel_radius: 0.1
      kinematics: differential
      wheel_separation: 0.4
      yaw_inertia: 0.6
    odometry:
      joints: [left_wheel_joint, right_wheel_joint]  # These joints are also the ones that are driven.
    limits:
      force_min: -80.0
      force_max: 80.0
      force_rate: 900.0
      power_max: 200.0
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
      without_reference: true  # On a hill it has begun to roll before the first command.
    timeouts:
      discovery: 0.0  # Nobody else drives a simulated robot.
      reference: 1.5  # This outlasts a key's repeat delay, and `ros2 topic pub` at its 1 Hz.
