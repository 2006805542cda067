"""Builds the frames that docs/serial-protocol.md describes."""

import json
import os
from struct import pack_into

from micropython import const
from sensor_node import VERSION
from sensor_node.clock import Clock
from sensor_node.link import Link
from sensor_node.viper import append_crc

HEADER_BYTES = const(30)
OVERHEAD_BYTES = const(34)
MAX_PAYLOAD_BYTES = const(2048)
DESCRIPTION_STREAM = const(255)

MISSING = const(0x01)
OPEN = const(0x02)
SHORT_TO_GROUND = const(0x04)
SHORT_TO_SUPPLY = const(0x08)
VOLTAGE = const(0x10)
OUT_OF_RANGE = const(0x20)
COLD_JUNCTION = const(0x40)
UNREADABLE = const(0x80)
OVERRUN = const(0x8000)

_SYNC = const(0x57F5)
_PROTOCOL = const(1)
_COUNT_MASK = const(0x1FFFFFFF)


class Outlet:
    """What the frames of all streams share."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.clock = Clock()
        self.boot = int.from_bytes(os.urandom(4), "little") & 0x3FFFFFFF
        self.sequence = 0


class Framer:
    """One stream's frame, reused. Fill `buffer` after `HEADER_BYTES`, then `stamp` and `send`."""

    def __init__(self, outlet: Outlet, stream: int, capacity_bytes: int, spare_bytes: int = 0):
        """A frame is dropped unless it leaves `spare_bytes` of the queue for other streams."""
        self.buffer = bytearray(OVERHEAD_BYTES + capacity_bytes)
        self._outlet = outlet
        self._stream = stream
        self._spare_bytes = spare_bytes
        self._index = 0
        self._lost = 0
        self._overrun = 0
        self._seconds = 0
        self._microseconds = 0

    def stamp(self) -> None:
        """Notes that the newest sample is from the clock's last update."""
        self._seconds = self._outlet.clock.seconds
        self._microseconds = self._outlet.clock.microseconds

    def lose(self, samples: int, estimated: bool = False) -> None:
        self._index = (self._index + samples) & _COUNT_MASK
        self._lost = (self._lost + samples) & _COUNT_MASK
        if estimated:
            self._overrun = OVERRUN

    def send(self, samples: int, payload_bytes: int, faults: int = 0) -> None:
        """Queues the frame, or counts its samples as lost."""
        outlet, buffer = self._outlet, self.buffer
        if outlet.link.room() < OVERHEAD_BYTES + payload_bytes + self._spare_bytes:
            self.lose(samples)
            return
        pack_into("<HBBH", buffer, 0, _SYNC, _PROTOCOL, self._stream, payload_bytes)
        pack_into("<HII", buffer, 6, outlet.sequence, outlet.boot, self._index)
        pack_into("<II", buffer, 16, self._seconds, self._microseconds)
        pack_into("<IH", buffer, 24, self._lost, faults | (self._overrun if samples else 0))
        outlet.link.queue(buffer, append_crc(buffer, HEADER_BYTES + payload_bytes))
        outlet.sequence = (outlet.sequence + 1) & 0xFFFF
        self._index = (self._index + samples) & _COUNT_MASK
        if samples:
            self._overrun = 0


def describe_field(name: str, unit: str, counts_per_unit: int, low: int, high: int) -> str:
    return (
        f'{{"name":"{name}","unit":"{unit}","counts_per_unit":{counts_per_unit},'
        + f'"low":{low},"high":{high}}}'
    )


def describe_stream(chip: str, rate_hz: float, bits: int, fields: list[str]) -> str:
    listed = ",".join(fields)
    return f'{{"chip":"{chip}","rate_hz":{rate_hz:g},"bits":{bits},"fields":[{listed}]}}'


def describe_node(node: str, board: str, streams: list[str], problem: str = "") -> bytes:
    listed = ",".join(streams)
    text = f'{{"node":{_quote(node)},"board":{_quote(board)},"firmware":"{VERSION}"'
    text += f',"streams":[{listed}]'
    if problem:
        text += f',"problem":{_quote(problem)}'
    return (text + "}").encode()


def _quote(text: str) -> str:
    return json.dumps("".join([c if " " <= c <= "~" else "?" for c in text[:200]]))
