"""The MAX31855K thermocouple converter. The agent corrects its linear scale."""

from machine import Pin
from sensor_node import framing
from sensor_node.bus import Bus, Device

_REQUEST = bytes(4)


class Max31855:
    chip = "max31855"
    # Counts per °C, lowest count and highest count.
    hot_scale = (4, -270 * 4, 1372 * 4)
    cold_scale = (16, -55 * 16, 127 * 16)

    def __init__(self, bus: Bus, select: Pin) -> None:
        self.hot = 0
        self.cold = 0
        self._device = Device(bus, select, phase=0)
        self._word = bytearray(4)

    def read(self) -> int:
        """Sets `hot` and `cold`, starts the next conversion and returns the fault flags."""
        word = self._word
        self._device.exchange(_REQUEST, word)
        upper = word[0] << 8 | word[1]
        lower = word[2] << 8 | word[3]
        # The chip has no identity register, but its reserved bits 17 and 3 are always zero.
        # All zeros is a dead line far more often than both junctions at exactly 0 °C.
        if upper & 0x02 or lower & 0x08 or not upper | lower:
            return framing.MISSING
        self.hot = (upper >> 2) - (0x4000 if upper & 0x8000 else 0)
        self.cold = (lower >> 4) - (0x1000 if lower & 0x8000 else 0)
        faults = (
            (framing.OPEN if lower & 0x01 else 0)
            | (framing.SHORT_TO_GROUND if lower & 0x02 else 0)
            | (framing.SHORT_TO_SUPPLY if lower & 0x04 else 0)
        )
        # Bit 16 repeats that there is a fault. Alone, it is not this chip's doing.
        return faults or (framing.MISSING if upper & 0x01 else 0)
