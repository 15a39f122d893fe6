# Exactly the paper's problem.
/**:
  ros__parameters:
    horizon:
      steps: 20
      dt: 1.0
    weights:
      velocity: 1000.0
      terminal: 1000.0
      force: 0.0007
    vehicle:
      rotating_mass: 102.0408163265306
