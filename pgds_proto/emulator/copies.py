"""The user's code in a run's folder: copies of the files, and what they declare."""

import hashlib
from pathlib import Path
from typing import Any

import msgspec

from pgds_proto.assembly.stack import Stack
from pgds_proto.assembly.user_code import Reference, as_text, file_of, name_of
from pgds_proto.errors import InputError
from wire import plugins_file
from wire.declaration import layout_of
from wire.lua import dissector_with
from wire.radio_header import FIRST_OWN_ROUND

DISSECTOR = "dissector.lua"
GENERATED = (plugins_file.NAME, DISSECTOR)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def as_copied(reference: Reference, _key: str) -> Any:
    """A reference as the folder's scenario gives it, so that the folder can be moved."""
    file = file_of(reference)
    return f"{file.name}:{name_of(reference)}" if file else as_text(reference)


def earlier_copies(folder: Path) -> set[Path]:
    """Those that an earlier run made and nobody has edited. Only they are ours to remove."""
    listed = plugins_file.read_plugins(folder).copies if folder.is_dir() else {}
    inside = folder.resolve()
    return {
        path
        for name, digest in listed.items()
        if (path := (folder / name).resolve()).is_relative_to(inside)
        and path.suffix == ".py"
        and path.is_file()
        and _digest(path.read_bytes()) == digest
    }


def files_for(folder: Path, stack: Stack, leaving: set[Path]) -> dict[str, bytes]:
    """What the folder still needs, by name. The files in `leaving` are about to be removed."""
    files = {}
    for name, source in stack.code.files.items():
        copy, content = folder / name, source.read_bytes()
        if not copy.exists() or copy.resolve() in leaving:
            files[name] = content
        elif copy.read_bytes() != content:
            raise InputError(f"{folder}: holds a different {name}; choose another folder")
    layouts = tuple(map(layout_of, stack.codec.own))
    spans = stack.plan.rounds.values()
    rounds = {span.code: span.name for span in spans if span.code >= FIRST_OWN_ROUND}
    if stack.has_users_code:
        copies = {name: _digest(content) for name, content in files.items()}
        plugins = plugins_file.Plugins(
            plugins_file.FORMAT, layouts, rounds, stack.has_users_rules, copies
        )
        files[plugins_file.NAME] = msgspec.json.format(msgspec.json.encode(plugins)) + b"\n"
    if layouts or rounds:
        files[DISSECTOR] = dissector_with(layouts, rounds).encode()
    return files
