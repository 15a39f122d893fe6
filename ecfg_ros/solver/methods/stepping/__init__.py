"""The full-step loop, and what it runs on: Python objects, or compiled code on plain arrays."""
