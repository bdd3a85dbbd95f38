"""The scenario's `[[injections]]`: frames that no node made, put on the air at a node's place."""

import re
from pathlib import Path
from typing import Annotated, Any, SupportsBytes

from pydantic import AfterValidator, Field, field_validator

from pgds_proto.assembly.radio_rules import MAX_FRAME_BYTES
from pgds_proto.protocol.network import plain_key
from pgds_proto.scenario import limits
from pgds_proto.scenario.fields import NodeName, Slot
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.validation import Refusal, check_keys, validate
from pgds_proto.settings import Settings
from wire.errors import BadCapture
from wire.messages import FULL_POWER, MAX_BLOCKS
from wire.radio_header import RadioHeader, Round
from wire.reader import read_capture

_SOURCES = ("hex", "frame", "file")


class Injection(Settings):
    slot: Slot
    node: NodeName
    """Where the frame is sent from. Its bytes may name any source."""
    round: Annotated[str, AfterValidator(plain_key)] = "data"
    """Which rounds there are depends on the MAC."""
    turn: int = Field(0, ge=0)
    blocks: tuple[Annotated[int, Field(ge=0, lt=MAX_BLOCKS)], ...] | None = None
    """The whole band by default."""
    power: int | None = Field(None, ge=1, le=FULL_POWER)
    """In sixteenths. By default, what the frame's header says."""
    hex: str

    @field_validator("blocks")
    @classmethod
    def _some_blocks(cls, blocks: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if blocks == ():
            raise ValueError("is empty; leave it out for the whole band")
        return blocks

    @field_validator("hex")
    @classmethod
    def _whole_bytes(cls, text: str) -> str:
        # Wireshark copies bytes with spaces or colons between them.
        digits = re.sub(r"[\s:]", "", text).lower().removeprefix("0x")
        if len(digits) > 2 * MAX_FRAME_BYTES:
            raise ValueError(f"is longer than the limit of {MAX_FRAME_BYTES:,} bytes")
        if len(digits) % 2 or not re.fullmatch("[0-9a-f]+", digits):
            raise ValueError(f"must be one or more pairs of hexadecimal digits, not {shown(text)}")
        return digits


class _Selection(Settings):
    file: str
    frames: tuple[Annotated[int, Field(ge=1)], ...] | None = None
    slot: Slot | None = None


def resolve_injections(
    entries: list[Any], names: tuple[str, ...], gap_symbols: int
) -> list[Injection]:
    """An entry that names a capture becomes one injection a frame."""
    injections: list[Injection] = []
    for index, entry in enumerate(entries):
        place = f"injections.{index}"
        if not isinstance(entry, dict):
            raise Refusal(place, f"must be a table, not {shown(entry)}")
        check_keys(entry, [*Injection.model_fields, "frame", "file", "frames"], place)
        if sum(key in entry for key in _SOURCES) != 1:
            raise Refusal(place, "needs just one of hex, file and (from Python) frame")
        tables = [dict(entry)]
        if "file" in entry:
            tables = _from_capture(tables[0], names, gap_symbols, place)
        elif "frame" in entry:
            frame = tables[0].pop("frame")
            if not isinstance(frame, SupportsBytes | bytearray):
                raise Refusal(f"{place}.frame", "must be bytes or a scapy packet; for text use hex")
            tables[0]["hex"] = bytes(frame).hex()
        injections += [validate(Injection, table, place) for table in tables]
        if len(injections) > limits.MAX_INJECTIONS:
            raise Refusal(place, f"goes over the limit of {limits.MAX_INJECTIONS:,} frames")
    return injections


def _from_capture(
    entry: dict[str, Any], names: tuple[str, ...], gap_symbols: int, place: str
) -> list[dict[str, Any]]:
    """Each frame is sent as its radio header says, but for the keys that `entry` gives."""
    given = {key: entry.pop(key) for key in _Selection.model_fields if key in entry}
    selection = validate(_Selection, given, place)
    wanted = None if selection.frames is None else set(selection.frames)

    def refuse(message: str) -> None:
        raise BadCapture(message)

    tables: dict[int, dict[str, Any]] = {}
    try:
        for number, header, frame in read_capture(Path(selection.file), refuse):
            if wanted is None or number in wanted:
                tables[number] = _as_sent(header, names, gap_symbols) | {"hex": frame.hex()} | entry
            if len(tables) > limits.MAX_INJECTIONS:
                break
    except BadCapture as error:
        raise Refusal(f"{place}.file", str(error)) from None
    except OSError as error:
        raise Refusal(f"{place}.file", f"{selection.file}: {error.strerror}") from None
    if missing := (wanted or set()) - tables.keys():
        raise Refusal(f"{place}.frames", f"{selection.file} has no frame {min(missing)}")
    if not tables:
        raise Refusal(place, f"takes no frames from {selection.file}")
    if selection.slot is not None:
        shift_slots = selection.slot - min(table["slot"] for table in tables.values())
        for table in tables.values():
            table["slot"] += shift_slots
    return list(tables.values())


def _as_sent(header: RadioHeader, names: tuple[str, ...], gap_symbols: int) -> dict[str, Any]:
    has_turns = header.symbols and header.round in (Round.CONTROL, Round.CLAIM)
    by_address = names[header.sender] if header.sender < len(names) else header.sender
    blocks = [block for block in range(header.blocks.bit_length()) if header.blocks >> block & 1]
    return {
        "slot": header.slot,
        "node": header.sender_name or by_address,
        "round": Round(header.round).name if header.round < len(Round) else str(header.round),
        "turn": header.first_symbol // (header.symbols + gap_symbols) if has_turns else 0,
        "blocks": blocks or None,
    }
