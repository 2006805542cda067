"""The two loops that touch every byte, compiled to machine code."""

# The viper compiler provides ptr8 and ptr32, and has no name but `object` for a buffer.
# ruff: noqa: F821
# mypy: disable-error-code="arg-type"

from array import array

import micropython


def _remainder(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xEDB88320 if value & 1 else 0)
    return value


_CRC_TABLE = array("I", [_remainder(byte) for byte in range(256)])


@micropython.viper
def append_crc(frame: object, size: int) -> int:
    """Puts the CRC-32 of `size` bytes after them, and returns the new size.

    `binascii.crc32` would allocate its result.
    """
    data = ptr8(frame)
    table = ptr32(_CRC_TABLE)
    crc = -1
    for at in range(size):
        crc = table[(crc ^ data[at]) & 0xFF] ^ (crc >> 8 & 0xFFFFFF)
    for at in range(4):
        data[size + at] = (crc >> 8 * at) ^ 0xFF
    return size + 4


@micropython.viper
def copy_adxl345_samples(replies: object, count: int, frame: object, offset: int) -> bool:
    """Copies the axes out of replies of nine bytes. False if any reply cannot be trusted.

    A reply is a spare byte, three axes, FIFO_CTL and FIFO_STATUS.
    """
    source = ptr8(replies)
    target = ptr8(frame)
    for sample in range(count):
        at = 9 * sample
        # Reading a sample clears the overrun bit, so only the FIFO's level can show that it
        # filled up while being read. The level may or may not still count this sample.
        if source[at + 7] != 0x80 or source[at + 8] & 0x3F >= 31:
            return False
        for _ in range(3):
            sign = source[at + 2] >> 4
            if sign != 0 and sign != 15:  # more than 13 bits: noise on the bus
                return False
            target[offset] = source[at + 1]
            target[offset + 1] = source[at + 2]
            offset += 2
            at += 2
    return True
