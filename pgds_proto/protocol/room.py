"""The bytes that are left in a frame for optional messages."""

from wire.codec import encoded
from wire.messages import Message

UNLIMITED_BYTES = 1 << 14


class Room:
    def __init__(self, size_bytes: int = UNLIMITED_BYTES, version: int = 1) -> None:
        self._version = version
        self.bytes = size_bytes
        self.messages: list[Message] = []
        self._limited = size_bytes < UNLIMITED_BYTES

    def add(self, message: Message) -> bool:
        """Adds the message if it fits."""
        if self._limited:
            size_bytes = len(encoded(message, self._version))
            if size_bytes > self.bytes:
                return False
            self.bytes -= size_bytes
        self.messages.append(message)
        return True
