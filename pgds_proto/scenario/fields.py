"""Kinds of value that several tables share."""

import numbers
import unicodedata
from typing import Annotated

from pydantic import BeforeValidator, Field

from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_COORDINATE_M, MAX_NAME_BYTES, MAX_SLOTS
from pgds_proto.text import printable


def node_name(value: object) -> str:
    """The one spelling of a name: 7, 7.0 and " 7 " are all "7"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError(f"a node's name is text or a whole number, not {shown(value)}")
    # Spelling out control characters here keeps them from every later output.
    name = printable(unicodedata.normalize("NFC", str(value).replace("\xa0", " ").strip()))
    if not name:
        raise ValueError("a node's name is empty")
    if len(name.encode()) > MAX_NAME_BYTES:
        raise ValueError(f"the name {shown(name)} is over the limit of {MAX_NAME_BYTES} bytes")
    return name


NodeName = Annotated[str, BeforeValidator(node_name)]
Slot = Annotated[int, Field(ge=0, le=MAX_SLOTS)]
Chance = Annotated[float, Field(ge=0, le=1)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Length = Annotated[float, Field(gt=0, le=1_000_000)]
PowerDbm = Annotated[float, Field(ge=-60, le=80)]
SnrDb = Annotated[float, Field(ge=-100, le=200)]
RssiDbm = Annotated[float, Field(ge=-200, le=30)]
