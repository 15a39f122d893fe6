"""Expressions, tracers, the record of a factor, and code generation."""
