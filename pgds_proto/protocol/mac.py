"""The interface between a node and its medium access. Built-in MACs use nothing else."""

import heapq
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import ClassVar

from pgds_proto.protocol.boundary import Measurement, Reception, Transmission
from pgds_proto.protocol.burst import Burst, Path
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.layout import SlotLayout
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.network import Network
from pgds_proto.protocol.opportunity import MAX_PACKETS_A_FRAME, Opportunity
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.timing import DATA, STEPS
from pgds_proto.radio.band import from_db
from pgds_proto.rules import Rules
from wire.messages import BROADCAST, FULL_POWER, Message


class Mac:
    """Decides when a node sends, and on which blocks. Each node has its own instance."""

    messages: ClassVar[Sequence[type[Message]]] = ()
    """Those that it sends or wants to be given."""
    rules: ClassVar[type[Rules] | None] = None

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        return SlotLayout(whole_band=True)

    def __init__(self, node: NodeContext) -> None:
        self.node = node
        self.senses = False
        """Whether it wants `on_measurement`."""
        self.bursts: list[Burst] = []
        """What the node will send in this slot's data round."""
        self.control_word = 0
        """Goes in the physical control of each data frame, if the radio has any."""
        self.beacon_wait_slots = 1
        """How long a beacon waits after `beacon_blocks` has returned None."""

    def on_slot(self) -> None:
        """A data slot starts. Overriding this wakes even an idle node in every slot."""

    def on_bid(self, bid: float) -> None:
        """A data slot starts, and the scheduler has something to send, which is worth `bid`."""

    def on_round(self, name: str, turn: int) -> None:
        """A turn that `wake_in` asked for has come."""

    def on_message(
        self, sender: Neighbour, message: Message, to_me: bool, reception: Reception
    ) -> None:
        """One of `messages`, or an announcement that nobody lists, was decoded."""

    def on_addressed(self, sender: Neighbour, reception: Reception, packets: int) -> None:
        """A frame for this node was decoded. It comes before the same round's energy."""

    def on_measurement(self, measurement: Measurement) -> None:
        """Only while `senses` is set."""

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        """The acks are in for a frame that was sent in `slot`."""

    def add_to_data(self, room: Room, burst: Burst) -> None:
        """May add messages to a data frame. The layout's `spare_bytes` are sure to fit."""

    def add_to_ack(self, room: Room, upstream: int) -> None:
        """May add messages to an ack."""

    def add_to_beacon(self, room: Room) -> None:
        """May add messages to a beacon."""

    def beacon_blocks(self, channels: Sequence[int]) -> int | None:
        """With no control slots: one of these masks for a beacon in this slot, or None to wait."""
        return self.node.random.choice(channels)

    def tidy(self, elapsed_slots: int) -> None:
        """Called now and then, to let old state expire."""

    def table_sizes(self) -> dict[str, int]:
        return {}

    def wake_in(self, name: str, turn: int = 0) -> None:
        """Asks for `on_round` in this slot, in one of the layout's rounds or in `data`."""
        node = self.node
        if type(self).on_round is Mac.on_round:
            raise ValueError(f"{type(self).__name__} has no method `on_round` to be woken in")
        span = node.plan.rounds.get(name)
        if span is None or name in ("control", "ack"):
            names = [each for each in node.plan.rounds if each not in ("control", "ack")]
            raise ValueError(f"there is no round {name!r} to wake in, only {', '.join(names)}")
        if not 0 <= turn < span.turns:
            raise ValueError(f"round {name} has turns 0 to {span.turns - 1}, not {turn}")
        step = span.first_step + turn
        if step < node.step or not node.plan.is_data_slot(node.slot):
            raise ValueError(f"turn {turn} of round {name} is not ahead in this slot")
        if (tick := node.slot * STEPS + step) not in node.alarms:
            heapq.heappush(node.alarms, tick)

    def send(
        self,
        *messages: Message,
        to: int | Neighbour = BROADCAST,
        blocks: Iterable[int] | None = None,
        power: int = FULL_POWER,
    ) -> None:
        """Sends a frame in the present turn, on the whole band unless `blocks` lists some."""
        self.node.send(_address(to), list(messages), self._mask(blocks), power)

    def send_tone(self) -> None:
        """Starts a busy tone, which lasts to the end of the present round."""
        self.node.transmissions.append(Transmission(b"", self._mask(None), FULL_POWER))

    def offer(
        self,
        blocks: Iterable[int] | None = None,
        *,
        to: Iterable[int | Neighbour] | int | Neighbour | None = None,
        packets: int | None = None,
    ) -> bool:
        """Lets the scheduler fill this slot's data round. Returns whether it has.

        It may use `blocks`, best first, and send to the nodes in `to`, at most `packets`.
        """
        plan = self.node.slot_plan
        free = range(plan.band.blocks) if blocks is None else _listed(blocks)
        if (
            blocks is not None
            and self._mask(free) != plan.band.all_blocks
            and plan.terms.whole_band
        ):
            raise ValueError("the layout says whole_band, so all blocks must be offered")
        to = [to] if isinstance(to, (int, Neighbour)) else to
        allowed = None if to is None else set(map(_address, to))

        def path_to(neighbour: Neighbour) -> Path | None:
            is_allowed = allowed is None or neighbour.address in allowed
            return self.even_path(neighbour, free) if is_allowed else None

        most = FULL_POWER * MAX_PACKETS_A_FRAME if packets is None else packets
        return self.fill(Opportunity(plan, len(free), path_to, max_packets=most))

    def fill(self, opportunity: Opportunity) -> bool:
        """As `offer`, for a MAC that knows more of each block, and makes its own opportunity."""
        if self.node.step > DATA:
            raise ValueError("this slot's data round is over, so there is nothing to offer")
        if self.node.bid > 0:
            self.node.scheduler.fill(opportunity)
        self.bursts = opportunity.close()
        return bool(self.bursts)

    def even_path(self, neighbour: Neighbour, blocks: Sequence[int]) -> Path:
        """A path on which no block is known to be worse than another."""
        snr = self.node.neighbours.snr(neighbour, self.node.slot)
        return Path(blocks, [snr / from_db(neighbour.interference_db)] * (len(blocks) + 1))

    def _mask(self, blocks: Iterable[int] | None) -> int:
        band = self.node.plan.band
        if blocks is None:
            return band.all_blocks
        numbers = _listed(blocks)
        if numbers and not 0 <= min(numbers) <= max(numbers) < band.blocks:
            raise ValueError(f"the band's blocks are 0 to {band.blocks - 1}, not {sorted(numbers)}")
        return sum([1 << int(block) for block in numbers])


def _address(node: int | Neighbour) -> int:
    address = node.address if isinstance(node, Neighbour) else node
    if type(address) is not int and not isinstance(address, Integral):
        raise ValueError(f"`to` takes a node's address or a Neighbour, not {node!r:.40}")
    return int(address)


def _listed(blocks: Iterable[int]) -> list[int]:
    if isinstance(blocks, Integral):
        raise ValueError(
            "`blocks` takes a list of numbers; block_numbers(mask) makes one of a mask"
        )
    return [*dict.fromkeys(blocks)]
