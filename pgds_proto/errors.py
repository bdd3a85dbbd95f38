"""The one error that users' input can cause."""


class InputError(ValueError):
    """A file, option or value is unusable. The message names the file, the place and the cause."""
