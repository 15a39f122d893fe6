# Learnt: mass 1805.1 +/- 17.4 kg, delay 0.201 s and lag 0.199 s (their sum +/- 0.007 s), confidence 100%.
# All else is as it was declared. Saved by ecfg_ros 1.2.0.
/**:
  ros__parameters:
    control_rate: 20.0  # Control steps per second [Hz]
    autostart: true  # Configure and activate the node at start
    start_engaged: true  # If false, wait for `engaged`
    enable_stamped_cmd_vel: false  # `cmd_vel` is TwistStamped instead of Twist
    frame_id: base_link  # Frame of `wrench_command` and `~/plan`
    horizon:
      steps: 25  # Number of steps that are planned [steps]
      dt: 0.1  # Length of one step [s]
    weights:
      velocity: 1000.0  # Q: cost of speed error [1/(m/s)²]
      terminal: 1000.0  # P: cost of the last speed's error [1/(m/s)²]
      force: 0.0  # R: cost of force; it leaves a steady error [1/N²]
      acceleration: 200.0  # Cost of acceleration error; it damps overshoot [1/(m/s²)²]
      jerk: 50.0  # Cost of changing the force per kilogram [1/(m/s³)²]
    vehicle:
      mass: 1805.13  # Mass of the vehicle with its load [kg]
      rotating_mass: 102.04  # Equivalent mass of rotating parts [kg]
      air_density: 1.25  # Density of the air [kg/m³]
      frontal_area: 2.0  # Frontal area [m²]
      drag_coefficient: 0.3368176  # Drag coefficient
      rolling_resistance: 0.00708572690577572  # Rolling coefficient
      wheel_radius: 0.31  # Radius, for torques and joint states [m]
      driven_wheels: 2  # Wheels that share the torque equally [wheels]
      viscous_drag: 0.0  # Road load that is linear in speed [N/(m/s)]
      kinematics: longitudinal  # `differential` also follows a yaw rate, and covers skid steering
      wheel_separation: 0.0  # Distance between the left and right wheels; `differential` needs it [m]
      yaw_inertia: 0.0  # Moment of inertia in yaw; if 0, mass · separation² / 6 [kg m²]
    model:
      drag: quadratic  # How drag grows with speed
      linear_drag: 20.0  # Drag of the linear model [N/(m/s)]
      resistance_opposes_motion: true  # If false, the driving resistance always acts backwards
      slope_from_pitch: true  # Take the slope from the odometry's orientation
    limits:
      force_min: -9000.0  # Strongest force backwards [N]
      force_max: 6900.0  # Strongest force forwards [N]
      force_rate: 8000.0  # Fastest change of force [N/s]
      power_max: 110000.0  # Largest driving power [W]
      speed_max: 55.0  # Highest speed either way; a soft limit [m/s]
      yaw_rate_max: .inf  # Highest yaw rate either way; a soft limit [rad/s]
    comfort:
      acceleration: .inf  # Fastest gain of speed [m/s²]
      deceleration: .inf  # Fastest loss of speed, unless safety needs more [m/s²]
      jerk: .inf  # Fastest change of acceleration, unless safety needs more [m/s³]
    following:
      time_gap: 1.5  # Gap to a lead for each m/s of speed [s]
      standstill_gap: 4.0  # Gap to a lead at rest [m]
      lead_deceleration: 6.0  # The hardest that a lead may brake [m/s²]
      gap_noise: 0.1  # Standard deviation of `lead_gap` [m]
      memory: 2.0  # How long a lead that is lost is still predicted [s]
      lost_deceleration: 5.5  # The hardest that a lost lead may begin to brake [m/s²]
    actuator:
      delay: 0.201252  # Time until a command starts to act [s]
      time_constant: 0.198761  # First-order lag after the delay [s]
      brake: motor  # With `motor` a negative force pushes backwards; with `friction` it only opposes motion
      brake_extra_delay: 0.0  # How much later than the drive a friction brake acts [s]
      brake_gain: 1.0  # A friction brake's force over its command
      accel_map: ''  # Path of the throttle's map, in Autoware's CSV format
      brake_map: ''  # Path of the brake pedal's map, in the same format
    odometry:
      source: odometry  # The message that gives the speed
      joints: ''  # Names of the wheels' joints; if empty, those named as wheels
      joint_signs: ''  # 1 or -1 for each of `odometry.joints`; if empty, all are 1
      left_joints: ''  # Those of `odometry.joints` that are on the left; if empty, their names must say it
    traction:
      enabled: true  # Back off while the driven wheels spin or lock
    estimator:
      enabled: true  # If false, use the measured speed and no disturbance
      window: 10  # Past measurements in each estimate [samples]
      speed_noise: 0.05  # Standard deviation of the odometry [m/s]
      disturbance_drift: 0.4  # Process noise: how fast the disturbance may drift [m/s²/√s]
      disturbance_max: 10.0  # Largest disturbance that is estimated [m/s²]
      steady: true  # Smooth the odometry more while the disturbance stays as it is
    learning:
      enabled: true  # Learn mass, delay and lag while driving; it needs the estimator
      folder: ''  # Where `~/save_learnt` writes; if empty, `ecfg_ros` in ROS's home
    monitor:
      enabled: true  # Stop when the odometry does not respond to the force
      disturbance_max: 2.1  # Largest disturbance from an unreported hill or wind; 2.1 is a grade of 22 % [m/s²]
    hold:
      enabled: true  # Hold at a reference of zero; after a fault it always does
      speed: 0.1  # Below this the vehicle may count as standing [m/s]
    stop:
      deceleration: 2.0  # Deceleration for what lies ahead, and after a fault [m/s²]
      blind_margin: 0.015  # Older name of `stop.dead_reckoning_margin`, used while that has its default
      taper: false  # At a reference of zero, let the speed fade; it stops later
      dead_reckoning_margin: 0.015  # Share of the speed that a stop without odometry leaves to the brake
      without_reference: false  # Stop a vehicle that rolls before the first reference, instead of sending 0 N
    timeouts:
      odometry: 0.5  # Stop after this long without odometry [s]
      reference: 0.5  # Stop after this long without a reference; 0 turns it off [s]
      lead: 0.5  # Stop after this long without `lead_gap`, once it has begun [s]
      engaged: 0.0  # Disengage unless `engaged` is repeated this often; 0 turns it off [s]
      discovery: 3.5  # The wait for `engaged` before the first command; 0 commands at once [s]
    reference:
      profile_step: 0.1  # Time between `velocity_profile` samples [s]
      extrapolate: true  # Extrapolate the trend of streamed set-points
    solver:
      method: kkt  # How the solver enforces the dynamics
      step_tolerance: 0.1  # Norm of the step at which the solver has converged [m/s and m/s²]
      max_iterations: 30  # Most iterations in one control step [iterations]
      time_budget: 0.6  # Share of the control period that the solver may take on the real clock
      max_failures: 5  # Failed solves in a row during which the last plan is followed [steps]
      compiled: true  # Use Numba if it is installed
