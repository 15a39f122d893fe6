"""The vehicle's mass, delay and lag, learnt from how its speed answers the commands."""
