"""Carries datagrams between programs and the mesh, and records them so the run can be repeated."""

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from pgds_proto.emulator.external.datagrams import LOOPBACK
from pgds_proto.emulator.programs.ports import QUEUE_PACKETS, Inlet, loopback_socket
from pgds_proto.scenario import Flow, Scenario, limits
from pgds_proto.scenario.flows import carrying
from pgds_proto.scenario.obstacles import flow_label
from pgds_proto.scenario.udp_flows import return_flows
from pgds_proto.text import counted

BIRTHS_A_SLOT = limits.MAX_LIVE_PACKETS // limits.MAX_DEADLINE_SLOTS
"""Of one flow: the most that its sequence numbers allow at any deadline."""
_CAUSES = {
    "queue_full": f"overflowed its queue of {QUEUE_PACKETS}",
    "too_large": f"had over {limits.MAX_PAYLOAD_BYTES:,} bytes",
    "empty": "had no bytes",
    "not_loopback": "came from an address outside loopback",
    "too_late": "came too late for the flow's last slot",
    "recording_full": f"came after the recording had reached its limit of {limits.CARRIED_TEXT}",
}


@dataclass
class _Path:
    flow: Flow
    inlet: Inlet
    outlet: socket.socket
    back: Inlet | None
    born: list[tuple[int, bytes]] = field(default_factory=list)
    """Each with its slot, counted from the flow's start."""
    sent: int = 0
    unsent: int = 0


class Bridge:
    def __init__(self, scenario: Scenario, held: ExitStack, warn: Callable[[str], None]) -> None:
        """Binds the ports, for as long as `held`."""
        self._scenario, self._warn = scenario, warn
        flows = {index: flow for index, flow in enumerate(scenario.flows) if flow.is_live}
        # A free port that the system picks must not be one that a later flow asks for.
        inlets = {
            index: held.enter_context(Inlet(flow.listen_port, f"flows.{index}.listen_port"))
            for index, flow in sorted(flows.items(), key=lambda each: not each[1].listen_port)
        }
        returns = return_flows(scenario.flows)
        self._paths: dict[int, _Path] = {}
        for index, flow in flows.items():
            # Sent from the return flow's port, a datagram gets its reply carried back.
            if back := inlets.get(returns.get(index, -1)):
                outlet = back.socket
            else:
                outlet = held.enter_context(loopback_socket(0, f"flows.{index}"))
            self._paths[index] = _Path(flow, inlets[index], outlet, back)
        self.first_slot = min(flow.start for flow in flows.values())
        self._arrived: list[tuple[_Path, bytes]] = []
        listed = [flow for flow in scenario.flows if not flow.is_live]
        self._spare_bytes = limits.MAX_CARRIED_BYTES - sum(flow.carried_bytes for flow in listed)
        self._spare_packets = limits.MAX_LISTED_PACKETS - sum(
            max(len(flow.births or ()), len(flow.sizes), len(flow.payloads)) for flow in listed
        )
        self._is_full = False

    @property
    def ports(self) -> dict[int, int]:
        return {index: path.inlet.port for index, path in self._paths.items()}

    def births(self, slot: int) -> Iterator[tuple[int, list[bytes]]]:
        """By flow, the datagrams that are born in this slot."""
        for index, path in self._paths.items():
            flow, queue = path.flow, path.inlet.queue
            path.inlet.read()
            if slot < flow.start:
                continue
            if flow.stop is not None and slot >= flow.stop:
                path.inlet.turned_away["too_late"] += len(queue)
                queue.clear()
            taken = [queue.popleft() for _ in range(min(len(queue), BIRTHS_A_SLOT))]
            if born := [each for each in taken if self._record(path, slot, each)]:
                yield index, born

    def on_delivered(self, flow: int, _slot: int, payload: bytes) -> None:
        if path := self._paths.get(flow):
            self._arrived.append((path, payload))

    def deliver(self) -> None:
        """Sends on what has arrived. The caller waits until its slot is over by the wall clock."""
        for path, payload in self._arrived:
            port = path.flow.deliver_port
            target = (LOOPBACK, port) if port else path.back and path.back.last_sender
            try:
                is_sent = bool(target and path.outlet.sendto(payload, target))
            except OSError:
                is_sent = False
            path.sent += is_sent
            path.unsent += not is_sent
        self._arrived.clear()

    def finish(self) -> Scenario:
        """The scenario with each udp flow as it was recorded."""
        self.deliver()
        flows = list(self._scenario.flows)
        for index, path in self._paths.items():
            path.inlet.finish()
            kept = path.flow.model_dump(exclude={"listen_port", "deliver_port"})
            label = flow_label(index, path.flow.source, path.flow.destination)
            notes = tuple(f"{label}: {note}" for note in _notes(path))
            recorded = carrying(path.born) | {"arrivals": "recorded", "notes": notes}
            flows[index] = Flow.model_validate(kept | recorded)
        return self._scenario.model_copy(update={"flows": tuple(flows)})

    def as_json(self) -> list[dict[str, Any]]:
        return [
            {
                "flow": index,
                "listen_port": path.inlet.port,
                "received": len(path.born) + path.inlet.turned_away.total(),
                "offered": len(path.born),
                "turned_away": dict(sorted((+path.inlet.turned_away).items())),
                "sent": path.sent,
                "unsent": path.unsent,
            }
            for index, path in self._paths.items()
        ]

    def _record(self, path: _Path, slot: int, datagram: bytes) -> bool:
        """What cannot be recorded is not carried, so that the saved scenario repeats the run."""
        if not self._is_full and (self._spare_packets < 1 or self._spare_bytes < len(datagram)):
            self._is_full = True
            self._warn(
                f"in slot {slot:,} the recording reached its limit of {limits.CARRIED_TEXT}, so no "
                "more datagrams are carried"
            )
        if self._is_full:
            path.inlet.turned_away["recording_full"] += 1
            return False
        self._spare_packets -= 1
        self._spare_bytes -= len(datagram)
        path.born.append((slot - path.flow.start, datagram))
        return True


def _notes(path: _Path) -> Iterator[str]:
    turned_away = +path.inlet.turned_away
    received = len(path.born) + turned_away.total()
    if not received:
        yield f"no datagram came to {LOOPBACK}:{path.inlet.port}"
    if turned_away:
        causes = "; ".join(f"{n:,} {_CAUSES[cause]}" for cause, n in turned_away.most_common())
        yield (
            f"{turned_away.total():,} of {counted(received, 'datagram')} never entered the mesh, "
            f"and are not counted as offered: {causes}"
        )
    if path.unsent:
        why = "the system refused them"
        if not path.flow.deliver_port:
            why = "it has no deliver_port, and no program had yet sent to the flow back"
        yield f"{counted(path.unsent, 'datagram')} crossed the mesh and could not be sent on: {why}"
