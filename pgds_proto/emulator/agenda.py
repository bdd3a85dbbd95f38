"""When each node is next to be woken."""

import heapq

from pgds_proto.protocol.timing import NEVER


class Agenda:
    def __init__(self, nodes: int) -> None:
        self._due = [NEVER] * nodes
        self._by_tick: dict[int, set[int]] = {}
        """A node stays listed at a tick after it has been woken sooner."""
        self.ticks = [NEVER]
        """A heap of the ticks at which some node may be due."""

    def wake(self, address: int, tick: int) -> None:
        """Unless it is due sooner."""
        if tick < self._due[address]:
            self._due[address] = tick
            if tick in self._by_tick:
                self._by_tick[tick].add(address)
            else:
                self._by_tick[tick] = {address}
                heapq.heappush(self.ticks, tick)

    def is_due_by(self, address: int, tick: int) -> bool:
        return self._due[address] <= tick

    def list_tick(self, tick: int) -> None:
        """Puts it among `ticks`, even if no node is due then."""
        if tick not in self._by_tick:
            self._by_tick[tick] = set()
            heapq.heappush(self.ticks, tick)

    def cancel(self, address: int) -> None:
        self._due[address] = NEVER

    def pop(self, *, one_only: bool) -> list[int]:
        """The nodes that are due at the first of `ticks`, or the lowest of them. Maybe none."""
        tick, due_ticks, due = heapq.heappop(self.ticks), self._due, []
        for address in self._by_tick.pop(tick):
            if due_ticks[address] == tick:
                due_ticks[address] = NEVER
                due.append(address)
        if one_only and len(due) > 1:
            due.sort()
            while len(due) > 1:
                self.wake(due.pop(), tick)
        return due
