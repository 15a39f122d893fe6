"""Which odometry to believe, and what it says about the vehicle."""
