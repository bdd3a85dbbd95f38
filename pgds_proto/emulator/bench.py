"""Nodes on a desk: no event loop and no radio, for tests of a MAC or a scheduler."""

from collections.abc import Callable
from typing import NamedTuple

from pgds_proto.assembly.radio_rules import HeldToRules
from pgds_proto.emulator.agenda import Agenda
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.emulator.waking import Waking
from pgds_proto.protocol.boundary import Birth, Custody, Input, LinkGains, Reception
from pgds_proto.protocol.timing import STEPS
from pgds_proto.radio.band import from_db
from pgds_proto.rules import M, messages_of
from pgds_proto.scenario import Scenario
from wire.messages import FULL_POWER, Frame, Message


class SentFrame(NamedTuple):
    """A frame that a node on the bench sent."""

    slot: int
    round: str
    frame: Frame

    @property
    def messages(self) -> tuple[Message, ...]:
        return self.frame.messages

    def all(self, kind: type[M]) -> list[M]:
        return messages_of(kind, self.messages)


class Bench:
    """Each frame reaches all the nodes that are not sending, at `snr_db`. Nothing collides."""

    def __init__(self, scenario: Scenario, snr_db: float = 30.0) -> None:
        configs = self._configs = NodeConfigs(scenario, tuple(scenario.topology.names))
        addresses, self._snr = configs.addresses.values(), from_db(snr_db)
        with configs.stack.code.active():
            self.nodes = [configs.stack.make_node(configs.at_start(each, 0)) for each in addresses]
        self.slot = 0
        """The next slot to be run."""
        self.delivered: list[tuple[int, int, int]] = []
        """(slot, flow, sequence) of each packet that has reached its destination."""
        self._held = [
            HeldToRules(self.nodes[a], configs.stack.culprit(n))
            for n, a in configs.addresses.items()
        ]
        self._inboxes: list[list[Input]] = [[] for _ in addresses]
        self._agenda = Agenda(len(addresses))
        for address in addresses:
            self._agenda.wake(address, 0)
        self._born = [0] * len(configs.flows)
        self._waking = Waking(configs.plan, configs.stack.codec, self._agenda)
        for address in addresses if configs.plan.ideal else ():
            others = [other for other in addresses if other != address]
            gains = [self._snr] * len(others)
            self._inboxes[address].append(LinkGains(0, others, gains, gains))

    def give(self, flow: int = 0, payload: bytes | None = None) -> None:
        """A packet of the flow is born at the start of the next slot, by default a usual one."""
        source, tick = self._configs.flows[flow].source, self.slot * STEPS
        self._inboxes[source].append(Birth(tick, flow, self._born[flow], payload))
        self._born[flow] += 1
        self._agenda.wake(source, tick)

    def run(
        self, slots: int = 1, lose: Callable[[SentFrame], bool] = lambda _: False
    ) -> list[SentFrame]:
        """Returns the frames that were sent. Nobody gets one for which `lose` is true."""
        self.slot += slots
        sent: list[SentFrame] = []
        with self._configs.stack.code.active():
            while (tick := self._agenda.ticks[0]) < self.slot * STEPS:
                sent += self._run_turn(tick, lose)
        return sent

    def _run_turn(self, tick: int, lose: Callable[[SentFrame], bool]) -> list[SentFrame]:
        slot, span = tick // STEPS, self._configs.plan.by_step[tick % STEPS]
        aired, sent = {}, []
        for address in sorted(self._agenda.pop(one_only=span.serial)):
            inputs, self._inboxes[address] = self._inboxes[address], []
            output = self._held[address].wake(tick, inputs)
            self._agenda.wake(address, max(output.alarm, tick + 1))
            for report in output.reports:
                if isinstance(report, Custody) and report.change == "delivered":
                    self.delivered.append((slot, report.flow, report.sequence))
            if frames := [each for each in output.transmissions if each.frame]:
                aired[address] = frames
        for address, transmissions in aired.items():
            deaf = aired if span.symbols else [address]
            listeners = [other for other in range(len(self.nodes)) if other not in deaf]
            for each in transmissions:
                sent.append(
                    SentFrame(slot, span.name, self._configs.stack.codec.decode(each.frame))
                )
                if not lose(sent[-1]):
                    signal = self._snr * each.power / FULL_POWER
                    for listener in listeners:
                        reception = Reception(tick, each.frame, each.blocks, signal, signal)
                        self._inboxes[listener].append(reception)
                    self._waking.on_frame(tick, sent[-1].frame, listeners)
        return sent
