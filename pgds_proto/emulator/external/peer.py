"""The run's side: stands in for a node, and passes each call to its process."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self, TypeVar

from pgds_proto.assembly import radio_rules
from pgds_proto.assembly.stack import Stack
from pgds_proto.emulator.external import messages
from pgds_proto.emulator.external.datagrams import LOOPBACK, ExchangeError, Link
from pgds_proto.errors import InputError
from pgds_proto.protocol.boundary import Input, Output
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.timing import STEPS

_RETRY_S = 0.05
_Expected = TypeVar("_Expected", messages.Ready, messages.Done)


class Peer:
    """Calls block, since in lock step the clock could not move on anyway."""

    def __init__(self, name: str, port: int, stack: Stack, timeout_s: float) -> None:
        self._label = f"node {name} at {LOOPBACK}:{port}"
        self._port, self._stack, self._timeout_s = port, stack, timeout_s
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._link = Link(self._socket)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._socket, suppress(OSError):
            self._link.next_exchange()
            self._link.send(messages.encode(messages.Stop()))

    def greet(self) -> None:
        """Waits for the node's process, which may be started after the run."""
        self._link.deadline_s = time.monotonic() + self._timeout_s
        with self._blamed("before the run"):
            self._socket.connect((LOOPBACK, self._port))
            while True:
                try:
                    self._exchange(messages.Hello(), messages.Ready)
                    return
                except ConnectionError:
                    if time.monotonic() + 2 * _RETRY_S >= self._link.deadline_s:
                        raise ExchangeError(
                            f"is not listening after {self._timeout_s:g} s; "
                            f"start it with: pgds node --port {self._port}"
                        ) from None
                    time.sleep(_RETRY_S)

    def start(self, config: NodeConfig) -> Self:
        with self._blamed(f"in slot {config.start_slot}"):
            self._ask(messages.start_of(config, self._stack), messages.Ready)
        return self

    def wake(self, tick: int, inputs: list[Input]) -> Output:
        with self._blamed(f"in slot {tick // STEPS}"):
            done = self._ask(messages.Wake(tick, inputs), messages.Done)
            radio_rules.check_transmissions(self._stack.plan, tick, done.transmissions)
            radio_rules.check_reports(done.reports)
        return Output(done.transmissions, done.reports, done.alarm, done.senses)

    def _ask(self, request: messages.Request, expected: type[_Expected]) -> _Expected:
        self._link.next_exchange()
        self._link.deadline_s = time.monotonic() + self._timeout_s
        return self._exchange(request, expected)

    def _exchange(self, request: messages.Request, expected: type[_Expected]) -> _Expected:
        self._link.send(messages.encode(request))
        reply = messages.decode_reply(self._link.receive())
        if isinstance(reply, messages.Failed):
            raise ExchangeError(f"failed: {reply.message[:500]}")
        if not isinstance(reply, expected):
            got, due = reply.__struct_config__.tag, expected.__struct_config__.tag
            raise ExchangeError(f"answered {got} when {due} was due")
        return reply

    @contextmanager
    def _blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except (ExchangeError, radio_rules.BrokenRule) as error:
            raise InputError(f"{self._label}, {when}: {error}") from None
        except TimeoutError:
            cause = f"gave no answer within {self._timeout_s:g} s"
            raise InputError(f"{self._label}, {when}: {cause}") from None
        except OSError as error:
            raise InputError(f"{self._label}, {when}: has gone ({error.strerror})") from None
