"""Steps, the main loop, the safeguards and the paper's baselines."""
