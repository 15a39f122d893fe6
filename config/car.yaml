/**:
  ros__parameters:
    horizon:
      steps: 25
      dt: 0.1
