"""Runs a scenario from start to finish."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import trio

from pgds_proto.emulator import folder as files
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.emulator.tasks import NodeTasks
from pgds_proto.emulator.world import World
from pgds_proto.errors import InputError
from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import Scenario, build_mesh, to_toml
from pgds_proto.schedulers.assembly import NodeFactory


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]
    """What `summary.json` holds."""
    folder: Path | None
    capture: Path | None

    @property
    def throughput(self) -> float:
        """Packets delivered in time per slot, after warm-up."""
        return float(self.summary["throughput"])

    @property
    def signalling_airtime(self) -> float:
        return float(self.summary["overhead"]["signalling_airtime"])


def run(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    capture: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Emulates `scenario`. With `out`, writes the run's files there; with none, writes nothing.

    `progress` is called with the number of slots done. On Ctrl-C the current slot is finished, the
    files are closed, and `Interrupted` is raised with the result so far.
    """
    mesh = build_mesh(scenario)
    factory = NodeFactory(scenario.scheduler, scenario.pgds, scenario.csma)
    # A slot that cannot be laid out, or a user's class that will not load, must fail before any
    # file is made.
    factory(NodeConfigs(scenario, mesh.names, explains=False).at_start(0, 0))
    if out is None:
        result = Result(_emulate(scenario, mesh, factory, None, None, progress), None, None)
    else:
        result = _run_into(Path(out), scenario, mesh, factory, capture, progress)
    if result.summary["interrupted"]:
        raise Interrupted(result)
    return result


class Interrupted(KeyboardInterrupt):
    def __init__(self, result: Result) -> None:
        super().__init__(f"stopped after {result.summary['slots']} slots")
        self.result = result


def _run_into(
    folder: Path,
    scenario: Scenario,
    mesh: Mesh,
    factory: NodeFactory,
    capture: bool,
    progress: Callable[[int], None] | None,
) -> Result:
    files.check_free(folder)
    capture_path = folder / files.CAPTURE if capture else None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            with (folder / files.SCENARIO).open("x", encoding="utf-8") as saved:
                saved.write(to_toml(scenario))
            frames = stack.enter_context(capture_path.open("xb")) if capture_path else None
            events = stack.enter_context((folder / files.EVENTS).open("xb"))
            summary = _emulate(scenario, mesh, factory, frames, events, progress)
        files.write_summary(folder, summary)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write: {error.strerror}") from error
    return Result(summary, folder, capture_path)


def _emulate(
    scenario: Scenario,
    mesh: Mesh,
    factory: NodeFactory,
    frames: BinaryIO | None,
    events: BinaryIO | None,
    progress: Callable[[int], None] | None,
) -> dict[str, Any]:
    world = World(scenario, mesh, frames, events)
    with _deferred_interrupt() as interrupted:

        def on_slot(slot: int) -> bool:
            if progress:
                progress(slot)
            return not interrupted.is_set()

        world.on_slot = on_slot
        try:
            trio.run(NodeTasks(world, len(mesh.names), factory).run)
        except BaseExceptionGroup as group:
            raise group.exceptions[0] from None
    return world.summary()


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turns a first Ctrl-C or SIGTERM into a flag. A second one acts as usual."""
    flag = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield flag
        return
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        flag.set()
        restore()

    for number in before:
        signal.signal(number, on_signal)
    try:
        yield flag
    finally:
        restore()
