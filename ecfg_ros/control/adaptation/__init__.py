"""Learns mass, delay and lag while driving, and schedules the gains on what is known."""
