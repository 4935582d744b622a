"""The error that bad input raises."""


class InputError(Exception):
    """A user's file, key or argument is wrong. The message names it and says how to mend it."""
