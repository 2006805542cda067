"""The MAX31856 thermocouple converter, which linearises eight types itself.

It is used one conversion at a time. Running freely, it tests for an open thermocouple only once
in sixteen conversions, and the readings in between would pass for a real temperature swing.
"""

from machine import Pin
from micropython import const
from sensor_node import framing
from sensor_node.bus import Bus, Device

TYPES = ("B", "E", "J", "K", "N", "R", "S", "T")

_WRITE = const(0x80)
_CR0 = const(0x00)
_CR1 = const(0x01)
_CJTH = const(0x0A)
_LTCBH = const(0x0C)
_SR = const(0x0F)

_ONE_SHOT = const(0x40)
_DETECT_OPEN = const(0x10)
_REJECT_50_HZ = const(0x01)

_REQUEST = bytes(17)  # read from CR0 to SR


class Max31856:
    chip = "max31856"
    # Counts per °C, lowest count and highest count.
    hot_scale = (128, -210 * 128, 1800 * 128)
    cold_scale = (64, -64 * 64, 128 * 64)

    def __init__(self, bus: Bus, select: Pin, thermocouple_type: str, mains_hz: int) -> None:
        self.hot = 0
        self.cold = 0
        self._device = Device(bus, select, phase=1)
        self._cr0 = _DETECT_OPEN | (_REJECT_50_HZ if mains_hz == 50 else 0)
        self._cr1 = TYPES.index(thermocouple_type)
        self._reply = bytearray(len(_REQUEST))
        self._registers = memoryview(self._reply)[1:]

    def read(self) -> int:
        """Sets `hot` and `cold`, starts the next conversion and returns the fault flags."""
        device, registers = self._device, self._registers
        device.exchange(_REQUEST, self._reply)
        # The chip has no identity register. That it holds our settings is the evidence.
        answers = registers[_CR0] & ~_ONE_SHOT == self._cr0 and registers[_CR1] == self._cr1
        if not answers:
            device.register(_WRITE | _CR0, self._cr0)
            device.register(_WRITE | _CR1, self._cr1)
        device.register(_WRITE | _CR0, self._cr0 | _ONE_SHOT)
        if not answers:
            return framing.MISSING
        hot = registers[_LTCBH] << 11 | registers[_LTCBH + 1] << 3 | registers[_LTCBH + 2] >> 5
        cold = registers[_CJTH] << 6 | registers[_CJTH + 1] >> 2
        self.hot = hot - (0x80000 if hot & 0x40000 else 0)
        self.cold = cold - (0x4000 if cold & 0x2000 else 0)
        status = registers[_SR]
        return (
            (framing.OPEN if status & 0x01 else 0)
            | (framing.VOLTAGE if status & 0x02 else 0)
            | (framing.OUT_OF_RANGE if status & 0x4C else 0)
            | (framing.COLD_JUNCTION if status & 0xB0 else 0)
        )
