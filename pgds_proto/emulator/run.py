"""Runs a scenario from start to finish."""

import dataclasses
import gc
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import trio

from pgds_proto.assembly.radio_rules import HeldToRules
from pgds_proto.emulator import folder as files
from pgds_proto.emulator.deliveries import DeliveredCapture, ip_flows
from pgds_proto.emulator.external.peer import Peer
from pgds_proto.emulator.injections import injections_by_tick
from pgds_proto.emulator.interrupts import deferred_interrupt
from pgds_proto.emulator.live import LiveView
from pgds_proto.emulator.pace import Pace
from pgds_proto.emulator.programs.bridge import Bridge
from pgds_proto.emulator.programs.session import Session
from pgds_proto.emulator.result_warnings import result_warnings, unread_warning
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.emulator.tasks import Core, NodeTasks
from pgds_proto.emulator.world import World
from pgds_proto.errors import InputError
from pgds_proto.files import CAPTURE, DELIVERED, EVENTS, LIVE, SUMMARY
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.scenario import Scenario, build_mesh, scenario_warnings
from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.hints import nearest, shown
from pgds_proto.scenario.obstacles import flow_obstacles
from pgds_proto.text import printable

MAX_TIMEOUT_S = 86_400
MAX_SLOWDOWN = 1_000_000
GC_ALLOCATIONS = 50_000


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]
    """What `summary.json` holds."""
    folder: Path | None
    capture: Path | None
    heard_by: dict[str, Path] = field(default_factory=dict)
    """By node, the capture of what it heard."""
    delivered: Path | None = None
    """With pcap flows, the capture of their packets that arrived."""
    live: dict[str, Any] | None = None
    """With udp flows, what `live.json` holds."""

    @property
    def throughput(self) -> float:
        """Packets delivered in time per slot, after warm-up."""
        return float(self.summary["throughput"])

    @property
    def throughput_kbit_s(self) -> float:
        return float(self.summary["throughput_kbit_s"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def signalling_airtime(self) -> float:
        """Over the whole run."""
        return float(self.summary["overhead"]["signalling_airtime"])


class Interrupted(KeyboardInterrupt):
    def __init__(self, result: Result) -> None:
        super().__init__(f"stopped after {result.summary['slots']} slots")
        self.result = result


def run(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    capture: bool = True,
    heard_by: Iterable[str | int] | str | int = (),
    live: BinaryIO | None = None,
    pace: float | None = None,
    slowdown: float | None = None,
    listening: Callable[[dict[int, int]], None] | None = None,
    attach: Mapping[Any, int] | None = None,
    attach_timeout_s: float = 10.0,
    progress: Callable[[int], None] | None = None,
    warn: Callable[[str], None] = warnings.warn,
    replace: bool = False,
) -> Result:
    """Emulates `scenario`. With `out`, writes the run's files there; with none, writes nothing.

    Each node in `heard_by` gets a capture of what it heard. `live` is sent the capture slot by
    slot, and `pace` holds the run to that many slots a second. `attach` maps nodes to the loopback
    ports of their own processes. `progress` is called with the number of slots done. With
    `replace`, an earlier run's files in `out` give way. `warn` is told each of the summary's
    `warnings`, before the first slot if it can be known then.

    `slowdown` gives the pace as so many times slower than real time. With udp flows it is 1 by
    default, and `listening` is called with each one's port as the first of them starts.

    On Ctrl-C the current slot is finished, the files are closed, and `Interrupted` is raised with
    the result so far.
    """
    mesh = build_mesh(scenario)
    # Whatever can be refused must be so before any file is made: a slot that cannot be laid out, a
    # user's class that will not load, a frame for a round that is not there.
    configs = NodeConfigs(scenario, mesh.names)
    code = configs.stack.code
    with code.active():
        configs.stack.make_node(configs.at_start(0, 0))
    injections_by_tick(scenario, configs.plan, configs.addresses)
    is_live = any(flow.is_live for flow in scenario.flows)
    clock = _clock(pace, slowdown, scenario.radio.slot_ms, is_live)
    ports = _ports(attach or {}, attach_timeout_s, configs.addresses)
    listeners = [heard_by] if isinstance(heard_by, str | int) else heard_by
    heard = {
        address: files.heard_by_name(mesh.names[address], address)
        for address in (_address("heard-by", node, configs.addresses) for node in listeners)
    }
    folder = None if out is None else Path(out)
    has_ip = bool(ip_flows(scenario))
    more_files = [*heard.values(), *[DELIVERED] * has_ip, *[LIVE] * is_live]
    preparation = folder and files.Preparation(folder, configs.stack, more_files, replace=replace)
    if heard and not folder:
        raise InputError("heard-by: needs a folder to write to")

    # Told before any file is made, since `warn` may raise.
    obstacles = flow_obstacles(scenario, mesh, configs.plan)
    foreseen = scenario_warnings(scenario, mesh, obstacles)
    for warning in foreseen:
        warn(warning)

    def on_reader_gone() -> None:
        nonlocal clock
        clock = None
        warn(
            "the live capture's reader has gone; the run goes on" + " at full speed" * (not is_live)
        )

    view = LiveView(live, on_reader_gone)
    with ExitStack() as held:
        held.enter_context(code.active())
        session = None
        if is_live and clock:
            session = Session(
                Bridge(scenario, held, warn), clock, scenario.radio.slot_ms, listening, warn
            )
        peers = {
            address: held.enter_context(
                Peer(mesh.names[address], port, configs.stack, attach_timeout_s)
            )
            for address, port in ports.items()
        }
        for peer in peers.values():
            peer.greet()

        def make_core(config: NodeConfig) -> Core:
            if peer := peers.get(config.address):
                return peer.start(config)
            node, name = configs.stack.make_node(config), mesh.names[config.address]
            return HeldToRules(node, configs.stack.culprit(name)) if configs.stack.plugins else node

        interrupted = held.enter_context(deferred_interrupt())

        def on_slot(slot: int) -> bool:
            if progress:
                progress(slot)
            view.flush()
            if session:
                return session.before_slot(slot, world.offer, interrupted.is_set)
            if clock:
                clock.await_slot(interrupted.is_set)
            return not interrupted.is_set()

        with ExitStack() as open_files:

            def create(name: str) -> BinaryIO | None:
                return open_files.enter_context(files.create(folder / name)) if folder else None

            if preparation:
                preparation.carry_out(scenario)
            world = World(scenario, mesh, configs, create(EVENTS))
            world.on_slot = on_slot
            for stream in (create(CAPTURE) if capture else None, view.buffer):
                world.recorder.add_capture(stream)
            for address, name in heard.items():
                world.recorder.add_capture(create(name), heard_by=address)
            if has_ip and (stream := create(DELIVERED)):
                world.receivers.append(DeliveredCapture(scenario, stream).on_delivered)
            if session:
                world.receivers.append(session.bridge.on_delivered)
            try:
                _drive(NodeTasks(world, mesh.names, make_core))
            finally:
                # After a failure too, since no program will send just the same again.
                if session:
                    scenario = session.finish(folder)
        told = foreseen
        if session:
            # The summary is then that of the recording's run.
            obstacles = flow_obstacles(scenario, mesh, configs.plan)
            foreseen = scenario_warnings(scenario, mesh, obstacles)
        summary = world.summary()
        found = result_warnings(scenario, summary, world.accounts, obstacles)
        unread = configs.stack.network.parameters.unread if configs.stack.has_users_code else ()
        later = [*map(unread_warning, sorted(unread)), *found]
        summary["warnings"] = [*foreseen, *map(printable, later)]
        result = Result(summary, None, None, live=session.as_json() if session else None)
        if folder:
            files.write_json(folder / SUMMARY, summary)
            result = dataclasses.replace(
                result,
                folder=folder,
                capture=folder / CAPTURE if capture else None,
                heard_by={mesh.names[address]: folder / name for address, name in heard.items()},
                delivered=folder / DELIVERED if has_ip else None,
            )
    view.flush()
    for warning in (*result.warnings, *(session.lag_warnings() if session else ())):
        if warning not in told:
            warn(warning)
    if result.summary["interrupted"]:
        raise Interrupted(result)
    return result


def _drive(tasks: NodeTasks) -> None:
    # A run makes few cycles. At the usual threshold, searching for them takes an eighth of it.
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], GC_ALLOCATIONS), *thresholds[1:])
    try:
        trio.run(tasks.run)
    except BaseExceptionGroup as group:
        # Nodes run one at a time, so there is one failure, and callers want it bare.
        error = group.exceptions[0]
        raise error from error.__cause__
    finally:
        gc.set_threshold(*thresholds)


def _clock(
    pace: float | None, slowdown: float | None, slot_ms: float, is_live: bool
) -> Pace | None:
    if pace is not None and slowdown is not None:
        raise InputError("pace: give this or slowdown, not both")
    if pace is not None:
        if not pace > 0:
            raise InputError(f"pace: must be above 0 slots a second, not {pace:g}")
        return Pace(1 / pace)
    if slowdown is not None and not 0 < slowdown <= MAX_SLOWDOWN:
        raise InputError(
            f"slowdown: must be above 0 and at most {MAX_SLOWDOWN:,}, not {slowdown:g}"
        )
    return Pace((slowdown or 1) * slot_ms / 1000) if slowdown or is_live else None


def _address(option: str, node: object, addresses: Mapping[str, int]) -> int:
    try:
        name = node_name(node)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if name not in addresses:
        raise InputError(f"{option}: there is no node {shown(name)}; {nearest(name, addresses)}")
    return addresses[name]


def _ports(
    attach: Mapping[Any, int], timeout_s: float, addresses: Mapping[str, int]
) -> dict[int, int]:
    if not 0 < timeout_s <= MAX_TIMEOUT_S:
        raise InputError(f"attach-timeout: must be above 0 and at most {MAX_TIMEOUT_S:,} seconds")
    ports: dict[int, int] = {}
    for node, port in attach.items():
        if not isinstance(port, int) or not 0 < port < 1 << 16:
            raise InputError(f"attach: {shown(port)} is not a port from 1 to 65535")
        if port in ports.values():
            raise InputError(f"attach: port {port} is given twice, and a process is one node")
        ports[_address("attach", node, addresses)] = port
    return ports
