"""One trio task a node. The last node of a round to finish moves the world on to the next."""

from collections.abc import Callable
from typing import Any, Protocol

import trio
from trio.lowlevel import Abort, Task, current_task, reschedule, wait_task_rescheduled

from pgds_proto.emulator.world import World
from pgds_proto.protocol.boundary import Input, Output
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.timing import STEPS


class Core(Protocol):
    def wake(self, tick: int, inputs: list[Input]) -> Output: ...


class _Woken:
    """The outcome that wakes a task. Trio's own serves only once, and is slow to make."""

    def unwrap(self) -> None:
        pass


_WOKEN: Any = _Woken()


def _abort(_: object) -> Abort:
    return Abort.SUCCEEDED


class NodeTasks:
    def __init__(
        self, world: World, names: tuple[str, ...], make_core: Callable[[NodeConfig], Core]
    ) -> None:
        self._names = names
        self._world = world
        self._make_core = make_core
        self._sleeping: dict[int, Task] = {}
        self._due: set[int] = set()
        self._outputs: dict[int, Output] = {}
        self._finished = trio.Event()
        self.cores: dict[int, Core] = {}

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            for address in range(len(self._names)):
                nursery.start_soon(self._carry_node, address, name=f"node {address}")
            self._start_round()
            await self._finished.wait()
            nursery.cancel_scope.cancel()

    async def _carry_node(self, address: int) -> None:
        world, task, sleeping, due = self._world, current_task(), self._sleeping, self._due
        while True:
            if address not in due:
                # Cheaper than an Event or a ParkingLot, and nodes wake very often.
                sleeping[address] = task
                await wait_task_rescheduled(_abort)
            tick = world.tick
            try:
                if address in world.starting:
                    world.starting.remove(address)
                    config = world.configs.at_start(address, tick // STEPS)
                    self.cores[address] = self._make_core(config)
                    wake = self.cores[address].wake
                output = self._outputs[address] = wake(tick, world.take_inputs(address))
                if output.alarm == world.early_tick > tick:
                    world.early_outputs[address] = wake(output.alarm, [])
            except Exception as error:
                error.add_note(f"at node {self._names[address]} in slot {tick // STEPS}")
                raise
            due.remove(address)
            if not due:
                world.apply(self._outputs)
                self._start_round()

    def _start_round(self) -> None:
        due, sleeping, self._outputs = self._world.advance(), self._sleeping, {}
        self._due.update(due)
        for address in due:
            if address in sleeping:
                reschedule(sleeping.pop(address), _WOKEN)
        if not due:
            self._finished.set()
