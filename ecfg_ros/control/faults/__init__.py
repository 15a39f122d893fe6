"""Fault detection: residuals, the detectors that read them, and the health of the sensor."""
