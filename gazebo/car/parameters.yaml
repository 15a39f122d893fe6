# The car of model.sdf. What is not here is as in config/car.yaml.
/**:
  ros__parameters:
    vehicle:
      mass: 1537.0
      rotating_mass: 102.0  # Each wheel adds its inertia about the axle over its radius squared.
      drag_coefficient: 0.0
      driven_wheels: 4
    odometry:  # These joints are also the ones that are driven.
      joints:
        - front_left_wheel_joint
        - rear_left_wheel_joint
        - front_right_wheel_joint
        - rear_right_wheel_joint
    stop:
      without_reference: true  # On a hill it has begun to roll before the first command.
    timeouts:
      discovery: 0.0  # Nobody else drives a simulated car.
      reference: 1.5  # This outlasts a key's repeat delay, and `ros2 topic pub` at its 1 Hz.
