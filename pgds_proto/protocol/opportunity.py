"""One slot's chance to send: a scheduler adds packets, and they are fitted to blocks and power."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from pgds_proto.protocol.burst import Burst, Path, piece_of
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.packets import Packet
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.segments import even_start, longest_start
from pgds_proto.protocol.sharing import Demand, Shares, share_out
from wire.messages import FULL_POWER

MAX_PACKETS_A_FRAME = 64
"""Bounds a frame's length, and what its receiver must hold and acknowledge at once."""
FADE_MARGIN = 20.0
"""Linear. A Rayleigh fade is deeper than this for 5% of the time."""


class Opportunity:
    def __init__(
        self,
        plan: SlotPlan,
        free_blocks: int,
        path_to: Callable[[Neighbour], Path | None],
        *,
        first_packet_blocks: int = 0,
        prepaid_blocks: int = 0,
        max_packets: int = FULL_POWER * MAX_PACKETS_A_FRAME,
        one_frame: bool = False,
        block_costs: Sequence[float] = (),
        spread_blocks: int = 0,
    ) -> None:
        """A first packet may go past `free_blocks`, up to `first_packet_blocks`.

        `prepaid_blocks` are reserved already, so `max_extra_blocks` does not spare them.
        With `one_frame`, one next hop gets all the blocks of its path, as if they were the band.
        `block_costs` are what `afford` goes by, in rising order. A free block's is under 1.
        Frames widen to outlast a fade, while they take no more than `spread_blocks` in all.
        """
        self._spread_blocks = spread_blocks
        self._first_packet_blocks = first_packet_blocks
        self.terms = plan.terms._replace(whole_band=True) if one_frame else plan.terms
        self._prepaid_blocks = free_blocks if self.terms.whole_band else prepaid_blocks
        self._packets_left = max_packets
        self._block_costs = block_costs
        self._plan = plan
        self._path_to = path_to
        self._paths: dict[int, Path | None] = {}
        self._bursts: dict[int, Burst] = {}
        self._kept_to_hop: list[Packet] = []
        self.free_blocks = free_blocks
        """How many blocks the node may use in all."""
        self.used_blocks = 0
        self.refused = False
        """Whether a packet has found too few blocks."""
        self.wanted_power = 0
        self.pools_power = True
        """Whether the slot's packets share the node's power so as to take the fewest blocks.

        Each then gets the power that it asked for, or more if that saves a block, or less if
        there is not enough. Otherwise it gets just what it asked for, or is refused.
        """

    def afford(self, cost: float) -> None:
        """Frees just the blocks that cost less, if the MAC gives costs. Its own limit is 1."""
        if self._block_costs:
            self.free_blocks = self._prepaid_blocks = bisect_left(self._block_costs, cost)

    def path(self, neighbour: Neighbour) -> Path | None:
        """None if the neighbour cannot be sent to in this slot."""
        address = neighbour.address
        if self._bursts and self.terms.whole_band and address not in self._bursts:
            return None
        if address in self._paths:
            return self._paths[address]
        path = self._paths[address] = self._path_to(neighbour)
        return path

    def add(
        self,
        packet: Packet,
        neighbour: Neighbour,
        *,
        margin: float = 2.0,
        power: int = FULL_POWER,
        max_extra_blocks: float = math.inf,
        **reasons: Any,
    ) -> bool:
        """Adds a packet if it fits, on as few blocks as give it `margin` over what it needs.

        Of a packet that may be segmented, it adds as much as fits. `power` is in sixteenths, and
        `max_extra_blocks` is for each usual packet's worth. `reasons` go to the event log.
        """
        path = self.path(neighbour)
        if path is None or self._packets_left <= 0:
            return False
        bursts, demands, others = self._bursts, [], []
        burst = bursts.get(neighbour.address) or Burst(neighbour, path, self._plan)
        max_blocks, part = self.free_blocks, None
        if bursts:
            if len(burst.packets) >= MAX_PACKETS_A_FRAME:
                return False
            for other in bursts.values():
                if packet in other.packets:
                    return False
                if other is not burst:
                    others.append(other)
                    needed = other.needed_snr()
                    demands.append((other.path, needed, other.margin, other.wanted_power))
        elif max_blocks < self._first_packet_blocks:
            max_blocks = self._first_packet_blocks
        if margin < burst.margin:
            margin = burst.margin
        if max_extra_blocks < max_blocks:
            max_extra_blocks *= max(packet.relative_size, 1)
            worthwhile = max(self.used_blocks + max_extra_blocks, self._prepaid_blocks)
            max_blocks = int(min(max_blocks, worthwhile))
        if packet.is_usual and not burst.mixed_bits:
            count, more_bytes = len(burst.packets) + 1, burst.more_bytes + packet.more_bytes
            needed = self._plan.needed_snr(count, more_bytes)
            demands.append((path, needed, margin, burst.wanted_power + power))
            shares = share_out(demands, max_blocks, self.pools_power, self.terms.whole_band)
        elif self._keeps_to_its_hop(packet, neighbour):
            return False
        else:
            part, shares = self._fit_any_size(packet, burst, demands, margin, power, max_blocks)
        if shares is None:
            self.refused = True
            return False
        bursts[neighbour.address] = burst
        self._packets_left -= 1
        burst.packets.append(packet)
        burst.more_bytes += packet.more_bytes
        if part is not None:
            burst.carry(packet, part)
        burst.reasons.append(reasons)
        burst.margin = margin
        burst.wanted_power += power
        self.wanted_power += power
        burst.block_count, burst.power = shares.pop()
        self.used_blocks = burst.block_count
        for other in reversed(others):
            other.block_count, other.power = shares.pop()
            self.used_blocks += other.block_count
        return True

    def close(self) -> list[Burst]:
        """Turns counts into actual blocks: each burst takes the best that are left on its path."""
        taken, spare_blocks, closed = 0, self._spread_blocks - self.used_blocks, []
        for burst in self._bursts.values():
            if spare_blocks > 0:
                most = burst.block_count + spare_blocks // len(self._bursts)
                while burst.block_count < most and burst.actual_margin() < FADE_MARGIN:
                    burst.block_count += 1
            blocks = burst.path.blocks
            if taken:
                blocks = [block for block in blocks if not taken >> block & 1]
            mask = 0
            for block in islice(blocks, burst.block_count):
                mask |= 1 << block
            burst.blocks = mask
            if len(blocks) < burst.block_count:
                burst.shrink_to(burst.blocks)
            taken |= burst.blocks
            if burst.packets:
                closed.append(burst)
        return closed

    def _keeps_to_its_hop(self, packet: Packet, neighbour: Neighbour) -> bool:
        progress = packet.progress
        if progress is None:
            return False
        if packet in self._kept_to_hop:
            return neighbour.address != progress.hop
        if progress.may_go_to(neighbour.address, packet.attempts):
            return False
        self._kept_to_hop.append(packet)
        progress.refusals += 1
        return True

    def _fit_any_size(
        self,
        packet: Packet,
        burst: Burst,
        others: list[Demand],
        margin: float,
        power: int,
        max_blocks: int,
    ) -> tuple[range, Shares | None]:
        """The packet's bytes that can join the burst, and all frames' shares if any can."""
        plan, pieces, wanted_power = self._plan, burst.pieces(), burst.wanted_power + power

        def shares(part: range, blocks: int) -> Shares | None:
            needed = plan.needed_snr_for(plan.frame_bits([*pieces, piece_of(packet, part)]))
            demands = [*others, (burst.path, needed, margin, wanted_power)]
            return share_out(demands, blocks, self.pools_power, self.terms.whole_band)

        def longest(part: range, blocks: int) -> range:
            if not part or shares(part, blocks):
                return part
            return longest_start(part, lambda start: bool(shares(start, blocks))) or range(0)

        if packet.progress is None:
            return range(len(packet.payload)), shares(range(len(packet.payload)), max_blocks)
        wanted = packet.progress.next_part(burst.neighbour.address)
        blocks = min(max_blocks, self.free_blocks)
        part = longest(wanted, blocks)
        if blocks < max_blocks and len(part) < len(wanted[: plan.usual_bytes]):
            # Others' blocks are lent so that no node starves, which a usual packet's worth sees to.
            part, blocks = longest(wanted[: plan.usual_bytes], max_blocks), max_blocks
        if part and part != wanted:
            self.refused, part = True, even_start(wanted, len(part))
        return part, shares(part, blocks) if part else None
