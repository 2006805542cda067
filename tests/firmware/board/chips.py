"""Register-level models of the sensor chips. They run under MicroPython.

A chip's `transfer` is one whole period of chip select, which ends at `now_us`.
"""

import struct


class Chip:
    """`faults` lists [name, start_s, end_s]. A "missing" chip also loses its settings."""

    def __init__(self, settings):
        self.settings = settings
        self.power_up()

    def has(self, name, now_us):
        for fault, start_s, end_s in self.settings.get("faults", ()):
            if fault == name and start_s <= now_us / 1e6 < end_s:
                return True
        return False

    def answer(self, spi, request, now_us):
        assert (spi.polarity, spi.phase) in self.modes, "wrong SPI mode"
        assert spi.baud <= 5_000_000, "SPI too fast"
        if now_us >= self.settings.get("brown_out_s", 1e9) * 1e6:
            del self.settings["brown_out_s"]
            self.power_up()
        for name, level in (("missing", 0xFF), ("grounded", 0)):
            if self.has(name, now_us):
                self.power_up()
                return bytes([level] * len(request))
        return self.transfer(spi, request, now_us)


class Adxl345(Chip):
    """Plays the file `signal` (rows of three int16) from when it first starts measuring."""

    modes = ((1, 1),)

    def __init__(self, settings):
        self.signal = open(settings["signal"], "rb")
        self.length = self.signal.seek(0, 2) // 6
        self.began_us = None
        super().__init__(settings)

    def power_up(self):
        self.registers = bytearray(64)
        self.registers[0x00] = self.settings.get("identity", 0xE5)
        self.registers[0x2C] = 0x0A
        self.oldest = self.taken = 0
        self.overrun = False

    def transfer(self, spi, request, now_us):
        self.sample(now_us)
        registers, first = self.registers, request[0] & 0x3F
        if not request[0] & 0x80:
            registers[first] = request[1]
            self.sample(now_us)
            return bytes(2)
        assert len(request) == 2 or request[0] & 0x40, "multi-byte bit not set"
        end = first + len(request) - 1
        registers[0x30] = self.overrun
        registers[0x39] = self.taken - self.oldest
        if first <= 0x37 and end > 0x32:
            self.pop(spi, end, now_us)
        return b"\0" + registers[first:end]

    def sample(self, now_us):
        registers = self.registers
        measuring = registers[0x2D] & 0x08 and not self.has("stuck", now_us)
        if self.began_us is None:
            if not measuring:
                return
            self.began_us = now_us
        if measuring:
            self.rate_hz = 3200 / (1 << 15 - (registers[0x2C] & 0x0F))
        true_hz = self.rate_hz * self.settings.get("clock_ratio", 1)
        self.taken = int((now_us - self.began_us) * true_hz / 1e6)
        depth = 32 if registers[0x38] >> 6 == 0b10 else 1
        if not measuring:
            self.oldest, self.overrun = self.taken, False
        elif self.taken - self.oldest > depth:
            self.oldest, self.overrun = self.taken - depth, True

    def pop(self, spi, end, now_us):
        assert self.taken > self.oldest, "read an empty FIFO"
        assert self.registers[0x31] == 0x0B, "not 4-wire SPI at full resolution and 16 g"
        assert spi.baud >= 2_000_000 or self.rate_hz < 1600, "SPI too slow for this rate"
        assert (end - 0x38) * 8e6 / spi.baud >= 5, "the FIFO is not sure of its 5 us"
        self.signal.seek(self.oldest % self.length * 6)
        self.registers[0x32:0x38] = self.signal.read(6)
        if self.has("noise", now_us):
            self.registers[0x35] ^= 0x40
        self.oldest += 1
        self.overrun = False


class Converter(Chip):
    """Each conversion takes the next of `hot_c`, which is what the chip would report."""

    conversions = 0

    def next_hot_c(self):
        series = self.settings["hot_c"]
        self.conversions += 1
        return series[(self.conversions - 1) % len(series)]

    def fault_bits(self, now_us):
        return sum(bit for name, bit in self.bits.items() if self.has(name, now_us))


class Max31855(Converter):
    modes = ((0, 0),)
    bits = {"open": 0x01, "short-to-ground": 0x02, "short-to-supply": 0x04}

    def power_up(self):
        self.read_us = None

    def transfer(self, spi, request, now_us):
        word = 0
        if self.read_us is not None:
            assert now_us - self.read_us >= 100_000, "read during a conversion"
            faults = self.fault_bits(now_us)
            hot = 0x1FFF if faults else round(self.next_hot_c() * 4) & 0x3FFF
            cold = round(self.settings["cold_c"] * 16) & 0xFFF
            word = hot << 18 | bool(faults) << 16 | cold << 4 | faults
        self.read_us = now_us
        return struct.pack(">I", word)


class Max31856(Converter):
    modes = ((0, 1), (1, 1))
    bits = {"open": 0x01, "voltage": 0x02, "range": 0x40, "cold-range": 0x80}

    def power_up(self):
        self.registers = bytearray(b"\x00\x03\xff\x7f\xc0\x7f\xff\x80" + bytes(8))
        self.started_us = None

    def transfer(self, spi, request, now_us):
        registers, first = self.registers, request[0] & 0x0F
        if self.started_us is not None:
            assert now_us - self.started_us >= 200_000, "read during a conversion"
            self.convert(now_us)
        if not request[0] & 0x80:
            return b"\0" + registers[first : first + len(request) - 1]
        registers[first] = request[1]
        if registers[0] & 0x40:
            self.started_us = now_us
        return bytes(2)

    def convert(self, now_us):
        registers = self.registers
        assert "BEJKNRST"[registers[1] & 0x0F] == self.settings.get("type", "K"), "wrong type"
        assert registers[0] & 0x01 == (self.settings.get("mains_hz", 50) == 50), "wrong filter"
        self.started_us = None
        registers[0] &= ~0x40
        cold, hot = round(self.settings["cold_c"] * 64), round(self.next_hot_c() * 128)
        registers[0x0A:0x0F] = struct.pack(">hi", cold << 2, hot << 13)[:5]
        registers[0x0F] = self.fault_bits(now_us) & (0xFF if registers[0] & 0x30 else 0xFE)


MODELS = {"adxl345": Adxl345, "max31855": Max31855, "max31856": Max31856}
