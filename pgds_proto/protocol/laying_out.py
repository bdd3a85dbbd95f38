"""Shares a slot's symbols out among a MAC's rounds, data and acks, as the radio allows."""

import math
import re
from dataclasses import replace

from pgds_proto.errors import InputError
from pgds_proto.protocol.layout import Round, SlotLayout
from pgds_proto.protocol.network import Network
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.segments import SMALLEST_SEGMENT_BYTES
from pgds_proto.protocol.sizes import frame_sizes
from pgds_proto.protocol.timing import MAX_TURNS
from wire.calendar import Calendar
from wire.tally import charged_bytes

_FREE_ROUNDS = (Round("claim", turns=MAX_TURNS - 1), Round("veto"))
"""Ideal signalling allows an announcement and a reply. Injected frames may always use them."""
WHOLE_PACKET_SNR = 1.0
"""Linear, 0 dB. Nearly every link carries what a slot holds at this, so cutting it gains little."""


class BadLayout(ValueError):
    """A MAC has declared a slot that cannot work."""


def lay_out_slot(network: Network, layout: SlotLayout) -> SlotPlan:
    """Raises BadLayout, or InputError if the slot is too short."""
    _check(layout)
    layout = replace(layout, rounds=tuple(layout.rounds))
    plan = _ideal(network, layout) if network.ideal else _in_band(network, layout)
    fewest = network.phy.framing.fewest_data_symbols
    if plan.data_symbols >= fewest and (plan.ideal or plan.control_symbols >= 1):
        return plan
    symbols, names = plan.band.slot_symbols, ", ".join(each.name for each in layout.rounds)
    if network.phy.framing.wraps_transmissions:
        raise InputError(
            f"this radio needs {fewest} symbols for data, and the slot's {symbols} leave "
            f"{max(plan.data_symbols, 0)}: {plan.round_symbols} go to the MAC's own rounds "
            f"({names or 'none'}), {plan.feedback_symbols} to acknowledgements and "
            f"{plan.guard_symbols} to the data's gain and guard. Each turn has a gain and a guard "
            "symbol too"
        )
    raise InputError(
        f"radio.slot_symbols: {symbols} symbols are too few for in-band signalling "
        f"with gaps of {plan.gap_symbols}, {plan.round_symbols} symbols before the data and "
        f"{plan.ack_symbols} for acknowledgements"
    )


def segment_above_bytes(network: Network) -> int | None:
    """None with version 1, whose released nodes would skip a segment."""
    band, settings = network.band, network.protocol
    if settings.version == 1:
        return None
    symbols = band.slot_symbols
    slot_bytes = int(network.phy.capacity_bits(WHOLE_PACKET_SNR, 1.0, band.blocks, symbols)) // 8
    whole_bytes = min(math.ceil(network.payload_bits / 8), max(slot_bytes, SMALLEST_SEGMENT_BYTES))
    return settings.segment_above_bytes or whole_bytes


def _ideal(network: Network, layout: SlotLayout) -> SlotPlan:
    rounds, names = layout.rounds, [each.name for each in layout.rounds]
    free = [each for each in _FREE_ROUNDS[len(rounds) :] if each.name not in names]
    if sum(each.turns for each in (*rounds, *free)) <= MAX_TURNS:
        layout = replace(layout, rounds=(*rounds, *free))
    guard_symbols = network.phy.framing.guard_symbols
    sizes = frame_sizes(network.protocol.version, network.nodes)
    plan = SlotPlan(network.phy, network.payload_bits, True, layout, guard_symbols, sizes=sizes)
    return replace(plan, segment_above_bytes=segment_above_bytes(network))


def _in_band(network: Network, layout: SlotLayout) -> SlotPlan:
    framing, settings = network.phy.framing, network.protocol
    acks = (framing.ack_period_slots, framing.ack_delay_slots) if layout.acks else (1, 0)
    plan = SlotPlan(
        network.phy,
        network.payload_bits,
        False,
        layout,
        max(network.gap_symbols, framing.guard_symbols),
        Calendar(
            settings.control_period_slots * layout.control_slots, framing.sync_period_slots, *acks
        ),
        extra_frame_bytes=settings.extra_frame_bytes + framing.tag_bytes,
        sizes=frame_sizes(settings.version, network.nodes),
        segment_above_bytes=segment_above_bytes(network),
    )
    if not layout.acks:
        return plan
    return replace(plan, ack_symbols=settings.ack_symbols or framing.ack_symbols or _by_size(plan))


def _by_size(plan: SlotPlan) -> int:
    """An ack goes back on its data's blocks, so the two share the symbols by their sizes."""
    frame_bytes = plan.sizes.envelope_bytes + plan.sizes.packet_bytes(plan.usual_bytes)
    frame_bytes = charged_bytes(frame_bytes, plan.usual_bytes, plan.extra_frame_bytes)
    ack_bytes = charged_bytes(plan.sizes.typical_ack_bytes, 0, plan.extra_frame_bytes)
    shared = plan.data_symbols - plan.guard_symbols
    symbols = math.ceil(shared * ack_bytes / (ack_bytes + frame_bytes))
    if plan.layout.whole_band:
        # The whole band carries about a bit an element at worst.
        subcarriers = plan.band.blocks * plan.band.block_subcarriers
        symbols = min(symbols, math.ceil(8 * ack_bytes / subcarriers))
    return max(symbols, 1)


def _check(layout: object) -> None:
    if not isinstance(layout, SlotLayout):
        raise BadLayout(f"layout() must return a SlotLayout, not {type(layout).__name__}")
    if not isinstance(layout.rounds, list | tuple) or not all(
        isinstance(each, Round) for each in layout.rounds
    ):
        raise BadLayout("a SlotLayout's rounds must be a list of Round")
    names = ["start", "control", "data", "ack"]
    for each in layout.rounds:
        if not re.fullmatch("[a-z][a-z0-9_]{0,23}", str(each.name)):
            raise BadLayout(f"a round's name is a short lower-case word, not {each.name!r:.40}")
        if each.name in names:
            raise BadLayout(f"the slot has a round named {each.name} already")
        if not all(type(count) is int and count > 0 for count in (each.symbols, each.turns)):
            raise BadLayout(f"round {each.name}: symbols and turns must be whole numbers above 0")
        names.append(each.name)
    if sum(each.turns for each in layout.rounds) > MAX_TURNS or len(names) > 200:
        raise BadLayout(f"a slot holds at most {MAX_TURNS:,} turns, in under 200 rounds")
    if type(layout.spare_bytes) is not int or layout.spare_bytes < 0:
        raise BadLayout("spare_bytes must be a whole number, 0 or more")
    if type(layout.idle_overhearing_slots) is not int or layout.idle_overhearing_slots < 1:
        raise BadLayout("idle_overhearing_slots must be a whole number above 0")
