"""Resolves the `[[flows]]`, and takes in the tables and captures that they name."""

from pathlib import Path
from typing import Any

from pydantic import Field

from pgds_proto.scenario import limits
from pgds_proto.scenario.fields import Slot
from pgds_proto.scenario.files.arrivals import read_arrivals
from pgds_proto.scenario.files.captures import CaptureOptions, is_capture, read_ip_packets
from pgds_proto.scenario.files.cells import heading
from pgds_proto.scenario.files.options import Word
from pgds_proto.scenario.flows import Flow, carrying, mean_rate
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.overrides import Document
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.sections import Aliases, file_path, with_true_names
from pgds_proto.scenario.validation import Refusal, check_keys, validate
from pgds_proto.settings import Settings

_SPELLINGS = {"pcapng": "pcap", "capture": "pcap"}


class _RowChoice(Settings):
    where: dict[str, Word] = Field(default_factory=dict)


class _Span(Settings):
    start: Slot = 0
    stop: Slot | None = None


def resolve_flows(entries: list[Any], scenario: Scenario, aliases: Aliases) -> list[Flow]:
    flows, births, packets, carried_bytes = [], 0, 0, 0
    for index, entry in enumerate(entries):
        flows.append(flow := _resolve(with_true_names(entry, aliases), index, scenario))
        births += len(flow.births or ())
        packets += len(flow.sizes) + len(flow.payloads)
        carried_bytes += flow.carried_bytes
        if births > limits.MAX_TRACE_ENTRIES:
            limit = f"{limits.MAX_TRACE_ENTRIES:,}"
            raise Refusal("flows", f"list more slots with arrivals than the limit of {limit}")
        if packets > limits.MAX_LISTED_PACKETS or carried_bytes > limits.MAX_CARRIED_BYTES:
            raise Refusal("flows", f"together hold more than the limit of {limits.CARRIED_TEXT}")
    return flows


def _resolve(entry: Any, index: int, scenario: Scenario) -> Flow:
    place = f"flows.{index}"
    if not isinstance(entry, dict):
        raise Refusal(place, f"must be a table, not {shown(entry)}")
    entry = dict(entry)
    # Faults have an `end`, so users will write it here too.
    if "end" in entry and "stop" not in entry:
        entry["stop"] = entry.pop("end")
    check_keys(entry, [*Flow.model_fields, "file", *CaptureOptions.model_fields], place)
    kind = heading(str(entry.get("arrivals", "udp" if "listen_port" in entry else "")))
    kind = _SPELLINGS.get(kind, kind)
    if "file" in entry:
        path = file_path(entry.pop("file"), f"{place}.file")
        kind = kind or ("pcap" if is_capture(path) else "csv")
        if kind not in ("csv", "pcap"):
            raise Refusal(f"{place}.file", 'needs arrivals = "csv" or "pcap"')
        read = _from_table if kind == "csv" else _from_capture
        entry |= read(path, entry, index, scenario) | {"arrivals": kind}
    elif kind in ("csv", "pcap") and "births" not in entry:
        raise Refusal(f"{place}.file", f"is missing; {kind} arrivals need it")
    elif kind == "udp":
        # A program should not meet a mesh that has yet to learn its routes.
        entry = {"start": scenario.warmup} | entry | {"arrivals": kind, "rate": 0}
    for key in entry.keys() & CaptureOptions.model_fields:
        what = "a file" if key == "where" else "a capture"
        raise Refusal(f"{place}.{key}", f"applies only as {what} is read, and this flow names none")
    return validate(Flow, entry, place)


def _from_table(path: Path, entry: Document, index: int, scenario: Scenario) -> Document:
    where = validate(_RowChoice, {"where": entry.pop("where", {})}, f"flows.{index}").where
    births, sizes, notes = read_arrivals(
        path, index, scenario.radio.slot_ms, where, with_sizes="payload_bytes" not in entry
    )
    return {"births": tuple(births), "rate": mean_rate(births), "sizes": sizes, "notes": notes}


def _from_capture(path: Path, entry: Document, index: int, scenario: Scenario) -> Document:
    place = f"flows.{index}"
    given = {key: entry.pop(key) for key in CaptureOptions.model_fields if key in entry}
    options = validate(CaptureOptions, given, place)
    span = validate(_Span, {key: entry[key] for key in _Span.model_fields if key in entry}, place)
    run_slots = min(span.stop or scenario.slots, scenario.slots) - span.start
    captured = read_ip_packets(path, place, options, scenario.radio.slot_ms, run_slots)
    return carrying(captured.packets) | {"unsaved": captured.unsaved, "notes": captured.notes}
