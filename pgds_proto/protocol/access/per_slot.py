"""The paper's way: claim afresh in every slot, in turns, the higher value first.

A later sender avoids the blocks and the senders that it has heard, and stays silent if it was
named as a receiver. Receivers then veto what clashes where they stand, which covers hidden
terminals: the lower value yields.
"""

import math
from collections import deque

from pgds_proto.protocol.access.base import MediumAccess
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.opportunity import Opportunity, Path
from pgds_proto.protocol.plan import (
    CLAIM_ELEMENTS,
    FIRST_CLAIM,
    IDEAL_CLAIM_TURNS,
    NEVER,
    STEPS,
    VETO,
)
from pgds_proto.protocol.scheduler import Scheduler
from wire.messages import BROADCAST, Claim, ClaimedLink, Message, Veto, VetoedBlocks
from wire.units import claim_value_to_code

TURNS_AN_OCTAVE = 256
TIE_BREAK_TURNS = 8
RECENT_BIDS = 16


class PerSlotAccess(MediumAccess):
    def __init__(self, node: NodeContext, scheduler: Scheduler) -> None:
        super().__init__(node, scheduler)
        plan = self._plan = node.plan
        self._channels = [0] if plan.ideal else plan.channels(CLAIM_ELEMENTS, plan.claim_symbols)
        self._first_block = node.random.randrange(plan.band.blocks)
        self._recent_codes: deque[int] = deque(maxlen=RECENT_BIDS)
        self._value_code = 0
        self._slot = -1
        self._claims: dict[int, Claim] = {}
        self._claimed_blocks = 0
        self._named = False
        self._wanted_to_send = False

    def begin(self, bid: float) -> None:
        self._enter(self.node.slot)
        self._wanted_to_send = True
        self._value_code = claim_value_to_code(bid)
        self.alarm = self._slot * STEPS + FIRST_CLAIM + self._turn(bid)

    def act(self, step: int) -> None:
        if step == VETO:
            self.alarm = NEVER
            self._veto()
            return
        self.alarm = self._slot * STEPS + VETO if self._named else NEVER
        if self._named:
            self.node.note("held", cause="named_as_receiver")
        else:
            self._claim()

    def on_announcement(self, sender: Neighbour, message: Message, tick: int, to_me: bool) -> None:
        slot, step = divmod(tick, STEPS)
        if not FIRST_CLAIM <= step <= VETO or slot < self._slot:
            return
        self._enter(slot)
        if isinstance(message, Claim) and step < VETO:
            self._claims[sender.address] = message
            self._recent_codes.append(message.value_code)
            for link in message.links:
                self._claimed_blocks |= link.blocks
                if link.receiver == self.node.address and self._slot == self.node.slot:
                    self._named = True
                    self.alarm = min(self.alarm, self._slot * STEPS + VETO)
        elif isinstance(message, Veto) and self.bursts:
            for entry in message.entries:
                if entry.sender == self.node.address:
                    self._yield_blocks(entry.blocks, sender.address)

    def _enter(self, slot: int) -> None:
        if slot != self._slot:
            if self._wanted_to_send:
                self.scheduler.on_field_use(self._claimed_blocks.bit_count())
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
        return int(rank * self._plan.claim_turns)

    def _claim(self) -> None:
        count = self._plan.band.blocks
        rotated = [*range(self._first_block, count), *range(self._first_block)]
        free = [block for block in rotated if not self._claimed_blocks >> block & 1]

        def path_to(neighbour: Neighbour) -> Path | None:
            return None if neighbour.address in self._claims else self.even_path(neighbour, free)

        if free:
            opportunity = Opportunity(self._plan, len(free), path_to)
            self.scheduler.fill(opportunity)
            self.bursts = opportunity.close()
        if not self.bursts:
            self.node.note("held", cause="no_fit", free_blocks=len(free), senders=[*self._claims])
            return
        links = [ClaimedLink(b.neighbour.address, b.power, b.blocks) for b in self.bursts]
        claim = Claim(self._value_code, tuple(links))
        self.node.send(BROADCAST, [claim], self.node.random.choice(self._channels))

    def _veto(self) -> None:
        me = self.node.address
        if not self.node.settings.vetoes or (len(self._claims) == 1 and not self.bursts):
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
                burst.shrink_to(self._plan, burst.blocks & ~blocks)
        self.bursts = [burst for burst in self.bursts if burst.packets]
        # Staying on blocks that work, and leaving those that clash, settles into a reuse pattern.
        self._first_block = self.node.random.randrange(self._plan.band.blocks)
        self.node.note("vetoed", by=to, blocks=blocks)
