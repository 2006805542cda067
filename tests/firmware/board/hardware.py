"""A board in simulated time: what MicroPython's machine, time and select modules stand on."""

import json
import sys

from chips import MODELS
from micropython import heap_lock, heap_unlock

_TICKS = 1 << 30
_CALL_US = 15  # a guess at what each call into a peripheral costs

with open(sys.argv[1]) as file:
    scenario = json.load(file)


class Board:
    now_us = 0
    fed_us = None
    selected = None
    chips = {int(pin): MODELS[chip["chip"]](chip) for pin, chip in scenario["chips"].items()}
    pauses = sorted(scenario.get("pauses", []), reverse=True)
    report = {"longest_pass_us": 0, "blocked_us": 0, "watchdog_ms": None}


def spend(duration_us):
    Board.now_us += duration_us
    if Board.pauses and Board.now_us >= Board.pauses[-1][0] * 1e6:
        Board.now_us += round(Board.pauses.pop()[1] * 1e6)


def may_allocate(function):
    """The heap is locked once the watchdog is armed, but only against the firmware."""

    def unlocked(a=None, b=None, c=None, d=None):
        if Board.fed_us is None:
            return function(a, b, c, d)
        heap_unlock()
        result = function(a, b, c, d)
        heap_lock()
        return result

    return unlocked


class Time:
    # Both counters wrap one second after reset.
    def ticks_us(self):
        return (Board.now_us - 1_000_000) % _TICKS

    def ticks_ms(self):
        return (Board.now_us // 1000 - 1000) % _TICKS

    def ticks_add(self, ticks, delta):
        assert abs(delta) < _TICKS // 2
        return (ticks + delta) % _TICKS

    def ticks_diff(self, end, start):
        return (end - start + _TICKS // 2) % _TICKS - _TICKS // 2

    @may_allocate
    def sleep_ms(self, duration_ms, *_):
        spend(duration_ms * scenario.get("sleep_us_per_ms", 1000))


class Pin:
    IN, OUT, PULL_UP = range(3)

    def __init__(self, number, mode=None, pull=None, value=None):
        if not 0 <= number < 40:
            raise ValueError("invalid pin")
        self.number = number
        assert mode != Pin.OUT or value == 1, "a chip was selected by accident"

    def __call__(self, level):
        assert Board.selected == (self.number if level else None), "two chips selected"
        Board.selected = None if level else self.number
        Board.now_us += _CALL_US

    def value(self):
        return int(self.number not in scenario.get("grounded_pins", ()))


class SPI:
    def __init__(self, number, baud, *, polarity, phase, sck, mosi, miso):
        if scenario["platform"] == "rp2":
            for pin, role in ((miso, 0), (sck, 2), (mosi, 3)):
                if pin.number & 3 != role or pin.number >> 3 & 1 != number:
                    raise ValueError("bad SPI pin")
        self.baud, self.polarity, self.phase = baud, polarity, phase

    def init(self, *, phase):
        self.phase = phase

    def write(self, data):
        assert Board.selected is None

    @may_allocate
    def write_readinto(self, request, reply, _):
        assert len(request) == len(reply)
        spend(_CALL_US + len(request) * 8_000_000 // self.baud)
        chip = Board.chips.get(Board.selected)
        reply[:] = chip.answer(self, request, Board.now_us) if chip else b"\xff" * len(reply)


class WDT:
    def __init__(self, timeout):
        assert timeout <= 8388
        Board.report["watchdog_ms"] = timeout
        Board.fed_us = Board.now_us
        heap_lock()

    def feed(self):
        report = Board.report
        report["longest_pass_us"] = max(report["longest_pass_us"], Board.now_us - Board.fed_us)
        Board.fed_us = Board.now_us


class Line:
    """A transmit buffer that empties a packet at a time, except while the host stalls."""

    def __init__(self, capacity, bytes_per_s, packet_bytes=1):
        self.buffer = self
        self.capacity, self.packet_bytes = capacity, packet_bytes
        self.packet_us = packet_bytes * 1e6 / bytes_per_s
        self.level = self.updated_us = self.writes = 0

    def room(self):
        now_s = Board.now_us / 1e6
        packets = int((Board.now_us - self.updated_us) / self.packet_us)
        self.updated_us += packets * self.packet_us
        if not any(start <= now_s < end for start, end in scenario.get("stalls", ())):
            self.level = max(0, self.level - packets * self.packet_bytes)
        return self.capacity - self.level

    @may_allocate
    def ready(self, *_):
        return self.room() > 0

    @may_allocate
    def write(self, data, offset, size):
        spend(_CALL_US)
        give_up_us = Board.now_us + 500_000
        while self.room() < size and Board.now_us < give_up_us:
            Board.report["blocked_us"] += 1000
            spend(1000)
        size = min(size, self.room())
        self.writes += 1
        if scenario.get("short_writes") and self.writes % 3 == 0:
            size = min(size, self.writes % 50)
        self.level += size
        sys.stdout.buffer.write(data[offset : offset + size])
        return size or None


class Keyboard:
    """Types `keys` as [time_s, byte], and at the end asks for the prompt as mpremote does."""

    def __init__(self):
        self.buffer = self
        end_s = scenario["duration_s"]
        keys = scenario.get("keys", []) + [[end_s, 0x0D], [end_s, 0x03]]
        self.keys = [(round(time_s * 1e6), byte) for time_s, byte in reversed(keys)]

    def ready(self):
        return Board.now_us >= self.keys[-1][0]

    @may_allocate
    def readinto(self, buffer, *_):
        buffer[0] = self.keys.pop()[1]
        return 1


class Poll:
    def register(self, stream, events):
        self.stream = stream
        self.events = ((stream, events),)

    def ipoll(self, timeout_ms):
        assert timeout_ms == 0
        return self.events if self.stream.ready() else ()


class Machine:
    Pin, SPI, WDT = Pin, SPI, WDT

    def UART(self, number, baud, *, tx, txbuf):
        return Line(txbuf, baud // 10)

    def unique_id(self):
        return b"\xe6\x60\x58\x38"


class Select:
    POLLIN, POLLOUT, poll = 1, 4, Poll


class Sys:
    platform = scenario["platform"]
    implementation = sys.implementation
    stdin = Keyboard()
    stdout = Line(256, 500_000, 64) if platform == "rp2" else Line(128, 11_520)


def install():
    sys.modules.update(machine=Machine(), time=Time(), select=Select, sys=Sys)
