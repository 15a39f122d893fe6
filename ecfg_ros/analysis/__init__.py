"""Replay, identification, whole-cycle plans, the paper's experiments and plots."""
