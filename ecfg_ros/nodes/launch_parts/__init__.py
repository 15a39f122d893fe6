"""What keeps a launch safe and tidy. `launching` puts it together."""
