"""Writes each frame to the capture, and counts it."""

from collections import Counter
from collections.abc import Collection
from typing import Any, BinaryIO

from msgspec.structs import replace

from pgds_proto.emulator.air import Trace
from pgds_proto.protocol.plan import STEPS, SlotPlan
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
from wire.tally import Tally, bytes_by_kind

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
        self._warmup = Tally(closed / cycle), Counter[Fate]()
        self._measured = Tally(closed / cycle), Counter[Fate]()

    def add_capture(self, stream: BinaryIO | None, heard_by: int | None = None) -> None:
        """Writes all frames to `stream` from now on, or only what one node hears."""
        if stream and heard_by is not None:
            self._listeners.append((heard_by, PcapngWriter(stream)))
        elif stream:
            self._writers.append(PcapngWriter(stream))

    def record(self, tick: int, traces: list[Trace]) -> None:
        if not traces:
            return
        plan, band, names = self._plan, self._plan.band, self._names
        slot, step = divmod(tick, STEPS)
        first_symbol, symbols = plan.span(tick)
        time_ns = slot * self._slot_ns + first_symbol * self._slot_ns // band.slot_symbols
        flags = (
            plan.layout.header_code | plan.phase(slot) << PHASE_SHIFT | (IDEAL if plan.ideal else 0)
        )
        round_ = plan.by_step[step].code
        tally, lost = self._warmup if slot < self._warmup_slots else self._measured
        for trace in traces:
            sender, transmission = trace.sent.sender, trace.sent.transmission
            aired = trace.takes_airtime
            sinr_centi_db = _centi_db(trace.sinr) if aired else 0
            header = RadioHeader(
                slot,
                round_,
                flags | INJECTED if trace.sent.injected else flags,
                first_symbol,
                symbols if aired else 0,
                transmission.blocks if aired else 0,
                band.slot_symbols,
                band.blocks,
                band.block_subcarriers,
                *plan.closed_symbols,
                sender,
                trace.receiver,
                trace.fate,
                sinr_centi_db,
                trace.interferer,
                min(trace.decoded_by, NO_NODE),
                trace.dropped_kinds,
                names.get(sender, ""),
                names.get(trace.receiver, ""),
                plan.extra_frame_bytes,
                self._mac,
                self._physical(trace) if plan.phy.mcs_count else None,
                self._ip_flows_in(trace) if self._ip_flows else (),
            )
            tally.add(header, bytes_by_kind(transmission.frame))
            if trace.fate:
                lost[trace.fate] += 1
            for writer in self._writers:
                writer.write(time_ns, push_record(header, transmission.frame))
            for listener, writer in self._listeners:
                if listener in trace.listeners:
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

    def _physical(self, trace: Trace) -> Physical:
        plan, chosen = self._plan, trace.format or _NO_FORMAT
        return Physical(
            chosen.mcs,
            chosen.block_bits,
            chosen.crc_bits,
            chosen.pilot_elements,
            chosen.control_elements,
            trace.sent.transmission.control_word,
            plan.guard_symbols,
            plan.round_symbols,
            plan.feedback_symbols,
            plan.calendar,
        )

    def _as_heard(self, header: RadioHeader, trace: Trace, listener: int) -> bytes:
        """The record with the bytes, the SINR and the damage that `listener` got."""
        reception = trace.receptions[trace.listeners.index(listener)]
        damage = trace.damages.get(listener)
        header = replace(
            header,
            receiver=listener,
            receiver_name=self._names.get(listener, ""),
            fate=Fate.CORRUPTED if damage and damage.corrupted else Fate.RECEIVED,
            sinr_centi_db=_centi_db(reception.sinr) if trace.takes_airtime else 0,
            interferer=NO_NODE,
            dropped_kinds=damage.dropped_kinds if damage else 0,
        )
        return push_record(header, reception.frame)


def _centi_db(ratio: float) -> int:
    return round(100 * min(max(to_db(ratio), -99), 99))
