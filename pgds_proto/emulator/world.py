"""The virtual clock. It says which nodes are due, and applies what they return. It does no waiting.

Whatever order the due nodes run in, their outputs are applied by address.
"""

import heapq
from collections.abc import Callable
from itertools import islice
from typing import Any, BinaryIO

from pgds_proto.emulator.agenda import Agenda
from pgds_proto.emulator.air import Air, Sent
from pgds_proto.emulator.deliveries import ip_flows
from pgds_proto.emulator.events import EventLog
from pgds_proto.emulator.faults import Faults
from pgds_proto.emulator.flow_account import pooled_packets, pooled_ratio
from pgds_proto.emulator.injections import injections_by_tick
from pgds_proto.emulator.ledger import Ledger
from pgds_proto.emulator.recorder import Recorder
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.protocol.boundary import Birth, Custody, Input, LinkGains, Output, Report
from pgds_proto.protocol.timing import ACK, DATA, STEPS
from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import Scenario, arrival_counts
from pgds_proto.scenario.fading import build_channel
from pgds_proto.scenario.obstacles import misfit_test
from pgds_proto.scenario.traffic import flow_payloads
from wire.radio_header import Access

SUMMARY_FORMAT = 1


class World:
    def __init__(
        self, scenario: Scenario, mesh: Mesh, configs: NodeConfigs, events: BinaryIO | None
    ) -> None:
        self._scenario, self._names = scenario, mesh.names
        self._events = EventLog(events if scenario.events != "none" else None)
        self.configs, stack = configs, configs.stack
        configs.explains = events is not None and scenario.events == "decisions"
        plan = self._plan = configs.plan
        radio = scenario.radio
        self._channel = build_channel(scenario, mesh)
        self._faults = Faults(scenario, configs.addresses, stack.codec)
        self._inboxes: list[list[Input]] = [[] for _ in mesh.names]
        self._agenda = Agenda(len(mesh.names))
        self._wake = self._agenda.wake
        codec, seed = stack.codec, scenario.seed
        self._air = Air(plan, codec, self._channel, self._faults, seed, self._inboxes, self._agenda)
        self._ledger = Ledger(scenario, configs.flows, self._events, has_acks=plan.layout.acks)
        self.accounts, self.receivers = self._ledger.accounts, self._ledger.receivers
        if not mesh.changes:
            self._ledger.fits_no_path = misfit_test(scenario, mesh, plan)
        self.recorder = Recorder(
            plan,
            mesh.names,
            radio.slot_ms,
            stack.captured_name,
            scenario.warmup,
            ip_flows(scenario),
        )

        self._injections = injections_by_tick(scenario, plan, self.configs.addresses)
        for tick in self._injections:
            self._agenda.list_tick(tick)
        self._is_silent_before_data = not (plan.ideal or plan.layout.rounds)
        self._has_tones = any(each.tones for each in plan.layout.rounds)
        self._has_serial_turns = any(span.serial for span in plan.rounds.values())
        self._arrivals = [arrival_counts(scenario, index) for index in range(len(scenario.flows))]
        self._payloads = [flow_payloads(flow) for flow in scenario.flows]
        self._births: list[tuple[int, int, int]] = []
        for flow in range(len(scenario.flows)):
            self._draw_birth(flow)
        self._down = set(range(len(mesh.names)))
        self.tick = -1
        self.early_tick = -1
        """A tick before which nothing more can reach a node. One that is next due then may be woken
        for it at once, which spares its task a switch."""
        self.early_outputs: dict[int, Output] = {}
        self._next_slot_tick = 0
        self.slots_done = 0
        self.starting: set[int] = set()
        """Nodes that start, with empty state, the next time that they are due."""
        self.on_slot: Callable[[int], bool] = lambda _: True
        """Called before each slot. The run stops when it returns False."""
        self._events.start(mesh.names)

    def advance(self) -> list[int]:
        """Moves `tick` on, and returns the nodes due then, or none once the run is over."""
        agenda = self._agenda
        while True:
            tick = agenda.ticks[0]
            if tick < self._next_slot_tick:
                self.tick = tick
                is_serial = self._has_serial_turns and self._plan.by_step[tick % STEPS].serial
                if due := agenda.pop(one_only=is_serial):
                    return due
                self.apply({})
                continue
            slot = self.slots_done = self.tick // STEPS + 1
            if slot >= self._scenario.slots or not self.on_slot(slot):
                return []
            self._begin_slot(slot)

    def offer(self, slot: int, flow: int, payloads: list[bytes]) -> None:
        """From `on_slot`: the births in that slot of a flow that has none of its own."""
        self._payloads[flow] = iter(payloads)
        heapq.heappush(self._births, (slot, flow, len(payloads)))

    def take_inputs(self, address: int) -> list[Input]:
        inputs, self._inboxes[address] = self._inboxes[address], []
        if self._has_tones and (carrier := self._air.carrier(self.tick, address)):
            inputs.append(carrier)
        return inputs

    def apply(self, outputs: dict[int, Output]) -> None:
        tick, sensing, sent = self.tick, self._air.sensing.nodes, []
        if tick == self.early_tick:
            outputs, self.early_outputs = outputs | self.early_outputs, {}
        for address in sorted(outputs):
            output = outputs[address]
            if output.reports:
                self._take_reports(address, output.reports)
            for transmission in output.transmissions:
                sent.append(Sent(address, transmission))
            if address not in self.early_outputs:
                self._wake(address, output.alarm if output.alarm > tick else tick + 1)
                if output.senses:
                    sensing.add(address)
                else:
                    sensing.discard(address)
        if tick in self._injections:
            sent += self._injections.pop(tick)
        if sent:
            self.recorder.record(tick, self._air.carry(tick, sent))
        elif sensing and tick % STEPS >= DATA:
            self._air.carry_silence(tick)

    def summary(self) -> dict[str, Any]:
        """All of `summary.json` but its warnings."""
        scenario, stack = self._scenario, self.configs.stack
        contends = self._plan.layout.header_code == Access.CONTENTION and not stack.captured_name
        packets = self._ledger.as_json(self.slots_done)
        timeline = packets.pop("timeline")
        measured_slots = max(self.slots_done - scenario.warmup, 0)
        return {
            "format": SUMMARY_FORMAT,
            "scheduler": stack.scheduler_name,
            "signalling": scenario.signalling,
            "access": "contention" if contends else stack.mac_name,
            "mac": stack.mac_name,
            "seed": scenario.seed,
            "nodes": len(self._names),
            "slots": self.slots_done,
            "warmup": scenario.warmup,
            "slot_ms": scenario.radio.slot_ms,
            "payload_bits": scenario.payload_bits,
            "interrupted": self.slots_done < scenario.slots,
            **packets,
            **self.recorder.as_json(with_warmup=True),
            "measured": {
                "first_slot": scenario.warmup,
                "slots": measured_slots,
                "duration_ms": measured_slots * scenario.radio.slot_ms,
                "delivery_ratio": pooled_ratio(packets["flows"]),
                "packets": pooled_packets(packets["flows"]),
                **self.recorder.as_json(with_warmup=False),
            },
            "timeline": timeline,
        }

    def _begin_slot(self, slot: int) -> None:
        tick = self.tick = slot * STEPS
        self._next_slot_tick = tick + STEPS
        if self._plan.is_data_slot(slot):
            # Listeners measure these rounds even when nobody sends in them.
            self._agenda.list_tick(tick + DATA)
            self._agenda.list_tick(tick + ACK)
            if self._is_silent_before_data:
                self.early_tick = tick + DATA
        gains_changed, faults_changed = self._channel.advance(slot), self._faults.advance(slot)
        if faults_changed or slot == 0:
            self._start_and_stop_nodes(slot)
        faded = self._channel.by_pair is not None and self._channel.by_pair.advance(slot)
        if gains_changed or faults_changed:
            self._air.refresh()
        if gains_changed or faults_changed or faded:
            self._air.refresh_jamming()
            if self._plan.ideal:
                self._give_gains(tick)
        while self._births and self._births[0][0] <= slot:
            _, flow, count = heapq.heappop(self._births)
            source = self.configs.flows[flow].source
            for payload in islice(self._payloads[flow], count):
                birth = Birth(tick, flow, self._ledger.born(slot, flow, source, payload), payload)
                if source not in self._down:
                    self._inboxes[source].append(birth)
                    self._wake(source, tick)
            if source in self._down:
                self._ledger.lose_all_at(slot, source)
            self._draw_birth(flow)

    def _draw_birth(self, flow: int) -> None:
        if arrival := next(self._arrivals[flow], None):
            heapq.heappush(self._births, (arrival[0], flow, arrival[1]))

    def _start_and_stop_nodes(self, slot: int) -> None:
        down = self._faults.down_nodes
        for address in sorted(down - self._down):
            self._agenda.cancel(address)
            self._inboxes[address].clear()
            self._air.sensing.nodes.discard(address)
            self._events.write("node_down", slot, address, {})
            self._ledger.lose_all_at(slot, address)
        for address in sorted(self._down - down):
            self.starting.add(address)
            self._wake(address, self.tick)
            if slot:
                self._events.write("node_up", slot, address, {})
        self._down = set(down)

    def _give_gains(self, tick: int) -> None:
        mean_snr, snr = self._channel.links.mean_snr, self._channel.field_snr()
        for address, field in enumerate(self._channel.fields):
            if address not in self._down:
                means, gains = mean_snr[address].take(field), snr[address]
                self._inboxes[address].append(
                    LinkGains(tick, field.copy(), means.tolist(), gains.tolist())
                )

    def _take_reports(self, address: int, reports: list[Report]) -> None:
        slot, ledger = self.tick // STEPS, self._ledger
        for report in reports:
            if isinstance(report, Custody):
                ledger.record(slot, address, report)
                continue
            fields = report.fields
            if "sequence" in fields and type(fields["sequence"]) is type(fields.get("flow")) is int:
                fields["packet"] = ledger.number(fields["flow"], fields.pop("sequence"))
            self._events.write(report.event, slot, address, fields)
