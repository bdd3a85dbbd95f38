"""What no radio could do. A peer may break the protocol, but not physics or the run's books."""

import re

from pgds_proto.emulator.external.datagrams import ExchangeError
from pgds_proto.emulator.rounds import rounds_in
from pgds_proto.protocol.boundary import Custody, Report, Transmission
from pgds_proto.protocol.plan import DATA, FIRST_CLAIM, STEPS, SlotPlan
from pgds_proto.scenario.limits import MAX_FRAME_BYTES
from wire.codec import decode
from wire.errors import MalformedFrame
from wire.messages import FULL_POWER, Data
from wire.radio_header import Access

_WORD = re.compile(r"[a-z][a-z0-9_]{0,31}")
_LOGGERS_OWN_KEYS = frozenset(("event", "self", "method_name"))


def check_transmissions(plan: SlotPlan, tick: int, transmissions: list[Transmission]) -> None:
    slot, step = divmod(tick, STEPS)
    power = taken = 0
    for each in transmissions:
        if not 1 <= each.power <= FULL_POWER:
            raise ExchangeError(f"sent at power {each.power}, which is not from 1 to {FULL_POWER}")
        if not 0 <= each.blocks <= plan.band.all_blocks:
            raise ExchangeError(f"sent on blocks outside the band's {plan.band.blocks}")
        if len(each.frame) > MAX_FRAME_BYTES:
            raise ExchangeError(f"sent a frame of over {MAX_FRAME_BYTES:,} bytes")
        if not each.frame:
            if plan.access != Access.CONTENTION or not 0 <= step - FIRST_CLAIM < plan.claim_turns:
                raise ExchangeError("sent a busy tone outside the contention mini-slots")
        elif not any(0 <= step - r.first_step < r.turns for r in rounds_in(plan, slot).values()):
            raise ExchangeError(f"sent a frame at step {step}, which is in no round of this slot")
        elif plan.ideal and not _needs_air(each.frame, step):
            continue  # It takes no airtime, and so no power or blocks.
        elif plan.ideal and step != DATA:
            raise ExchangeError("sent data outside the data round")
        if not each.blocks:
            raise ExchangeError("sent on no blocks")
        if each.blocks & taken:
            raise ExchangeError("sent two frames at once on the same block")
        power, taken = power + each.power, taken | each.blocks
    if power > FULL_POWER:
        raise ExchangeError(f"sent at power {power} in all, over its budget of {FULL_POWER}")


def check_reports(reports: list[Report]) -> None:
    for report in reports:
        word = report.change if isinstance(report, Custody) else report.event
        if not _WORD.fullmatch(word):
            raise ExchangeError(f"reported {word[:40]!r}, which is not a short lower-case word")
        if not isinstance(report, Custody) and (keys := _LOGGERS_OWN_KEYS & report.fields.keys()):
            raise ExchangeError(f"sent a note with the reserved field {min(keys)}")


def _needs_air(frame: bytes, step: int) -> bool:
    """With ideal signalling: data does, and so does whatever cannot be read in the data round."""
    try:
        return any(type(message) is Data for message in decode(frame).messages)
    except MalformedFrame:
        return step == DATA
