"""The error for anything that a user gave us and can put right."""


class InputError(ValueError):
    """Bad input. Each line of the message says where, what, and what to do."""
