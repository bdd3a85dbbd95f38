"""One udp flow's socket, and the queue between it and the mesh. No other host is ever named."""

import socket
import struct
import sys
from collections import Counter, deque
from contextlib import suppress
from typing import Self

from pgds_proto.emulator.external.datagrams import LOOPBACK
from pgds_proto.errors import InputError
from pgds_proto.scenario.limits import MAX_PAYLOAD_BYTES

QUEUE_PACKETS = 256
"""Holds a video frame's burst of datagrams."""
READS_A_SLOT = 4 * QUEUE_PACKETS
"""Enough to see a flood overflow the queue, and few enough that it cannot stop the clock."""
SOCKET_BUFFER_BYTES = 1 << 20
"""For what comes while a slot is worked out. The system may grant less."""
_SO_MEMINFO, _MEMINFO_DROPS = 55, struct.Struct("32xI")
"""Linux's count of the datagrams that found the socket's buffer full."""


def loopback_socket(port: int, place: str) -> socket.socket:
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        bound.bind((LOOPBACK, port))
    except OSError as error:
        bound.close()
        raise InputError(f"{place}: cannot listen on {LOOPBACK}:{port}: {error.strerror}") from None
    bound.setblocking(False)
    return bound


class Inlet:
    def __init__(self, port: int, place: str) -> None:
        self.socket = loopback_socket(port, place)
        with suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        self.port: int = self.socket.getsockname()[1]
        self.queue: deque[bytes] = deque()
        self.turned_away: Counter[str] = Counter()
        self.last_sender: tuple[str, int] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def read(self) -> None:
        for _ in range(READS_A_SLOT):
            try:
                datagram, sender = self.socket.recvfrom(1 << 16)
            except BlockingIOError:
                return
            except ConnectionError:
                continue  # Windows reports here that an earlier delivery found nobody listening.
            # A local program can reach loopback from one of the machine's other addresses.
            if not sender[0].startswith("127."):
                self.turned_away["not_loopback"] += 1
                continue
            self.last_sender = sender
            if not 0 < len(datagram) <= MAX_PAYLOAD_BYTES:
                self.turned_away["too_large" if datagram else "empty"] += 1
            elif len(self.queue) >= QUEUE_PACKETS:
                self.turned_away["queue_full"] += 1
            else:
                self.queue.append(datagram)

    def finish(self) -> None:
        """Counts what the mesh will never be given."""
        self.read()
        self.turned_away["too_late"] += len(self.queue)
        self.queue.clear()
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                counts = self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
                self.turned_away["queue_full"] += _MEMINFO_DROPS.unpack(counts)[0]
