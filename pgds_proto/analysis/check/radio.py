"""Rules on single frames, and on what one radio can do at once."""

from collections import defaultdict
from collections.abc import Sequence

from pgds_proto.analysis.check.findings import Judge
from pgds_proto.analysis.formatting import round_name
from pgds_proto.analysis.records import Record
from wire.contents import blocks_text
from wire.messages import FULL_POWER, Ack, Data, SegmentAck
from wire.radio_header import RadioHeader, Round

MAX_COMPARED = 4 * FULL_POWER
"""A node has the power for 16 frames at once. The bound keeps a flood from taking square time."""


def check_frame(record: Record, judge: Judge, *, is_as_sent: bool = True) -> None:
    radio, frame = record.radio, record.frame
    if frame is None:
        rule = "checksum" if "checksum" in record.problem else "malformed"
        judge.breach(rule, record, record.problem, certain=is_as_sent)
    elif frame.source != radio.sender:
        judge.breach("source", record, f"gives {judge.name(frame.source)} as its source")
    if outside := radio.blocks >> radio.band_blocks << radio.band_blocks:
        detail = f"uses {blocks_text(outside)} of a band of {radio.band_blocks}"
        judge.breach("blocks", record, detail)
    if radio.symbols and radio.first_symbol + radio.symbols > radio.slot_symbols:
        judge.breach("blocks", record, f"runs past the slot's {radio.slot_symbols} symbols")
    if packets := record.all(Data):
        if radio.round != Round.DATA:
            detail = f"sends data in the {round_name(radio.round)} round"
            judge.breach("data-round", record, detail)
        elif not radio.elements and any(packet.payload for packet in packets):
            judge.breach("blocks", record, "sends a payload that takes no airtime")


def check_radios(records: Sequence[Record], judge: Judge) -> None:
    """`records` are one slot's."""
    aired: defaultdict[int, list[Record]] = defaultdict(list)
    sent_data: dict[int, int] = {}
    own = [record for record in records if not record.injected]
    for record in own:
        if record.radio.symbols:
            earlier = aired[record.radio.sender]
            _check_beside(record, earlier[-MAX_COMPARED:], judge)
            earlier.append(record)
        if record.all(Data):
            sent_data.setdefault(record.radio.sender, record.number)
    for record in own:
        radio = record.radio
        acks: list[Ack | SegmentAck] = []
        if radio.sender in sent_data:
            acks = [*record.all(Ack), *record.all(SegmentAck)]
        if any(ack.entries for ack in acks) and radio.calendar.answered_slots(radio.slot) == [
            radio.slot
        ]:
            detail = f"acknowledges data, but sent data in frame {sent_data[radio.sender]}"
            judge.breach("half-duplex", record, detail)
    for record in records:
        for sending in aired.get(record.radio.receiver, ()) if record.received else ():
            if _symbols(sending.radio) & _symbols(record.radio):
                detail = f"receives frame {record.number} while it sends this one"
                judge.breach("half-duplex", sending, detail)
                break


def _symbols(radio: RadioHeader) -> int:
    return (1 << radio.symbols) - 1 << radio.first_symbol


def _check_beside(record: Record, earlier: list[Record], judge: Judge) -> None:
    radio = record.radio
    beside = [other for other in earlier if _symbols(other.radio) & _symbols(radio)]
    if not beside:
        return
    for other in beside:
        if shared := other.radio.blocks & radio.blocks:
            detail = f"shares {blocks_text(shared)} with its own frame {other.number}"
            judge.breach("blocks", record, detail)
            break
    # The sum can only rise where a frame starts.
    together = [record, *beside]
    starts = {max(each.radio.first_symbol, radio.first_symbol) for each in together}
    power = max(
        sum(e.frame.power for e in together if e.frame and _symbols(e.radio) >> symbol & 1)
        for symbol in starts
    )
    if power > FULL_POWER:
        detail = f"sends at {power}/{FULL_POWER} of its power, with frame {beside[0].number}"
        judge.breach("power", record, detail)
