"""The one table reader, for every command and node."""

from .columns import Series, read_forces, read_series, series_in, speeds_in
from .hints import Hints
from .table import Table

__all__ = ["Hints", "Series", "Table", "read_forces", "read_series", "series_in", "speeds_in"]
