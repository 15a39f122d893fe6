"""The error that any input may raise."""


class InputError(ValueError):
    """An input cannot be used. The controller goes on as if it had not come."""
