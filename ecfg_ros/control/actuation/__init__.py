"""What lies between a command and the force on the vehicle."""
