"""Writes each frame to the capture, and counts it."""

import math
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from typing import Any, BinaryIO

from msgspec.structs import replace

from pgds_proto.emulator.air import Trace
from pgds_proto.emulator.faults import Damage
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import STEPS
from pgds_proto.radio.band import to_db
from pgds_proto.radio.phy import Format
from wire.codec import decode
from wire.errors import MalformedFrame
from wire.messages import Data
from wire.pcapng import PcapngWriter
from wire.radio_header import (
    IDEAL,
    INJECTED,
    MAX_IP_FLOWS,
    NO_MCS,
    NO_NODE,
    PHASE_SHIFT,
    Fate,
    Physical,
    RadioHeader,
    push_record,
)
from wire.tally import Tally, sizes_of

_NO_FORMAT = Format(NO_MCS, 0, 0, 0, 0, 0, False)


class Recorder:
    def __init__(
        self,
        plan: SlotPlan,
        names: tuple[str, ...],
        slot_ms: float,
        mac: str,
        warmup_slots: int,
        ip_flows: Collection[int] = (),
    ) -> None:
        self._plan, self._mac, self._warmup_slots = plan, mac, warmup_slots
        self._names = {a: name for a, name in enumerate(names) if name != str(a)}
        self._ip_flows = frozenset(ip_flows)
        self._slot_ns = round(slot_ms * 1e6)
        self._writers: list[PcapngWriter] = []
        self._listeners: list[tuple[int, PcapngWriter]] = []
        closed, cycle = plan.closed_symbols
        band = plan.band
        self._band = (band.slot_symbols, band.blocks, band.block_subcarriers, closed, cycle)
        self._flags = plan.layout.header_code | (IDEAL if plan.ideal else 0)
        self._has_mcs = plan.phy.mcs_count > 0
        self._physical = lru_cache(maxsize=1 << 12)(self._describe)
        self._warmup = Tally(closed / cycle), Counter[Fate]()
        self._measured = Tally(closed / cycle), Counter[Fate]()

    def add_capture(self, stream: BinaryIO | None, heard_by: int | None = None) -> None:
        """Writes all frames to `stream` from now on, or only what one node hears."""
        if stream and heard_by is not None:
            self._listeners.append((heard_by, PcapngWriter(stream)))
        elif stream:
            self._writers.append(PcapngWriter(stream))

    def record(self, tick: int, traces: list[Trace]) -> None:
        slot, plan, names = tick // STEPS, self._plan, self._names
        first_symbol, symbols = plan.span(tick)
        slot_symbols, band_blocks, block_subcarriers, closed, cycle = self._band
        time_ns = slot * self._slot_ns + first_symbol * self._slot_ns // slot_symbols
        round_, flags = (
            plan.by_step[tick % STEPS].code,
            self._flags | plan.phase(slot) << PHASE_SHIFT,
        )
        tally, lost = self._warmup if slot < self._warmup_slots else self._measured
        for trace in traces:
            sender, transmission = trace.sent.sender, trace.sent.transmission
            aired, verdict = trace.takes_airtime, trace.verdict
            header = RadioHeader(
                slot,
                round_,
                flags | INJECTED if trace.sent.injected else flags,
                first_symbol,
                symbols if aired else 0,
                transmission.blocks if aired else 0,
                slot_symbols,
                band_blocks,
                block_subcarriers,
                closed,
                cycle,
                sender,
                trace.receiver,
                verdict.fate,
                _centi_db(verdict.sinr) if aired else 0,
                verdict.interferer,
                len(verdict.copies),
                0,
                names.get(sender, ""),
                names.get(trace.receiver, ""),
                plan.extra_frame_bytes,
                self._mac,
                self._physical(trace.format, transmission.control_word) if self._has_mcs else None,
                self._ip_flows_in(trace) if self._ip_flows else (),
            )
            if trace.damages:
                header = _with_damage(header, trace.damages)
            tally.add(header, sizes_of(transmission.frame))
            if verdict.fate:
                lost[verdict.fate] += 1
            for writer in self._writers:
                writer.write(time_ns, push_record(header, transmission.frame))
            for listener, writer in self._listeners:
                if listener in verdict.copies:
                    writer.write(time_ns, self._as_heard(header, trace, listener))

    def as_json(self, *, with_warmup: bool) -> dict[str, Any]:
        tally, lost = self._measured
        if with_warmup:
            tally, lost = self._warmup[0] + tally, self._warmup[1] + lost
        causes = {fate.name.lower(): count for fate, count in sorted(lost.items())}
        return {**tally.as_json(), "frames_lost": causes}

    def _ip_flows_in(self, trace: Trace) -> tuple[int, ...]:
        """An injected frame may name any flow, whatever it carries."""
        try:
            messages = () if trace.sent.injected else decode(trace.sent.transmission.frame).messages
        except MalformedFrame:
            return ()
        flows = {message.flow for message in messages if isinstance(message, Data)}
        return tuple(sorted(flows & self._ip_flows)[:MAX_IP_FLOWS])

    def _describe(self, chosen: Format | None, control_word: int) -> Physical:
        plan, chosen = self._plan, chosen or _NO_FORMAT
        return Physical(
            chosen.mcs,
            chosen.block_bits,
            chosen.crc_bits,
            chosen.pilot_elements,
            chosen.control_elements,
            control_word,
            plan.guard_symbols,
            plan.round_symbols,
            plan.feedback_symbols,
            plan.calendar,
        )

    def _as_heard(self, header: RadioHeader, trace: Trace, listener: int) -> bytes:
        """The record with the bytes, the SINR and the damage that `listener` got."""
        _, sinr = trace.verdict.copies[listener]
        damage = trace.damages[listener] if trace.damages else None
        header = replace(
            header,
            receiver=listener,
            receiver_name=self._names.get(listener, ""),
            fate=Fate.CORRUPTED if damage and damage.corrupted else Fate.RECEIVED,
            sinr_centi_db=_centi_db(sinr) if trace.takes_airtime else 0,
            interferer=NO_NODE,
            dropped_kinds=damage.dropped_kinds if damage else 0,
        )
        return push_record(header, damage.frame if damage else trace.sent.transmission.frame)


def _with_damage(header: RadioHeader, damages: dict[int, Damage]) -> RadioHeader:
    corrupted = sum([damage.corrupted for damage in damages.values()])
    dropped_kinds = damages[header.receiver].dropped_kinds if header.receiver in damages else 0
    return replace(header, decoded_by=header.decoded_by - corrupted, dropped_kinds=dropped_kinds)


def _centi_db(ratio: float) -> int:
    level_db = to_db(ratio)
    return round(100 * (level_db if -99 < level_db < 99 else math.copysign(99, level_db)))
