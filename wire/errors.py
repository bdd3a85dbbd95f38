"""The errors that untrusted bytes can cause."""


class MalformedFrame(ValueError):
    """The bytes are not a frame. The decoder raises nothing else."""


class BadCapture(ValueError):
    """A file, or a record in it, is not part of a PGDS capture."""


class BadDeclaration(ValueError):
    """A message is declared in a way that cannot go on the wire. The text names it."""
