"""From odometry to the speed, the disturbance, the distance driven and the lead."""
