"""One slot's chance to send: a scheduler adds packets, and they are fitted to blocks and power."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.packets import Packet
from pgds_proto.protocol.plan import FrameBits, SlotPlan
from pgds_proto.protocol.segments import even_start, longest_start
from pgds_proto.protocol.sizes import Piece
from wire.messages import FULL_POWER

MAX_PACKETS_A_FRAME = 64
FADE_MARGIN = 20.0
"""Linear. A Rayleigh fade is deeper than this for 5% of the time."""


class Path(NamedTuple):
    """The air toward one next hop."""

    blocks: Sequence[int]
    """The blocks that may be used, best first."""
    snr: Sequence[float]
    """By number of blocks used: the link's whole-band SNR, less the interference on them."""


_Demand = tuple[Path, tuple[float, ...], float, int]
"""Of one frame: its path, needed SNR, margin and wanted power."""
_Shares = list[tuple[int, int]]
"""Each frame's blocks and power."""


def _piece(packet: Packet, part: range | None) -> Piece:
    size_bytes = len(packet.payload if part is None else part)
    is_segment = size_bytes < len(packet.payload)
    return Piece(size_bytes, is_segment, packet.more_bytes, packet.flow, packet.sequence)


@dataclass(slots=True, eq=False)
class Burst:
    """The packets that go to one next hop in one frame."""

    neighbour: Neighbour
    path: Path
    plan: SlotPlan
    """That of its own slot."""
    packets: list[Packet] = field(default_factory=list)
    reasons: list[dict[str, Any]] = field(default_factory=list)
    margin: float = 1.0
    """Linear: how far above the least that the frame needs the SINR should be."""
    wanted_power: int = 0
    power: int = 0
    block_count: int = 0
    blocks: int = 0
    """The mask, once the opportunity is closed."""
    more_bytes: int = 0
    slot: int = 0
    ack_slot: int = 0
    segments: dict[Packet, range] = field(default_factory=dict)
    """The bytes that it carries of each packet that does not go whole."""
    mixed_bits: FrameBits | None = None
    """None while all its packets are usual ones, which the plan's tables cover."""

    def frame_bits(self) -> int:
        if self.mixed_bits:
            return self.mixed_bits.data
        return self.plan.data_frame_bits(len(self.packets), self.more_bytes)

    def needed_snr(self) -> tuple[float, ...]:
        if self.mixed_bits:
            return self.plan.needed_snr_for(self.mixed_bits)
        return self.plan.needed_snr(len(self.packets), self.more_bytes)

    def expected_sinr(self) -> float:
        count = self.block_count
        return self.path.snr[count] * self.power / FULL_POWER * self.plan.band.blocks / count

    def actual_margin(self) -> float:
        needed = self.needed_snr()[self.block_count]
        return self.path.snr[self.block_count] * self.power / FULL_POWER / needed

    def spare_bytes(self) -> int:
        """What the frame can carry beyond the planned bytes, and keep some of the margin."""
        snr, share = self.path.snr[self.block_count], self.power / FULL_POWER
        bits = self.plan.capacity_bits(snr / math.sqrt(self.margin), share, self.block_count)
        return max(int(bits - self.frame_bits()) // 8, 0)

    def pieces(self) -> list[Piece]:
        return [_piece(packet, self.segments.get(packet)) for packet in self.packets]

    def carry(self, packet: Packet, part: range) -> None:
        """Sets how much of its last packet it holds."""
        if len(part) < len(packet.payload):
            self.segments[packet] = part
        self.mixed_bits = self.plan.frame_bits(self.pieces())

    def shrink_to(self, blocks: int) -> None:
        """Keeps the first packets that still fit on `blocks`, with some of the margin."""
        self.blocks, self.block_count = blocks, blocks.bit_count()
        while self.packets and not self._holds_margin():
            packet = self.packets[-1]
            part = self.segments.get(packet, range(len(packet.payload)))
            if packet.progress and (start := longest_start(part, self._holds_margin)):
                self.carry(packet, start)
                return
            self.more_bytes -= self.packets.pop().more_bytes
            self.reasons.pop()
            self.segments.pop(packet, None)
            self.mixed_bits = self.mixed_bits and self.plan.frame_bits(self.pieces())

    def _holds_margin(self, last_part: range | None = None) -> bool:
        if last_part:
            self.carry(self.packets[-1], last_part)
        return bool(self.blocks) and self.actual_margin() >= math.sqrt(self.margin)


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
        if self.terms.whole_band and self._bursts and neighbour.address not in self._bursts:
            return None
        if neighbour.address not in self._paths:
            self._paths[neighbour.address] = self._path_to(neighbour)
        return self._paths[neighbour.address]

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
        burst = self._bursts.get(neighbour.address) or Burst(neighbour, path, self._plan)
        if len(burst.packets) >= MAX_PACKETS_A_FRAME or packet in burst.packets:
            return False
        others, demands = [], []
        for other in self._bursts.values():
            if other is not burst:
                if packet in other.packets:
                    return False
                others.append(other)
                demands.append((other.path, other.needed_snr(), other.margin, other.wanted_power))
        margin = max(margin, burst.margin)
        free = (
            self.free_blocks if self._bursts else max(self.free_blocks, self._first_packet_blocks)
        )
        if packet.relative_size > 1:
            max_extra_blocks *= packet.relative_size
        worthwhile = max(self.used_blocks + max_extra_blocks, self._prepaid_blocks)
        max_blocks, part = int(min(free, worthwhile)), None
        if packet.is_usual and not burst.mixed_bits:
            count, more_bytes = len(burst.packets) + 1, burst.more_bytes + packet.more_bytes
            needed = self._plan.needed_snr(count, more_bytes)
            demands.append((path, needed, margin, burst.wanted_power + power))
            shares = self._share(demands, max_blocks)
        elif self._keeps_to_its_hop(packet, neighbour):
            return False
        else:
            part, shares = self._fit_any_size(packet, burst, demands, margin, power, max_blocks)
        if shares is None:
            self.refused = True
            return False
        self._bursts[neighbour.address] = burst
        self._packets_left -= 1
        burst.packets.append(packet)
        burst.more_bytes += packet.more_bytes
        if part is not None:
            burst.carry(packet, part)
        burst.reasons.append(reasons)
        burst.margin = margin
        burst.wanted_power += power
        self.wanted_power += power
        self.used_blocks = 0
        for each, share in zip([*others, burst], shares, strict=True):
            each.block_count, each.power = share
            self.used_blocks += share[0]
        return True

    def close(self) -> list[Burst]:
        """Turns counts into actual blocks: each burst takes the best that are left on its path."""
        taken, spare_blocks = 0, max(self._spread_blocks - self.used_blocks, 0)
        for burst in self._bursts.values():
            most = burst.block_count + spare_blocks // len(self._bursts)
            while burst.block_count < most and burst.actual_margin() < FADE_MARGIN:
                burst.block_count += 1
            mask, missing = 0, burst.block_count
            for block in burst.path.blocks:
                if not taken >> block & 1:
                    mask |= 1 << block
                    missing -= 1
                    if not missing:
                        break
            burst.blocks = mask
            if missing:
                burst.shrink_to(mask)
            taken |= mask
        return [burst for burst in self._bursts.values() if burst.packets]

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
        others: list[_Demand],
        margin: float,
        power: int,
        max_blocks: int,
    ) -> tuple[range, _Shares | None]:
        """The packet's bytes that can join the burst, and all frames' shares if any can."""
        plan, pieces, wanted_power = self._plan, burst.pieces(), burst.wanted_power + power

        def shares(part: range, blocks: int) -> _Shares | None:
            needed = plan.needed_snr_for(plan.frame_bits([*pieces, _piece(packet, part)]))
            return self._share([*others, (burst.path, needed, margin, wanted_power)], blocks)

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

    def _share(self, demands: list[_Demand], max_blocks: int) -> _Shares | None:
        """None unless they all fit."""
        pooled = self.pools_power
        counts, powers, tables = [], [], []
        for path, needed, margin, wanted in demands:
            snr, scale = path.snr, margin * FULL_POWER
            allowed = FULL_POWER if pooled else wanted
            fewest = len(path.blocks) if self.terms.whole_band else 1
            for count in range(fewest, min(len(path.blocks), max_blocks) + 1):
                if needed[count] * scale <= snr[count] * allowed:
                    break
            else:
                return None
            counts.append(count)
            powers.append(needed[count] * scale / snr[count] if pooled else allowed)
            tables.append((needed, snr, scale, len(path.blocks)))

        while pooled and sum(map(math.ceil, powers)) > FULL_POWER and sum(counts) <= max_blocks:
            # One more block goes where it saves the most power.
            saving, index = max(
                (power - needed[count + 1] * scale / snr[count + 1] if count < most else 0.0, index)
                for index, (count, power, (needed, snr, scale, most)) in enumerate(
                    zip(counts, powers, tables, strict=True)
                )
            )
            if saving <= 0:
                return None
            counts[index] += 1
            powers[index] -= saving
        if sum(counts) > max_blocks:
            return None
        whole = [math.ceil(power) for power in powers]
        spare = FULL_POWER - sum(whole)
        if spare < 0:
            return None
        for index, demand in enumerate(demands):
            extra = max(min(demand[3] - whole[index], spare // (len(whole) - index)), 0)
            whole[index] += extra
            spare -= extra
        return list(zip(counts, whole, strict=True))
