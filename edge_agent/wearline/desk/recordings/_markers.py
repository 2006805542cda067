"""Numbers that loggers write in place of a reading, such as -9999 or 9.9E+37."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from wearline.desk.recordings._findings import Findings, Lines, quoted
from wearline.desk.recordings._options import ReadOptions
from wearline.fatigue._arrays import FloatArray

# Instruments flag an overload as 9.9E+37, and netCDF and float32 fill values are as large.
_OVERLOAD = 1e30
_NINES = [float("9" * whole + "." + "9" * tenths) for whole in range(3, 10) for tenths in range(5)]
_MARKERS = np.array(
    [
        *(-nines for nines in _NINES),
        *(nines for nines in _NINES if nines != 999),
        *(-99.9, -99.99, -888.0, -888.8, -888.88, -8888.0, 8888.0),
        *(-6999.0, 6999.0, -7999.0, 7999.0),  # Campbell Scientific
        *(-127.0, -196.6),  # a DS18B20 that does not answer, in °C and °F
        *(-273.15, -459.67, 2047.75),  # an open thermistor or thermocouple
        *(-32768.0, -32767.0, 32767.0, 65535.0, -3276.8, 3276.7, 6553.5, -327.68, 327.67, 655.35),
        *(-2147483648.0, 2147483647.0, 4294967295.0),
    ]
)
# These are honest readings too often to be removed. A DS18B20 gives 85 °C after a reset.
_SUSPECTS = np.array([85.0, 185.0, -99.0, 99.9, 999.0])
_ALL = np.concatenate([_MARKERS, _SUSPECTS])
# Distances outside the other values, as shares of their range. A ramp may well end at 999.9.
_RAMP_MARGIN = 0.001
_MARKER_MARGIN = 0.25
_SUSPECT_MARGIN = 1.0


class MarkerFilter:
    """Blanks a column's markers. A number is one only if it lies far outside all the others.

    The column is read a second time for its extent only when such a number turns up outside the
    values seen so far, so the verdict never depends on where blocks begin.
    """

    def __init__(
        self, name: str, whole_column: Callable[[], Iterable[FloatArray]], options: ReadOptions
    ) -> None:
        self._name = quoted(name)
        self._whole_column = whole_column
        self._options = options
        self._seen = (np.inf, -np.inf)

    def apply(self, values: FloatArray, lines: Lines, findings: Findings) -> None:
        """Sets markers to NaN in place."""
        if self._options.missing:
            stated = np.flatnonzero(np.isin(values, self._options.missing))
            values[stated] = np.nan
        if self._options.keep_markers:
            return
        rows = np.flatnonzero((values < self._seen[0]) | (values > self._seen[1]))
        self._seen = _widened(self._seen, values[rows])
        rows = rows[_is_doubtful(values[rows])]
        rows = rows[(values[rows] < self._seen[0]) | (values[rows] > self._seen[1])]
        if len(rows):
            self._judge(values, rows, lines, findings)

    def _judge(self, values: FloatArray, rows: Lines, lines: Lines, findings: Findings) -> None:
        low, high = self._extent
        doubtful = values[rows]
        beyond = np.maximum(low - doubtful, doubtful - high)
        is_marker = np.isin(doubtful, _MARKERS)
        removed = (np.abs(doubtful) >= _OVERLOAD) | is_marker & (
            beyond > _MARKER_MARGIN * (high - low)
        )
        kept = ~removed & (
            beyond > np.where(is_marker, _RAMP_MARGIN, _SUSPECT_MARGIN) * (high - low)
        )
        if removed.any():
            findings.add(
                f"no-reading markers in {self._name}",
                "They are taken as missing; --keep-markers counts them as readings.",
                lines[rows[removed]],
                f"{doubtful[removed][0]:.10g}",
            )
        if kept.any() and low < high:
            findings.add(
                f"extremes of {self._name} that may be no-reading markers",
                "They are counted as readings; --missing VALUE leaves them out.",
                lines[rows[kept]],
                f"{doubtful[kept][0]:.10g}",
            )
        values[rows[removed]] = np.nan

    @cached_property
    def _extent(self) -> tuple[float, float]:
        extent = (np.inf, -np.inf)
        for values in self._whole_column():
            outside = values[(values < extent[0]) | (values > extent[1])]
            extent = _widened(extent, outside[~np.isin(outside, self._options.missing)])
        return extent


def _is_doubtful(values: FloatArray) -> np.typing.NDArray[np.bool_]:
    return np.isin(values, _ALL) | (np.abs(values) >= _OVERLOAD)


def _widened(extent: tuple[float, float], values: FloatArray) -> tuple[float, float]:
    plain = values[~_is_doubtful(values)]
    return float(plain.min(initial=extent[0])), float(plain.max(initial=extent[1]))
