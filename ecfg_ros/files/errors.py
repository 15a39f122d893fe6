"""Errors that the user can mend, each reported as one line."""

from __future__ import annotations

import importlib
from typing import Any

from ..extras import missing_extra


class UserError(Exception):
    """The message names the cause and, where there is one, the remedy."""


def require(module: str, purpose: str) -> Any:
    """Import a module of the `tools` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(missing_extra(purpose, module.partition(".")[0], "tools")) from error


def one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    text = " ".join(str(error).split()) or type(error).__name__
    # File names and cells are the user's text, and must not reach a terminal as control codes.
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
