# The default car, driven through two pedals and a gear. Replace the maps with your own.
/**:
  ros__parameters:
    actuator:
      accel_map: accel_map.csv  # relative to this file
      brake_map: brake_map.csv
