"""The paper's feedback table: where each packet came from and went, so its reward can walk back."""

from collections import deque
from dataclasses import dataclass

from pgds_proto.plugin import Packet, Room
from wire.messages import PacketReward, Rewards
from wire.units import reward_to_code

MAX_STEPS = 4096
"""Packets whose reward is waited for. The oldest gives way."""
MAX_OWED_A_NEIGHBOUR = 16
"""Rewards that wait for room in an ack. The oldest gives way, since it says the least."""
GRACE_SLOTS = 64
"""How long after a packet's deadline its reward is still waited for."""


@dataclass(slots=True)
class Step:
    previous_hop: int | None
    next_hop: int
    slots_left: int
    """As the next hop got it."""
    cost: float
    forget_slot: int


class RewardTrail:
    def __init__(self) -> None:
        self._steps: dict[tuple[int, int], Step] = {}
        self.owed: dict[int, deque[tuple[int, PacketReward]]] = {}

    def __len__(self) -> int:
        return len(self._steps) + sum(map(len, self.owed.values()))

    def passed(self, packet: Packet, next_hop: int, slot: int, cost: float) -> None:
        slots_left, forget_slot = packet.expires_slot - slot - 1, packet.expires_slot + GRACE_SLOTS
        step = Step(packet.previous_hop, next_hop, slots_left, cost, forget_slot)
        self._steps[packet.flow, packet.sequence] = step
        if len(self._steps) > MAX_STEPS:
            del self._steps[next(iter(self._steps))]

    def take(self, entry: PacketReward, sender: int) -> Step | None:
        """Clears the packet's entry, if its reward has come from where it went."""
        step = self._steps.get((entry.flow, entry.sequence))
        if step is None or step.next_hop != sender:
            return None
        return self._steps.pop((entry.flow, entry.sequence))

    def owe(self, to: int | None, flow: int, sequence: int, reward: float, slot: int) -> None:
        if to is not None:
            owed = self.owed.setdefault(to, deque(maxlen=MAX_OWED_A_NEIGHBOUR))
            owed.append((slot, PacketReward(flow, sequence, reward_to_code(reward))))

    def pay(self, to: int, room: Room) -> None:
        owed = self.owed.get(to)
        count = min(len(owed), (room.bytes - 2) // 4) if owed else 0
        if owed and count > 0:
            room.add(Rewards(tuple([owed.popleft()[1] for _ in range(count)])))
            if not owed:
                del self.owed[to]

    def expire(self, slot: int) -> None:
        self._steps = {key: step for key, step in self._steps.items() if step.forget_slot > slot}
        self.owed = {to: owed for to, owed in self.owed.items() if slot - owed[-1][0] < GRACE_SLOTS}
