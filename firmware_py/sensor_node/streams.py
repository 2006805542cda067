"""When each chip is read and its frame sent. Every sample is either sent or counted as lost."""

from struct import pack_into
from time import ticks_add, ticks_diff, ticks_ms

from micropython import const
from sensor_node import framing
from sensor_node.adxl345 import MAX_WAITING, SAMPLE_BYTES, Adxl345
from sensor_node.framing import HEADER_BYTES, OVERHEAD_BYTES, Framer, Outlet
from sensor_node.max31855 import Max31855
from sensor_node.max31856 import Max31856

DESCRIPTION_INTERVAL_MS = const(2000)
# The slowest conversion: a MAX31856 that rejects 50 Hz and tests for an open thermocouple.
_CONVERSION_MS = const(220)
_RETRY_US = const(1_000_000)
_MAX_BAD_BATCHES = const(50)
# On a congested link the accelerometer gives way, leaving this much for the slow streams.
_RESERVE_BYTES = const(8192)


class Stream:
    description = ""
    bytes_per_s = 0

    def poll(self) -> None:
        """Does what is due. Never waits."""
        raise NotImplementedError


class AccelerometerStream(Stream):
    def __init__(self, outlet: Outlet, number: int, chip: Adxl345) -> None:
        self._frame_samples = min(64, chip.rate_hz // 10)
        frame_bytes = OVERHEAD_BYTES + SAMPLE_BYTES * self._frame_samples
        self.bytes_per_s = chip.rate_hz * frame_bytes // self._frame_samples
        self.description = chip.describe()
        self._chip = chip
        self._clock = outlet.clock
        capacity_bytes = SAMPLE_BYTES * (self._frame_samples + MAX_WAITING)
        self._framer = Framer(outlet, number, capacity_bytes, _RESERVE_BYTES)
        self._period_half_us = 2_000_000 // chip.rate_hz
        # Longer than the FIFO can last, even if the chip's clock is slow.
        self._fifo_us = 40_000_000 // chip.rate_hz
        self._held = 0
        self._bad_batches = 0
        self._running = False
        self._tried = False
        # Every sample taken before this moment is in a frame or counted as lost.
        self._settled_at = outlet.clock.ticks

    def poll(self) -> None:
        waiting = self._chip.waiting() if self._running else 0
        self._clock.update()
        idle_us = ticks_diff(self._clock.ticks, self._settled_at)
        if waiting > 0:
            self._collect(waiting, idle_us)
        elif waiting < 0 or idle_us >= _RETRY_US or not self._tried:
            self._restart(idle_us)

    def _collect(self, waiting: int, idle_us: int) -> None:
        offset = HEADER_BYTES + SAMPLE_BYTES * self._held
        is_sound = self._chip.drain(waiting, self._framer.buffer, offset)
        if not is_sound or idle_us > self._fifo_us:
            # Nobody can say where in this batch the hole is, so all of it goes.
            self._write_off(idle_us, waiting)
            return
        self._settled_at = self._clock.ticks
        self._bad_batches = 0
        self._framer.stamp()
        self._held += waiting
        if self._held >= self._frame_samples:
            self._flush()

    def _restart(self, idle_us: int) -> None:
        if self._tried:
            self._write_off(idle_us, 1)
        # A chip that takes its settings but then gives nothing is no more use than a missing one.
        silent = self._running and idle_us >= _RETRY_US
        self._tried = True
        self._settled_at = self._clock.ticks
        self._running = self._chip.start()
        if silent or not self._running:
            self._report(framing.MISSING)

    def _write_off(self, idle_us: int, at_least: int) -> None:
        self._flush()
        by_time = (2 * idle_us + self._period_half_us // 2) // self._period_half_us
        self._framer.lose(max(at_least, by_time), True)
        self._settled_at = self._clock.ticks
        self._bad_batches = self._bad_batches + 1 if self._running else 0
        if self._bad_batches == _MAX_BAD_BATCHES:
            self._bad_batches = 0
            self._report(framing.UNREADABLE)

    def _report(self, fault: int) -> None:
        self._framer.stamp()
        self._framer.send(0, 0, fault)

    def _flush(self) -> None:
        if self._held:
            self._framer.send(self._held, SAMPLE_BYTES * self._held)
            self._held = 0


class ThermocoupleStream(Stream):
    def __init__(
        self, outlet: Outlet, number: int, name: str, chip: Max31855 | Max31856, interval_ms: int
    ) -> None:
        fields = [
            framing.describe_field(name, "degC", *chip.hot_scale),
            framing.describe_field(name + "_cold", "degC", *chip.cold_scale),
        ]
        self.description = framing.describe_stream(chip.chip, 1000 / interval_ms, 32, fields)
        self.bytes_per_s = (OVERHEAD_BYTES + 8) * 1000 // interval_ms
        self._chip = chip
        self._clock = outlet.clock
        self._framer = Framer(outlet, number, 8)
        self._interval_ms = interval_ms
        chip.read()  # starts the first conversion
        # The chips take turns, so that no pass of the main loop is long.
        self._due = ticks_add(ticks_ms(), interval_ms + 20 * number)

    def poll(self) -> None:
        late_ms = ticks_diff(ticks_ms(), self._due)
        if late_ms < 0:
            return
        self._due = ticks_add(self._due, self._interval_ms)
        if late_ms > self._interval_ms - _CONVERSION_MS:
            # A conversion started now would not be ready for the next reading.
            self._framer.lose(1)
            return
        faults = self._chip.read()
        self._clock.update()
        pack_into("<ii", self._framer.buffer, HEADER_BYTES, self._chip.hot, self._chip.cold)
        self._framer.stamp()
        self._framer.send(1, 8, faults)


class DescriptionStream(Stream):
    def __init__(self, outlet: Outlet, payload: bytes) -> None:
        self.bytes_per_s = (OVERHEAD_BYTES + len(payload)) * 1000 // DESCRIPTION_INTERVAL_MS
        self._clock = outlet.clock
        self._size = len(payload)
        self._framer = Framer(outlet, framing.DESCRIPTION_STREAM, self._size, _RESERVE_BYTES // 2)
        self._framer.buffer[HEADER_BYTES : HEADER_BYTES + self._size] = payload
        self._due = ticks_ms()

    def poll(self) -> None:
        now = ticks_ms()
        if ticks_diff(now, self._due) >= 0:
            self._due = ticks_add(now, DESCRIPTION_INTERVAL_MS)
            self._clock.update()
            self._framer.stamp()
            self._framer.send(0, self._size)
