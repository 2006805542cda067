"""SPI buses, and the chips that share them."""

from machine import SPI, Pin


class Bus:
    def __init__(self, wiring: tuple[int, int, int, int], baud: int, polarity: int) -> None:
        number, sck, mosi, miso = wiring
        # With a pull-up, a missing chip reads as all ones and not as noise.
        data_in = Pin(miso, Pin.IN, Pin.PULL_UP)
        self.phase = 1
        self.spi = SPI(
            number, baud, polarity=polarity, phase=1, sck=Pin(sck), mosi=Pin(mosi), miso=data_in
        )
        # The clock line may not take its idle level until the first transfer.
        self.spi.write(b"\0")


class Device:
    """One chip's place on a bus."""

    def __init__(self, bus: Bus, select: Pin, phase: int) -> None:
        self.bus = bus
        self.select = select
        self._phase = phase
        self._pair = bytearray(2)

    def exchange(self, request: bytes | bytearray, reply: bytearray) -> None:
        bus = self.bus
        if bus.phase != self._phase:
            bus.phase = self._phase
            bus.spi.init(phase=self._phase)
        self.select(0)
        bus.spi.write_readinto(request, reply)
        self.select(1)

    def register(self, command: int, value: int = 0) -> int:
        """Reads or writes one register, as `command` says."""
        pair = self._pair
        pair[0] = command
        pair[1] = value
        self.exchange(pair, pair)
        return pair[1]
