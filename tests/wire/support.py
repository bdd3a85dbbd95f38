"""What the wire tests share: the vectors, small captures, and a careful call of tshark."""

import os
import subprocess
import tomllib
from pathlib import Path

from wire.codec import checksum
from wire.pcapng import PcapngWriter
from wire.radio_header import NO_NODE, RadioHeader, Round, push_record
from wire.wireshark import DISSECTOR

_VECTORS = tomllib.loads(Path(__file__).with_name("vectors.toml").read_text())
VALID, MALFORMED = _VECTORS["valid"], _VECTORS["malformed"]
BYTE_KINDS = ("payload", "header", "announce", "feedback", "ack", "beacon", "other", "malformed")


def name_of(vector):
    return vector["name"]


def raw_of(vector):
    return bytes.fromhex(vector["hex"])


def sealed(covered):
    return covered + checksum(covered).to_bytes(2)


def radio(**changes):
    usual = {
        "slot": 0, "round": Round.DATA, "flags": 0, "first_symbol": 0, "symbols": 10, "blocks": 1,
        "slot_symbols": 15, "band_blocks": 20, "block_subcarriers": 12, "closed_symbols": 3,
        "cycle_symbols": 15, "sender": 1, "receiver": 2, "fate": 0, "sinr_centi_db": 1100,
        "interferer": NO_NODE, "decoded_by": 1, "dropped_kinds": 0,
    }  # fmt: skip
    return RadioHeader(**usual | changes)


def write_records(path, records):
    with path.open("wb") as stream:
        writer = PcapngWriter(stream)
        for index, record in enumerate(records):
            writer.write(1000 * index, record)
    return path


def write_frames(path, frames):
    """Each frame is its bytes, or a pseudo-header and its bytes."""
    pairs = [(radio(), frame) if isinstance(frame, bytes) else frame for frame in frames]
    return write_records(path, [push_record(*pair) for pair in pairs])


def isolated(home):
    """An environment in which Wireshark sees none of the developer's plugins or settings."""
    ignored = ("XDG_", "WIRESHARK_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    return kept | {"HOME": str(home), "APPDATA": str(home)}


def run_tshark(tshark, home, *arguments):
    """tshark exits 0 when a script fails to load, so its standard error has to be clean too."""
    done = subprocess.run(
        [tshark, "-n", *map(str, arguments)], env=isolated(home), capture_output=True, check=False
    )
    complaints = [line for line in done.stderr.splitlines() if b"Running as user" not in line]
    assert (done.returncode, complaints) == (0, [])
    return done.stdout.decode()


def tshark_fields(tshark, capture, fields, *options):
    """A dict of the fields for each frame, with our dissector loaded."""
    fields = [*dict.fromkeys(fields), "_ws.lua.error", "_ws.malformed.expert"]
    arguments = ["-X", f"lua_script:{DISSECTOR}", "-r", capture, "-T", "fields", *options]
    arguments += [word for field in fields for word in ("-e", field)]
    lines = run_tshark(tshark, capture.parent, *arguments).split("\n")[:-1]
    rows = [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]
    assert [row for row in rows if row["_ws.lua.error"] or row["_ws.malformed.expert"]] == []
    return rows


def tshark_bytes(row):
    return {kind: size for kind in BYTE_KINDS if (size := int(row[f"pgds.bytes.{kind}"] or 0))}


def from_scapy(frame):
    """A dissected frame's messages, in the vectors' notation."""
    return [_message_fields(message) for message in frame.messages]


def _message_fields(message):
    kind = type(message).__name__.removeprefix("PGDS")
    fields = {"is": kind} | _own_fields(message)
    match kind:
        case "Data" | "Segment":
            fields["payload"] = fields.pop("load").hex()
        case "Claim":
            fields["links"] = fields.pop("entries")
        case "Values":
            fields["codes"] = bytes(fields["codes"]).hex()
        case "Reservation":
            listed = fields.pop("listed_phases")
            phases = [phase for phase in range(4) if listed >> phase & 1]
            pairs = zip(phases, fields.pop("masks"), strict=True)
            fields["held"] = [{"phase": phase, "blocks": blocks} for phase, blocks in pairs]
        case "Unknown":
            fields |= {"code": message.type, "body": message.body.hex()}
    return fields


def _own_fields(layer):
    names = [f.name for f in layer.fields_desc if f.name not in ("type", "len", "reserved")]
    fields = {name: getattr(layer, name) for name in names}
    if "entries" in fields:
        fields["entries"] = [_own_fields(entry) for entry in fields["entries"]]
    return fields


def from_codec(frame):
    """A decoded frame's messages, in the vectors' notation."""
    return [{"is": type(message).__name__} | _plain(message) for message in frame.messages]


def _plain(value):
    if hasattr(value, "__struct_fields__"):
        return {name: _plain(getattr(value, name)) for name in value.__struct_fields__}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value
