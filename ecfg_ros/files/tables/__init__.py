"""The one table reader, for every command and node."""

from .columns import Hints, Series, read_forces, read_series

__all__ = ["Hints", "Series", "read_forces", "read_series"]
