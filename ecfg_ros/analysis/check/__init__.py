"""Runs the proving ground on one vehicle or a fleet, and says what it found."""
