"""What no radio could do. A plug-in or a peer may break the protocol, but not these."""

import re

from pgds_proto.errors import InputError
from pgds_proto.protocol.boundary import Custody, Input, Output, Report, Transmission
from pgds_proto.protocol.node import Node
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import DATA, FIRST_MAC_STEP, STEPS
from pgds_proto.radio.phy import CONTROL_WORD_BITS
from wire.codec import decode
from wire.errors import MalformedFrame
from wire.messages import FULL_POWER, Data

MAX_FRAME_BYTES = 250_000
"""Wireshark refuses a record of over 256 KiB."""
FREE_FRAMES = 2
"""With ideal signalling, a node has one announcement and one reply before a slot's data."""
_WORD = re.compile(r"[a-z][a-z0-9_]{0,31}")
_LOGGERS_OWN_KEYS = frozenset(("event", "self", "method_name"))


class BrokenRule(ValueError):
    """The text follows the name of whoever broke it."""


def check_transmissions(plan: SlotPlan, tick: int, transmissions: list[Transmission]) -> None:
    slot, step = divmod(tick, STEPS)
    span = plan.by_step[step]
    power = taken = 0
    for each in transmissions:
        if not 1 <= each.power <= FULL_POWER:
            raise BrokenRule(f"sent at power {each.power}, which is not from 1 to {FULL_POWER}")
        if not 0 <= each.blocks <= plan.band.all_blocks:
            raise BrokenRule(f"sent on blocks outside the band's {plan.band.blocks}")
        if each.mcs is not None and not 0 <= each.mcs < plan.phy.mcs_count:
            raise BrokenRule(f"sent with MCS {each.mcs}, which this radio does not have")
        if each.control_word and not (plan.phy.framing.has_control and step == DATA):
            raise BrokenRule("sent a control word with a frame that has no physical control")
        if not 0 <= each.control_word < 1 << CONTROL_WORD_BITS:
            raise BrokenRule(f"sent a control word that does not fit {CONTROL_WORD_BITS} bits")
        if len(each.frame) > MAX_FRAME_BYTES:
            raise BrokenRule(f"sent a frame of over {MAX_FRAME_BYTES:,} bytes")
        if not each.frame:
            if not span.tones:
                raise BrokenRule("sent a busy tone outside the contention mini-slots")
        elif span.name not in plan.rounds_in(slot):
            raise BrokenRule(f"sent a frame at step {step}, which is in no round of this slot")
        elif plan.ideal and not _needs_air(each.frame, step):
            continue  # It takes no airtime, and so no power or blocks.
        elif plan.ideal and step != DATA:
            raise BrokenRule("sent data outside the data round")
        if not each.blocks:
            raise BrokenRule("sent on no blocks")
        if each.blocks & taken:
            raise BrokenRule("sent two frames at once on the same block")
        power, taken = power + each.power, taken | each.blocks
    if power > FULL_POWER:
        raise BrokenRule(f"sent at power {power} in all, over its budget of {FULL_POWER}")


def check_reports(reports: list[Report]) -> None:
    for report in reports:
        word = report.change if isinstance(report, Custody) else report.event
        if not _WORD.fullmatch(word):
            raise BrokenRule(f"reported {word[:40]!r}, which is not a short lower-case word")
        if not isinstance(report, Custody) and (keys := _LOGGERS_OWN_KEYS & report.fields.keys()):
            raise BrokenRule(f"sent a note with the reserved field {min(keys)}")


def _packets(frame: bytes) -> list[Data]:
    return [message for message in decode(frame).messages if isinstance(message, Data)]


def _needs_air(frame: bytes, step: int) -> bool:
    """With ideal signalling: data does, and so does whatever cannot be read in the data round."""
    try:
        return bool(_packets(frame))
    except MalformedFrame:
        return step == DATA


class HeldToRules:
    """A node with a user's code in it. Built-in nodes are held to the rules by the tests."""

    def __init__(self, node: Node, culprit: str) -> None:
        self.node, self._culprit = node, culprit
        self._slot, self._free_frames = -1, 0

    def wake(self, tick: int, inputs: list[Input]) -> Output:
        output = self.node.wake(tick, inputs)
        try:
            if output.transmissions:
                self._check(tick, output.transmissions)
        except (BrokenRule, MalformedFrame) as error:
            raise InputError(f"{self._culprit}, in slot {tick // STEPS}: {error}") from None
        return output

    def _check(self, tick: int, transmissions: list[Transmission]) -> None:
        plan, (slot, step) = self.node.context.plan, divmod(tick, STEPS)
        frames = [each.frame for each in transmissions if each.frame]
        if frames and plan.by_step[step].tones:
            raise BrokenRule(f"sent a frame in round {plan.by_step[step].name}, which is for tones")
        if frames and plan.by_step[step].name == "start":
            raise BrokenRule("sent a frame outside any round; use wake_in, and send in on_round")
        check_transmissions(plan, tick, transmissions)
        packets = [(each.flow, each.sequence) for frame in frames for each in _packets(frame)]
        if packets and step != DATA:
            raise BrokenRule("sent data outside the data round")
        if len(set(packets)) < len(packets):
            raise BrokenRule("sent one packet twice")
        if plan.ideal and FIRST_MAC_STEP <= step < DATA:
            self._free_frames = len(frames) + (self._free_frames if slot == self._slot else 0)
            self._slot = slot
            if self._free_frames > FREE_FRAMES:
                raise BrokenRule(
                    "sent a third frame before the data, where ideal signalling allows one "
                    "announcement and one reply"
                )
