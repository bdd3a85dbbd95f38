"""What a packet of one flow is worth at each neighbour: as reported, or else as first guessed."""

import math
from functools import lru_cache

import numpy as np

from pgds_proto.plugin import NodeContext, Offer
from pgds_proto.schedulers.pgds.policy import Array
from pgds_proto.schedulers.pgds.reports import codes_by_state
from pgds_proto.schedulers.routing import COST_A_BAND
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import Values
from wire.units import code_to_value

MAX_HORIZON_SLOTS = 63
"""Packets with more slots left than this share one state."""
START_TOLL = 1.0
"""A first guess takes the path's tolls this many times."""
HELD_START_TOLL = 3.5
"""Trying a hop upsets reservations, so an untried one must not look better than it is."""
UNSHAPED_START_VALUE = 0.8
"""As a share of the weight. It is optimistic, so that every hop gets tried."""
REWARD_STEP = 0.1
"""Per reward. A value is a mean over about ten packets."""
REPORT_LIFETIME_SLOTS = 3000
"""After this long without news, a hop is untried again."""
_STATES = MAX_HORIZON_SLOTS + 1
# Row n is 1 in the states with n slots left or more.
_FROM_STATE = np.triu(np.ones((_STATES, _STATES)))


@lru_cache(maxsize=1024)
def _values_of(message: Values) -> Array:
    codes = np.frombuffer(codes_by_state(message, _STATES), np.uint8)
    shares = codes.astype(np.float64) * code_to_value(1)
    shares.flags.writeable = False
    return shares


@lru_cache(maxsize=1024)
def _from_state(first_state: int, value: float) -> Array:
    values: Array = _FROM_STATE[first_state] * value
    values.flags.writeable = False
    return values


class OnwardValues:
    """Arrays are by slots left, from 0 to MAX_HORIZON_SLOTS, and are never changed in place."""

    def __init__(self, node: NodeContext, settings: PgdsSettings) -> None:
        self._node, self._settings = node, settings
        self._reports: dict[int, tuple[int, Array | Values]] = {}
        self._start_toll = HELD_START_TOLL if node.plan.terms.holds_blocks else START_TOLL
        self.cheapest_hop: int | None = None
        """By the gradient. Its first guess is never marked down for being untried."""
        self.band_toll = 0.0
        self.same_state_packets = 1

    def __len__(self) -> int:
        return len(self._reports)

    def at(self, offer: Offer) -> Array:
        report = self._reports.get(offer.neighbour.address)
        if report is None:
            return self._start_values(offer)
        return _values_of(report[1]) if isinstance(report[1], Values) else report[1]

    def left_after(self, path_cost: float, toll: float | None = None) -> float:
        """A guess at the share of a packet's value that tolls leave after such a path."""
        return math.exp(-(toll or self._start_toll) * self.band_toll * path_cost / COST_A_BAND)

    def on_values(self, sender: int, message: Values) -> None:
        # Most reports are overheard and replaced unread, so they are unpacked only on use.
        self._reports[sender] = (self._node.slot, message)

    def on_reward(self, offer: Offer, slots_left: int, reward: float) -> None:
        """A packet that the neighbour got with `slots_left` has earned `reward` from there on."""
        if not offer.hops and self._settings.utility == "throughput":
            return
        old, state = self.at(offer), min(slots_left, MAX_HORIZON_SLOTS)
        value = old.item(state)
        value += REWARD_STEP * (reward - value)
        # More time is never worth less, so one outcome also bounds the states on either side.
        new = np.maximum(old, value)
        np.minimum(old[: state + 1], value, out=new[: state + 1])
        new[state] = value
        self._reports[offer.neighbour.address] = (self._node.slot, new)

    def discount_report(self, offer: Offer, step: float) -> None:
        """Moves a report toward the first guess."""
        if report := self._reports.get(offer.neighbour.address):
            old = self.at(offer)
            new = old + step * (self._start_values(offer) - old)
            self._reports[offer.neighbour.address] = (report[0], new)

    def expire(self) -> None:
        oldest_slot, known = self._node.slot - REPORT_LIFETIME_SLOTS, self._node.neighbours.table
        self._reports = {
            address: report
            for address, report in self._reports.items()
            if report[0] > oldest_slot and address in known
        }

    def _start_values(self, offer: Offer) -> Array:
        """Shaping. A potential that is 0 in every final state acts as a starting value."""
        if not offer.hops:
            first_state, value = 0, 1.0
        elif self._settings.shaping == "off":
            first_state, value = 1, UNSHAPED_START_VALUE
        elif self._settings.shaping == "paper":
            first_state, value = 1, min(self.same_state_packets / offer.hops, 1.0)
        else:
            toll = START_TOLL if offer.neighbour.address == self.cheapest_hop else None
            first_state, value = offer.hops, self.left_after(offer.cost, toll)
        return _from_state(first_state, value)
