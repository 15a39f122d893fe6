"""What takes over where full steps fail."""
