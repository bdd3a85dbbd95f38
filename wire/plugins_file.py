"""`plugins.json`: what a run's folder says of the user's code, so that none of it need be run."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import msgspec
from msgspec import Struct

from wire.codec import BUILT_IN_CODEC, Codec
from wire.declaration import Layout, class_from
from wire.errors import BadCapture, BadDeclaration

NAME = "plugins.json"
FORMAT = 1


class Plugins(Struct, dict=True):
    format: int
    messages: tuple[Layout, ...] = ()
    rounds: dict[int, str] = {}
    """The names of the MAC's own rounds, by their codes in the radio header."""
    has_rules: bool = False
    """Whether the MAC has rules for `pgds check`."""
    copies: dict[str, str] = {}
    """The SHA-256 of each file of code that the run put into the folder."""

    @cached_property
    def codec(self) -> Codec:
        return Codec(map(class_from, self.messages)) if self.messages else BUILT_IN_CODEC


def read_plugins(location: str | PathLike[str]) -> Plugins:
    """From a run's folder, or from beside a capture. Raises BadCapture if the file is damaged."""
    path = (Path(location) if Path(location).is_dir() else Path(location).parent) / NAME
    if not path.is_file():
        return Plugins(FORMAT)
    try:
        raw = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        version = msgspec.json.decode(raw, type=dict).get("format")
        if version != FORMAT:
            raise BadDeclaration(f"format {version!r:.20} is not one that this release reads")
        plugins = msgspec.json.decode(raw, type=Plugins)
        if any(layout.type is None for layout in plugins.messages):
            raise BadDeclaration("a message has no type")
        _ = plugins.codec
    except (msgspec.MsgspecError, BadDeclaration, UnicodeError, RecursionError) as error:
        raise BadCapture(f"{path}: {error}; mend the file, or move it away") from None
    return plugins
