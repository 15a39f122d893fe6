"""The simulated vehicle, drive cycles and the closed loop. Not a public interface."""
