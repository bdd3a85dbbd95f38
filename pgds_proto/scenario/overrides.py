"""`--set KEY=VALUE`: parsing it, and applying it to a scenario's plain data."""

import re
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np
from pydantic import BaseModel

from pgds_proto.errors import InputError
from pgds_proto.protocol.network import plain_key
from pgds_proto.scenario.files.documents import parse_toml
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_NESTING
from pgds_proto.scenario.validation import Refusal, joined

Document = dict[str, Any]
_NAME_KEYS = ("source", "destination", "a", "b", "node", "name", "file", "hex")
_LISTS = ("flows", "faults", "injections", "links", "positions")


def parse_value(text: str) -> Any:
    """A TOML value. Anything else is text, so `edf` and `10.0.0.1` need no quotes."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        document = parse_toml(f"value = {text}", "--set")
    except InputError:
        if text.startswith(("[", "{")):
            raise InputError(f"--set: {shown(text)} is not a TOML list or table") from None
        return float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text
    value = document["value"]
    is_plain = isinstance(value, str | int | float | list | dict) and len(document) == 1
    # Dates, hexadecimal, and what TOML would cut short at a comment, are more likely names.
    if isinstance(value, int | float) and re.search(r"#|^0[xob]", text):
        return text
    return value if is_plain else text


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {shown(text)}: expected KEY=VALUE, such as slots=2000")
    # Node 1e3 is not node 1000.
    is_name = plain_key(key.rpartition(".")[2]) in _NAME_KEYS and not re.search("[\"']", value)
    is_name = is_name and plain_key(key.partition(".")[0]) != "parameters"
    return key.strip(), value.strip() if is_name else parse_value(value)


def key_path(key: str) -> list[str]:
    """`flows[0].rate` is `flows.0.rate`."""
    parts = re.sub(r"\[(\d+|\*)\]", r".\1", key).split(".")
    path = [plain_key(part) for part in parts]
    if path[0] == "parameters":
        path[2:] = parts[2:]
    if not all(path) or len(path) > MAX_NESTING:
        raise InputError(f"--set {shown(key)}: not a dotted key, such as radio.power_dbm")
    return path


def plain(value: Any, place: str = "", depth: int = 0) -> Any:
    """A copy made of dicts, lists and scalars alone, with keys in lower case."""
    if isinstance(value, str | int | float):
        return value
    if depth > MAX_NESTING:
        raise Refusal(place[:60], f"is nested deeper than the limit of {MAX_NESTING}")
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, Mapping):
        table: Document = {}
        for key, item in value.items():
            # Inside a user's parameter, a key may be anything, such as a node's name.
            name = str(key) if place.startswith("parameters.") else plain_key(key)
            if name in table:
                raise Refusal(joined(place, name), "is given twice, in different spellings")
            table[name] = plain(item, joined(place, name), depth + 1)
        return table
    if isinstance(value, list | tuple):
        return [plain(item, place, depth + 1) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return fspath(value) if isinstance(value, PathLike) else value


def assign(node: Any, path: list[str], value: Any, place: str = "") -> None:
    """Sets a dotted key. In a list, `*` or no index means every entry; the next index adds one."""
    key, rest = path[0], path[1:]
    if isinstance(node, list):
        if not re.fullmatch(r"[0-9]{1,9}", key):
            if not node:
                raise Refusal(place, "has no entries to change")
            for index in range(len(node)):
                assign(node, [str(index), *(rest if key == "*" else path)], plain(value), place)
            return
        if int(key) > len(node):
            raise Refusal(joined(place, key), f"no such entry; there are {len(node)}, from 0")
        if int(key) == len(node):
            node.append({})
        slot: Any = int(key)
    elif isinstance(node, dict):
        slot = key
        if rest and node.get(key) is None:
            node[key] = [] if key in _LISTS and not place.startswith("parameters") else {}
    else:
        raise Refusal(place, f"is a single value, with no {shown(key)} in it")
    if rest:
        assign(node[slot], rest, value, joined(place, key))
    else:
        node[slot] = value
