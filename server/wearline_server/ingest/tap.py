"""Takes a fleet's messages out of an MQTT connection in bulk, and leaves the rest to paho.

paho makes three or more system calls for each packet and buffers it whole, whatever its size.
That took a third of ingest's time.
"""

from collections.abc import Callable
from typing import Any

_READ_BYTES = 256 * 1024
# A PUBLISH at QoS 0, less its retain flag.
_PUBLISH = 0x30
# The fixed header, the longest topic and its length, with room for MQTT 5's properties.
_LONGEST_HEAD = 2**17

# Takes a topic, a payload, and whether the broker had it retained.
Deliver = Callable[[bytes, bytes, bool], None]


class Tap:
    """Stands in for a connected socket. Of a packet over `largest` bytes, the end is left out."""

    def __init__(self, socket: Any, deliver: Deliver, largest: int, *, mqtt5: bool) -> None:
        self._socket, self._deliver, self._mqtt5 = socket, deliver, mqtt5
        self._largest = largest + _LONGEST_HEAD
        self._unread: list[bytes] = []
        self._awaited = self._to_skip = 0
        self._for_paho = bytearray()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def pending(self) -> int:
        """What can be read although the socket does not look ready, as with TLS."""
        return len(self._for_paho) or int(getattr(self._socket, "pending", int)())

    def recv(self, size: int) -> bytes:
        if not self._for_paho:
            if not (data := self._socket.recv(_READ_BYTES)):
                return b""
            self._take(data)
            if not self._for_paho:
                raise BlockingIOError
        taken = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return taken

    def _take(self, data: bytes) -> None:
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        self._unread.append(data[skipped:])
        self._awaited -= len(data) - skipped
        if self._awaited <= 0:
            self._split(b"".join(self._unread))

    def _split(self, data: bytes) -> None:
        at = self._awaited = 0
        while header := _varint(data, at + 1):
            size, body = header
            end = body + min(size, self._largest)
            if end > len(data):
                self._awaited = end - len(data)
                break
            if data[at] & 0xFE == _PUBLISH:
                payload = topic_end = body + 2 + (data[body] << 8 | data[body + 1])
                if self._mqtt5:
                    payload = sum(_varint(data, topic_end) or (end,))
                self._deliver(data[body + 2 : topic_end], data[payload:end], bool(data[at] & 1))
            else:
                self._for_paho += data[at:end]
            at = body + size
        self._to_skip += max(at - len(data), 0)
        self._unread = [data[at:]]


def _varint(data: bytes, at: int) -> tuple[int, int] | None:
    """MQTT's variable-length integer and where it ends, unless `data` stops short of that."""
    value = shift = 0
    for byte in data[at : at + 4]:
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
        shift += 7
    if shift == 28:
        raise ValueError("a packet's length is malformed")
    return None
