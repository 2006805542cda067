"""Time since reset, without the wrap that `ticks_us` has every 17.9 minutes."""

from time import ticks_diff, ticks_us


class Clock:
    """Call `update` at least every eight minutes."""

    def __init__(self) -> None:
        self.ticks = ticks_us()
        self.seconds = 0
        self.microseconds = 0

    def update(self) -> None:
        now = ticks_us()
        total = self.microseconds + ticks_diff(now, self.ticks)
        self.ticks = now
        self.seconds += total // 1_000_000
        self.microseconds = total % 1_000_000
