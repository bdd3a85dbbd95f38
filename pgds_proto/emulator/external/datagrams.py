"""Carries messages of any size over a connected UDP socket on loopback.

Each part is asked for once the last has been read. With one datagram in flight no socket buffer
can overflow, which is the only way that loopback loses or reorders anything.
"""

import socket
import struct
import time

LOOPBACK = "127.0.0.1"
MAGIC = b"PN"
VERSION = 1
HEADER = struct.Struct("!2sBBI")
LAST, MORE, NEXT = range(3)
PART_BYTES = 8192
"""macOS refuses datagrams over 9,216 bytes."""
MAX_MESSAGE_BYTES = 64 << 20


class ExchangeError(Exception):
    """The other side broke the exchange. The message is to follow its name."""


class Link:
    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected
        self.exchange = 0
        """A request and its reply carry the same number."""
        self.deadline_s: float | None = None
        """By `time.monotonic`. Waiting past it raises TimeoutError."""

    def next_exchange(self) -> None:
        self.exchange = (self.exchange + 1) % (1 << 32)

    def send(self, message: bytes) -> None:
        *starts, last = range(0, len(message), PART_BYTES)
        for start in starts:
            self._put(MORE, message[start : start + PART_BYTES])
            if self._get()[0] != NEXT:
                raise ExchangeError("answered before it had the whole message")
        self._put(LAST, message[last:])

    def receive(self) -> bytes:
        message = bytearray()
        while True:
            kind, part = self._get()
            if kind == NEXT:
                raise ExchangeError("asked for a part when none was left")
            message += part
            if len(message) > MAX_MESSAGE_BYTES:
                raise ExchangeError(f"sent a message of over {MAX_MESSAGE_BYTES >> 20} MiB")
            if kind == LAST:
                return bytes(message)
            self._put(NEXT, b"")

    def _put(self, kind: int, part: bytes) -> None:
        self._socket.send(HEADER.pack(MAGIC, VERSION, kind, self.exchange) + part)

    def _get(self) -> tuple[int, bytes]:
        left_s = None if self.deadline_s is None else self.deadline_s - time.monotonic()
        if left_s is not None and left_s <= 0:
            raise TimeoutError
        self._socket.settimeout(left_s)
        datagram = self._socket.recv(1 << 16)
        if len(datagram) < HEADER.size or not datagram.startswith(MAGIC):
            raise ExchangeError("sent a datagram that does not start with the exchange's header")
        _, version, kind, exchange = HEADER.unpack_from(datagram)
        if version != VERSION:
            raise ExchangeError(f"speaks version {version} of the exchange, not {VERSION}")
        if kind > NEXT:
            raise ExchangeError(f"sent a datagram of the unknown kind {kind}")
        if exchange != self.exchange:
            raise ExchangeError(f"sent exchange number {exchange} when {self.exchange} was due")
        return kind, datagram[HEADER.size :]
