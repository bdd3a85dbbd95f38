"""The node's side: one of our nodes, serving one run."""

import socket
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from pydantic import ValidationError

from pgds_proto.access import MACS
from pgds_proto.assembly.stack import SCHEDULERS, Stack, access_for
from pgds_proto.assembly.user_code import UserCode, from_option
from pgds_proto.assembly.user_errors import describe_failure
from pgds_proto.emulator.external import messages
from pgds_proto.emulator.external.datagrams import LOOPBACK, ExchangeError, Link
from pgds_proto.errors import InputError
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.network import Network, Parameters
from pgds_proto.protocol.node import Node
from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.radio.nr.layer import Nr
from pgds_proto.radio.shannon import Shannon


def serve(
    port: int, scheduler: str | None, on_listening: Callable[[int], None], access: str | None = None
) -> None:
    """Returns when the run stops. A user's `scheduler` or `access` replaces the run's."""
    scheduler = None if scheduler is None else from_option(scheduler, "--scheduler")
    access = None if access is None else from_option(access, "--access")
    files = UserCode(filter(None, (scheduler, access))).files.values()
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
            with ExitStack() as held:
                _answer(link, scheduler, access, held)
        except Exception as error:
            cause = _cause(error, files)
            with suppress(OSError):
                link.send(messages.encode(messages.Failed(cause[:500])))
            raise InputError(cause) from error


def _cause(error: Exception, files: Collection[Path]) -> str:
    if isinstance(error, ExchangeError):
        return f"the run {error}"
    if isinstance(error, ConnectionError):
        return "the run has gone"
    return str(error) if isinstance(error, InputError) else describe_failure(error, files)


def _answer(link: Link, scheduler: str | None, access: str | None, held: ExitStack) -> None:
    stack = node = None
    while True:
        request = messages.decode_request(link.receive())
        reply: messages.Reply = messages.Ready()
        if isinstance(request, messages.Stop):
            return
        if isinstance(request, messages.Start):
            if stack is None:
                stack = _stack_for(request, scheduler, access)
                held.enter_context(stack.code.active())
            node = _make_node(stack, request.config)
        elif isinstance(request, messages.Wake):
            if node is None:
                raise ExchangeError("sent wake before start")
            output = node.wake(request.tick, request.inputs)
            reply = messages.Done(output.transmissions, output.reports, output.alarm, output.senses)
        link.send(messages.encode(reply))
        link.next_exchange()


def _stack_for(start: messages.Start, scheduler: str | None, access: str | None) -> Stack:
    config, plan = start.config, start.config.plan
    try:
        protocol = ProtocolSettings.model_validate(config.protocol)
    except ValidationError as error:
        first = error.errors()[0]
        raise ExchangeError(
            f"sent a start with protocol.{first['loc'][0]}: {first['msg']}"
        ) from None
    named = access_for(start.scheduler, start.access, protocol.reservation, plan.ideal)
    if scheduler is None and start.scheduler not in SCHEDULERS:
        raise InputError(
            "the run's scheduler is a user's class; give it to pgds node with --scheduler"
        )
    if access is None and named not in MACS:
        raise InputError("the run's MAC is a user's class; give it to pgds node with --access")
    network = Network(
        Nr(plan.band, start.nr) if start.phy == "nr" else Shannon(plan.band),
        plan.payload_bits,
        plan.ideal,
        config.nodes,
        plan.gap_symbols,
        protocol,
        (start.pgds, start.csma, start.aloha, start.sidelink),
        Parameters(start.parameters),
    )
    stack = Stack(network, scheduler or start.scheduler, access or named)
    if access and messages.rounds_of(stack.plan) != start.rounds:
        raise InputError(
            f"--access: {stack.mac_name} lays the slot out otherwise than the run does"
        )
    return stack


def _make_node(stack: Stack, config: messages.Config) -> Node:
    return stack.make_node(
        NodeConfig(
            config.address,
            config.seed,
            stack.network,
            stack.plan,
            stack.codec,
            config.flows,
            config.start_slot,
            config.explains,
        )
    )
