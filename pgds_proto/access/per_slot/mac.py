"""The paper's way: claim afresh in every slot, in turns, the higher value first.

A later sender avoids the blocks and the senders that it has heard, and stays silent if it was
named as a receiver. Receivers then veto what clashes where they stand, which covers hidden
terminals: the lower value yields.
"""

import math
from collections import deque

from pgds_proto.access.per_slot.rules import ClaimRules
from pgds_proto.plugin import (
    Mac,
    Neighbour,
    Network,
    NodeContext,
    Opportunity,
    Path,
    Reception,
    Round,
    SlotLayout,
)
from wire.messages import BROADCAST, Claim, ClaimedLink, Message, Veto, VetoedBlocks
from wire.radio_header import Access
from wire.units import claim_value_to_code

CLAIM_BYTES = 14
"""A frame with a claim of one link."""
CLAIM_ELEMENTS = 80
"""These carry a claim of one link at a little over 2 dB."""
IDEAL_CLAIM_TURNS = 8192
"""Free turns stand for a continuous back-off timer."""
TURNS_AN_OCTAVE = 256
"""A bid twice as high goes this much sooner, so the turns span a ratio of 2³²."""
TIE_BREAK_TURNS = 8
"""Equal bids draw among these, so that the lowest address does not always win."""
RECENT_BIDS = 16
"""In-band, a bid is ranked among this many that were heard."""


def _claim_elements(network: Network) -> float:
    return CLAIM_ELEMENTS * max(CLAIM_BYTES + network.protocol.extra_frame_bytes, 1) / CLAIM_BYTES


class PerSlot(Mac):
    messages = (Claim, Veto)
    rules = ClaimRules

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        band = network.band
        symbols = math.ceil(_claim_elements(network) / (band.blocks * band.block_subcarriers))
        # On a narrow band, turns give way before they take over half the slot.
        replies = [Round("veto", symbols)] if network.protocol.vetoes else []
        fitting = band.slot_symbols // 2 // (symbols + network.gap_symbols) - len(replies)
        turns = max(min(network.protocol.claim_turns, fitting), 1)
        claims = Round("claim", symbols, IDEAL_CLAIM_TURNS if network.ideal else turns, serial=True)
        return SlotLayout(
            [claims, *replies],
            join_beacons=True,
            short_lived=True,
            header_code=Access.PER_SLOT,
        )

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        plan = self._plan = node.plan
        self._turns, symbols = plan.rounds["claim"].turns, plan.rounds["claim"].symbols
        self._channels = (
            [0]
            if plan.ideal
            else plan.channels(_claim_elements(node.network), symbols, is_short=True)
        )
        self._first_block = node.random.randrange(plan.band.blocks)
        self._recent_codes: deque[int] = deque(maxlen=RECENT_BIDS)
        self._value_code = 0
        self._slot = -1
        self._claims: dict[int, Claim] = {}
        self._claimed_blocks = 0
        self._named = False
        self._wanted_to_send = False

    def on_bid(self, bid: float) -> None:
        self._enter(self.node.slot)
        self._wanted_to_send = True
        self._value_code = claim_value_to_code(bid)
        self.wake_in("claim", self._turn(bid))

    def on_round(self, name: str, turn: int) -> None:
        if name == "veto":
            self._veto()
        elif self._named:
            self.node.note("held", cause="named_as_receiver")
        else:
            self._claim()

    def on_message(
        self, sender: Neighbour, message: Message, to_me: bool, reception: Reception
    ) -> None:
        node, slot = self.node, reception.slot
        name = node.round_at(reception.tick)[0]
        if name not in ("claim", "veto") or slot < self._slot:
            return
        if slot != self._slot:
            self._enter(slot)
        if type(message) is Claim and name == "claim":
            self._claims[sender.address] = message
            self._recent_codes.append(message.value_code)
            for link in message.links:
                self._claimed_blocks |= link.blocks
                if link.receiver == node.address and slot == node.slot:
                    self._named = True
                    if node.settings.vetoes and node.round_at()[0] in ("claim", "veto"):
                        self.wake_in("veto")
        elif type(message) is Veto and self.bursts:
            for entry in message.entries:
                if entry.sender == node.address:
                    self._yield_blocks(entry.blocks, sender.address)

    def _enter(self, slot: int) -> None:
        if slot != self._slot:
            if self._wanted_to_send:
                self.node.scheduler.on_field_use(self._claimed_blocks.bit_count())
            self._slot, self._claims, self._claimed_blocks = slot, {}, 0
            self._named = self._wanted_to_send = False

    def _turn(self, bid: float) -> int:
        """A back-off timer that runs out sooner for a higher value."""
        random = self.node.random
        if self._plan.ideal:
            turn = round(IDEAL_CLAIM_TURNS / 2 - TURNS_AN_OCTAVE * math.log2(bid))
            latest = IDEAL_CLAIM_TURNS - TIE_BREAK_TURNS
            return min(max(turn, 0), latest) + random.randrange(TIE_BREAK_TURNS)
        # With few turns, a node places itself by its rank among the values that it has heard.
        higher = sum(code > self._value_code for code in self._recent_codes)
        equal = self._recent_codes.count(self._value_code)
        rank = (higher + random.random() * (equal + 1)) / (len(self._recent_codes) + 1)
        return int(rank * self._turns)

    def _claim(self) -> None:
        count = self._plan.band.blocks
        rotated = [*range(self._first_block, count), *range(self._first_block)]
        free = [block for block in rotated if not self._claimed_blocks >> block & 1]

        def path_to(neighbour: Neighbour) -> Path | None:
            return None if neighbour.address in self._claims else self.even_path(neighbour, free)

        if not (free and self.fill(Opportunity(self.node.slot_plan, len(free), path_to))):
            self.node.note("held", cause="no_fit", free_blocks=len(free), senders=[*self._claims])
            return
        links = [ClaimedLink(b.neighbour.address, b.power, b.blocks) for b in self.bursts]
        claim = Claim(self._value_code, tuple(links))
        self.node.send(BROADCAST, [claim], self.node.random.choice(self._channels))

    def _veto(self) -> None:
        me = self.node.address
        if len(self._claims) == 1 and not self.bursts:
            return
        # The sort is stable, so between equal values the earlier turn wins.
        ranked = sorted(self._claims.items(), key=lambda item: -item[1].value_code)
        entries = []
        mine = others = 0
        for sender, claim in ranked:
            lost = 0
            for link in claim.links:
                if link.receiver != me:
                    lost |= link.blocks & mine
                else:
                    # In-band, this node may have claimed in the same turn as its sender.
                    lost |= link.blocks if self.bursts else link.blocks & (mine | others)
            for link in claim.links:
                if link.receiver == me:
                    mine |= link.blocks & ~lost
                else:
                    others |= link.blocks & ~lost
            if lost:
                entries.append(VetoedBlocks(sender, lost))
        if entries:
            channel = self.node.random.choice(self._channels)
            self.node.send(BROADCAST, [Veto(tuple(entries))], channel)

    def _yield_blocks(self, blocks: int, to: int) -> None:
        for burst in self.bursts:
            if burst.blocks & blocks:
                burst.shrink_to(burst.blocks & ~blocks)
        self.bursts = [burst for burst in self.bursts if burst.packets]
        # Staying on blocks that work, and leaving those that clash, settles into a reuse pattern.
        self._first_block = self.node.random.randrange(self._plan.band.blocks)
        self.node.note("vetoed", by=to, blocks=blocks)
