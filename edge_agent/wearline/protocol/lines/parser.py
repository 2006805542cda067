"""Readings from the text that sketches print: Arduino plotter, Teleplot, CSV and JSON lines."""

import codecs
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from wearline.fatigue.arrays import FloatArray
from wearline.protocol.lines._lines_kernel import Scanner
from wearline.protocol.lines._names import Names

TimeUnit = Literal["s", "ms", "us", "ns"]

TICKS_PER_S: dict[TimeUnit, float] = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


class Series(NamedTuple):
    """Consecutive readings of one field. A failed reading is NaN. Times are in seconds."""

    field: str
    values: FloatArray
    times: FloatArray | None
    unit: str | None


class LineParser:
    """Takes bytes cut anywhere, and tells the formats apart line by line.

    With no `fields`, every field is read. `columns` names plain numbers that have no header.
    `mid_stream` says that the first line may have lost its beginning.
    """

    def __init__(
        self,
        fields: Sequence[str] = (),
        time_field: str | None = None,
        time_unit: TimeUnit = "s",
        columns: Sequence[str] = (),
        *,
        mid_stream: bool = True,
    ) -> None:
        self._names = Names(fields, time_field, columns)
        self._scanner = Scanner(self._names, time_field is not None, TICKS_PER_S[time_unit])
        # The stream's first bytes, while they may yet prove to be a byte-order mark.
        self._head: bytes | None = None
        self.rejoin(mid_stream=mid_stream)

    @property
    def lines(self) -> int:
        """How many lines there have been, apart from empty ones."""
        return int(self._scanner.lines)

    @property
    def skipped(self) -> int:
        """How many lines gave no reading: banners, garbage, cut and endless lines."""
        return int(self._scanner.skipped)

    @property
    def names(self) -> tuple[str, ...]:
        """The fields seen so far, wanted or not."""
        return self._names.seen

    @property
    def bad_time(self) -> str:
        """What the time field last held, if that was neither a number nor a date."""
        return str(self._scanner.bad_time.decode(errors="replace"))

    def feed(self, data: bytes) -> list[Series]:
        """The readings of the lines that `data` completes, bar one that the next may show cut."""
        if self._head is not None:
            self._head += data
            if codecs.BOM_UTF8.startswith(self._head):
                return []
            data, self._head = self._head.removeprefix(codecs.BOM_UTF8), None
        self._scanner.scan(data)
        return self._take()

    def flush(self) -> list[Series]:
        """Releases a line that was waiting for the next. For when the stream falls silent."""
        self._scanner.flush()
        return self._take()

    def finish(self) -> list[Series]:
        """The rest of a file, whose last line needs no line end."""
        self._scanner.scan(b"\n")
        return self.flush()

    def read_whole(self, message: bytes) -> list[Series]:
        """The readings in text that is known to be neither cut nor run together."""
        self._scanner.restart(False)
        self._scanner.scan(message.removeprefix(codecs.BOM_UTF8))
        return self.finish()

    def rejoin(self, *, mid_stream: bool = True) -> None:
        """Bytes were lost, so drops the line in progress. A header still holds."""
        self._scanner.restart(mid_stream)
        self._head = b""

    def _take(self) -> list[Series]:
        roles, values, times = self._scanner.take().T
        found = []
        for role in np.flatnonzero(np.bincount(roles.astype(np.intp))).tolist():
            field, unit = self._names.fields[role], self._names.units.get(role)
            rows = np.flatnonzero(roles == role)
            is_timed = ~np.isnan(times[rows])
            if not is_timed.all():
                found.append(Series(field, values[rows[~is_timed]], None, unit))
            if is_timed.any():
                found.append(Series(field, values[rows[is_timed]], times[rows[is_timed]], unit))
        return found
