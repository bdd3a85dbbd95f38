"""The node's side: one of our nodes, serving one run."""

import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pgds_proto.emulator.blame import describe_failure
from pgds_proto.emulator.external import messages
from pgds_proto.emulator.external.datagrams import LOOPBACK, ExchangeError, Link
from pgds_proto.errors import InputError
from pgds_proto.protocol.node import Node
from pgds_proto.schedulers.assembly import NodeFactory
from pgds_proto.schedulers.settings import BUILT_IN_SCHEDULERS
from wire.radio_header import Access


def serve(port: int, scheduler: str | None, on_listening: Callable[[int], None]) -> None:
    """Returns when the run stops. `scheduler`, a `file.py:Class`, replaces the run's."""
    if scheduler is not None:
        file, _, class_name = scheduler.rpartition(":")
        if not file or not class_name.isidentifier():
            raise InputError("--scheduler: expected file.py:ClassName; the run names built-in ones")
        if not Path(file).is_file():
            raise InputError(f"--scheduler: there is no file {file}")
        scheduler = f"{Path(file).resolve()}:{class_name}"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        try:
            listener.bind((LOOPBACK, port))
        except OSError as error:
            raise InputError(f"--port {port}: {error.strerror}") from None
        on_listening(listener.getsockname()[1])
        # From here on the system turns away everyone but the first to write.
        listener.connect(listener.recvfrom(1 << 16, socket.MSG_PEEK)[1])
        link = Link(listener)
        try:
            _answer(link, scheduler)
        except Exception as error:
            cause = _cause(error, scheduler)
            with suppress(OSError):
                link.send(messages.encode(messages.Failed(cause[:500])))
            raise InputError(cause) from error


def _cause(error: Exception, scheduler: str | None) -> str:
    if isinstance(error, ExchangeError):
        return f"the run {error}"
    if isinstance(error, ConnectionError):
        return "the run has gone"
    return str(error) if isinstance(error, InputError) else describe_failure(error, scheduler or "")


def _answer(link: Link, scheduler: str | None) -> None:
    node = None
    while True:
        request = messages.decode_request(link.receive())
        reply: messages.Reply = messages.Ready()
        if isinstance(request, messages.Stop):
            return
        if isinstance(request, messages.Start):
            node = _make_node(request, scheduler)
        elif isinstance(request, messages.Wake):
            if node is None:
                raise ExchangeError("sent wake before start")
            output = node.wake(request.tick, request.inputs)
            reply = messages.Done(output.transmissions, output.reports, output.alarm, output.senses)
        link.send(messages.encode(reply))
        link.next_exchange()


def _make_node(start: messages.Start, scheduler: str | None) -> Node:
    if scheduler is None and start.scheduler not in BUILT_IN_SCHEDULERS:
        raise InputError(
            "the run's scheduler is a user's class; give it to pgds node with --scheduler"
        )
    if scheduler is not None and start.config.plan.access == Access.CONTENTION:
        raise InputError(f"--scheduler: a {start.scheduler} run has no reservations for it to use")
    return NodeFactory(scheduler or start.scheduler, start.pgds, start.csma)(start.config)
