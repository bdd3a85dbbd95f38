"""The keys that choose a run's code: `scheduler`, `protocol.access` and `protocol.messages`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import AfterValidator, PlainSerializer

from pgds_proto.access import MACS
from pgds_proto.assembly.stack import SCHEDULERS
from pgds_proto.assembly.user_code import IN_MEMORY, Reference, as_text
from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.validation import Refusal, choose

Code = Annotated[Reference, PlainSerializer(as_text, when_used="json")]
_BUILT_IN = {"scheduler": tuple(SCHEDULERS), "protocol.access": ("auto", *MACS)}


class ProtocolTable(ProtocolSettings):
    access: Code = "auto"
    """`auto` leaves the choice to `reservation`."""
    messages: tuple[Code, ...] = ()
    """Message classes, besides those that the scheduler and the MAC list."""

    def for_nodes(self) -> ProtocolSettings:
        return ProtocolSettings(
            **{key: getattr(self, key) for key in ProtocolSettings.model_fields}
        )


def _storable(parameters: dict[str, Any]) -> dict[str, Any]:
    for key, value in parameters.items():
        try:
            tomli_w.dumps({key: value})
        except TypeError:
            raise ValueError(
                f"{key} must be a number, text, true or false, or a list or table of those"
            ) from None
    return parameters


ParameterTable = Annotated[dict[str, Any], AfterValidator(_storable)]


def change_references(document: dict[str, Any], change: Callable[[Any, str], Any]) -> None:
    """Replaces each reference in a scenario's plain data by `change(reference, key)`."""
    if "scheduler" in document:
        document["scheduler"] = change(document["scheduler"], "scheduler")
    if not isinstance(document.get("protocol"), dict):
        return
    table = document["protocol"] = dict(document["protocol"])
    if "access" in table:
        table["access"] = change(table["access"], "protocol.access")
    if "messages" in table:
        listed = table["messages"]
        listed = listed if isinstance(listed, list | tuple) else [listed]
        table["messages"] = [change(each, "protocol.messages") for each in listed]


def resolved(value: object, key: str) -> Reference:
    """A built-in name in its one spelling, or a class in a file that exists. No code is run."""
    if isinstance(value, type):
        return value
    is_path = isinstance(value, str) and (":" in value or value.strip().endswith(".py"))
    if not is_path and type(value).__module__ != "builtins":
        raise Refusal(key, f"give the class {type(value).__name__} itself, not an instance of it")
    if not is_path and key in _BUILT_IN:
        return str(choose(value, _BUILT_IN[key], key))
    file, _, name = (part.strip() for part in str(value).rpartition(":"))
    if not file or not name.isidentifier():
        raise Refusal(key, f"{shown(value)} is not of the form file.py:ClassName")
    if file == IN_MEMORY:
        raise Refusal(key, f"{name} was a class with no file; give it again, or as file.py:{name}")
    if not os.path.isfile(file):  # noqa: PTH113 (Path's own raises on an overlong name)
        raise Refusal(key, f"there is no file {file}")
    return f"{Path(file).resolve()}:{name}"
