"""The serial line to the agent. Sampling must go on however slowly the agent reads."""

# MicroPython's streams can write part of a buffer, which spares a slice. The stubs omit that.
# mypy: disable-error-code="call-arg"

import select
import sys
from time import ticks_diff, ticks_us

from machine import UART
from micropython import RingIO, const

_QUEUE_BYTES = const(32768)  # 1.5 s at the full rate
_CHUNK_BYTES = const(64)  # one USB packet
_CHUNKS_PER_PASS = const(3)
_CONSOLE_FIFO_BYTES = const(128)
_UART_BUFFER_BYTES = const(1024)

# Made on import, while the heap still has so long a stretch free.
_queue = RingIO(_QUEUE_BYTES)


class UsbGate:
    """Open while the host takes data. A write to a full USB buffer would block for 500 ms."""

    # Polling promises room for one byte only. If nothing but whole packets is ever written,
    # room for a byte is room for a packet.
    least_bytes = _CHUNK_BYTES

    def __init__(self) -> None:
        self._poller = select.poll()
        self._poller.register(sys.stdout, select.POLLOUT)

    def admits(self, size: int) -> bool:
        for _ in self._poller.ipoll(0):
            return True
        return False


class UartGate:
    """Open while the UART's buffer has room, which is known only from the time gone by."""

    least_bytes = 1

    def __init__(self, baud: int, buffer_bytes: int) -> None:
        # Ten bits a byte, and 2% for a UART that runs slow.
        self._byte_ns = 102_000_000 // (baud // 100)
        self._buffer_us = buffer_bytes * (self._byte_ns // 1000)
        self._backlog_us = 0
        self._ticks = ticks_us()

    def admits(self, size: int) -> bool:
        now = ticks_us()
        self._backlog_us = max(0, self._backlog_us - ticks_diff(now, self._ticks))
        self._ticks = now
        backlog_us = self._backlog_us + size * self._byte_ns // 1000 + 1
        if backlog_us > self._buffer_us:
            return False
        self._backlog_us = backlog_us
        return True


class Link:
    """A queue of whole frames, written out as far as the line takes them without blocking."""

    def __init__(self, console_baud: int | None, data_uart: tuple[int, int, int] | None = None):
        self._gate: UsbGate | UartGate
        self.baud = data_uart[2] if data_uart else console_baud
        if data_uart:
            number, tx, baud = data_uart
            self._write = UART(number, baud, tx=tx, txbuf=_UART_BUFFER_BYTES).write
            self._gate = UartGate(baud, _UART_BUFFER_BYTES)
        else:
            self._write = sys.stdout.buffer.write  # text mode would rewrite every 0x0A
            self._gate = UartGate(console_baud, _CONSOLE_FIFO_BYTES) if console_baud else UsbGate()
        self._chunk = bytearray(_CHUNK_BYTES)
        self._sent = 0
        self._size = 0

    def room(self) -> int:
        return _QUEUE_BYTES - _queue.any()

    def queue(self, frame: bytearray, size: int) -> None:
        _queue.write(frame, size)

    def pump(self) -> None:
        for _ in range(_CHUNKS_PER_PASS):
            if self._sent == self._size:
                if _queue.any() < self._gate.least_bytes:
                    return
                self._sent = 0
                self._size = _queue.readinto(self._chunk)
            left = self._size - self._sent
            if not self._gate.admits(left):
                return
            self._sent += self._write(self._chunk, self._sent, left) or 0
            if self._sent < self._size:
                return
