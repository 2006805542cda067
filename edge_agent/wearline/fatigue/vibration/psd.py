"""A one-sided power spectral density, and the exact integrals of its straight pieces."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from wearline.errors import InputError
from wearline.fatigue.arrays import FloatArray, IntArray, as_floats

__all__ = ["Psd"]

Interpolation = Literal["linear", "log-log"]

# Keep the fourth moment and the square of a level finite.
_HIGHEST_HZ = 1e9
_HIGHEST_LEVEL = 1e60
# Exact for a straight piece times a frequency to the fourth power.
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Psd:
    """Levels in unit²/Hz at rising frequencies, and zero outside them.

    Rows are joined by straight lines, on linear axes or, as in test specifications, on log-log
    axes. A repeated frequency is a step. Log axes have no zero, so a piece that starts at 0 Hz
    or touches a level of zero is linear either way.
    """

    def __init__(
        self, frequencies_hz: ArrayLike, levels: ArrayLike, interpolation: Interpolation = "linear"
    ) -> None:
        if interpolation not in ("linear", "log-log"):
            raise InputError(f'interpolation is "linear" or "log-log", not {interpolation!r}.')
        self.frequencies_hz = as_floats(frequencies_hz, "frequencies")
        self.levels = as_floats(levels, "levels")
        self.interpolation = interpolation
        _check_rows(self.frequencies_hz, self.levels)
        wide = np.diff(self.frequencies_hz) > 0
        self._low_hz, self._high_hz = self.frequencies_hz[:-1][wide], self.frequencies_hz[1:][wide]
        self._first, self._last = self.levels[:-1][wide], self.levels[1:][wide]
        self._pieces = np.arange(len(self._first))
        self._is_log = (interpolation == "log-log") & (
            np.minimum(self._low_hz, np.minimum(self._first, self._last)) > 0
        )

    @classmethod
    def from_bands(cls, bands: Iterable[tuple[float, float, float]]) -> Self:
        """Flat bands, each as (low Hz, high Hz, level), with nothing between them."""
        rows = [
            row
            for low, high, level in sorted(bands)
            for row in ((low, 0.0), (low, level), (high, level), (high, 0.0))
        ]
        return cls([hz for hz, _ in rows], [level for _, level in rows])

    def scaled(self, factor: float) -> Self:
        """The PSD of the signal times `factor`."""
        return type(self)(self.frequencies_hz, self.levels * factor**2, self.interpolation)

    def shaped(self, gain: Callable[[FloatArray], FloatArray], grid_hz: FloatArray) -> Self:
        """Times a power gain, with rows added at `grid_hz` to follow its shape."""
        added = np.setdiff1d(grid_hz, self.frequencies_hz)
        added = added[(added > self.frequencies_hz[0]) & (added < self.frequencies_hz[-1])]
        places = np.searchsorted(self.frequencies_hz, added)
        hz = np.insert(self.frequencies_hz, places, added)
        levels = np.insert(self.levels, places, self.level_at(added))
        return type(self)(hz, levels * gain(hz), self.interpolation)

    def level_at(self, frequencies_hz: ArrayLike) -> FloatArray:
        """The level at each frequency. At a step, it is the level above the step."""
        hz = np.atleast_1d(np.asarray(frequencies_hz, np.float64))
        piece, inside_hz = self._locate(hz)
        return np.where(hz == inside_hz, self._level(piece, inside_hz), 0.0)

    def variance_between(self, edges_hz: ArrayLike) -> FloatArray:
        """The area between each pair of neighbouring, rising `edges_hz`."""
        piece, hz = self._locate(as_floats(edges_hz, "edges"))
        whole = np.concatenate([[0.0], np.cumsum(self._integral(0, self._pieces, self._high_hz))])
        return np.maximum(np.diff(whole[piece]) + np.diff(self._integral(0, piece, hz)), 0.0)

    def moment(self, order: int) -> float:
        """The integral of level × frequency ** order, with frequency in Hz, for order 0 to 4."""
        if order not in range(5):
            raise InputError(f"a moment's order is 0, 1, 2, 3 or 4, not {order}.")
        return self._moments[order]

    @property
    def rms(self) -> float:
        return math.sqrt(self.moment(0))

    @property
    def crossing_rate_hz(self) -> float:
        """Upward crossings of the mean in a second."""
        return math.sqrt(self._ratio(2, 0))

    @property
    def peak_rate_hz(self) -> float:
        """Maxima in a second."""
        return math.sqrt(self._ratio(4, 2))

    @property
    def irregularity(self) -> float:
        """m2 / √(m0 m4), the crossings for each peak: 1 for a narrow band, less for a wide one."""
        return min(self.crossing_rate_hz / self.peak_rate_hz, 1.0)

    @property
    def bandwidth_hz(self) -> float:
        """(∫G)² / ∫G², Bendat and Piersol's statistical bandwidth: the width of a flat band."""
        self._require_power()
        squared = self._integral(0, self._pieces, self._high_hz, power=2, scale=self.moment(0))
        return 1 / float(squared.sum())

    @property
    def lowest_hz(self) -> float:
        """The frequency below which there is no power."""
        self._require_power()
        return float(self._low_hz[self._first + self._last > 0][0])

    @property
    def highest_hz(self) -> float:
        """The frequency above which there is no power."""
        self._require_power()
        return float(self._high_hz[self._first + self._last > 0][-1])

    @cached_property
    def _moments(self) -> list[float]:
        return [float(self._integral(n, self._pieces, self._high_hz).sum()) for n in range(5)]

    def _ratio(self, upper: int, lower: int) -> float:
        self._require_power()
        return self.moment(upper) / self.moment(lower)

    def _require_power(self) -> None:
        if not min(self._moments) > 0:
            raise InputError("the PSD is zero at every frequency.")

    def _locate(self, hz: FloatArray) -> tuple[IntArray, FloatArray]:
        """The piece that holds each frequency, and the nearest frequency within the table."""
        inside_hz = np.clip(hz, self._low_hz[0], self._high_hz[-1])
        return np.searchsorted(self._low_hz, inside_hz, side="right") - 1, inside_hz

    def _level(self, piece: IntArray, hz: FloatArray) -> FloatArray:
        low, high = self._low_hz[piece], self._high_hz[piece]
        first, last = self._first[piece], self._last[piece]
        levels: FloatArray = first + (last - first) * ((hz - low) / (high - low))
        log = self._is_log[piece]
        share = np.log(hz[log] / low[log]) / np.log(high[log] / low[log])
        levels[log] = first[log] ** (1 - share) * last[log] ** share
        return levels

    def _integral(
        self, order: int, piece: IntArray, hz: FloatArray, power: int = 1, scale: float = 1.0
    ) -> FloatArray:
        """Of (level / scale) ** power × frequency ** order, from each piece's start to `hz`."""

        def integrand(piece: IntArray, hz: FloatArray) -> FloatArray:
            return (self._level(piece, hz) / scale) ** power * hz**order

        areas, log = np.zeros(len(hz)), self._is_log[piece]
        straight = piece[~log]
        low = self._low_hz[straight]
        half = (hz[~log] - low) / 2
        areas[~log] = sum(
            weight * half * integrand(straight, low + half * (1 + node))
            for node, weight in zip(_GAUSS_NODES, _GAUSS_WEIGHTS, strict=True)
        )
        # A power law is an exponential in log frequency.
        piece, hz = piece[log], hz[log]
        low = self._low_hz[piece]
        ends = integrand(piece, low) * low, integrand(piece, hz) * hz
        areas[log] = np.log(hz / low) * _logarithmic_mean(*ends)
        return areas


def _logarithmic_mean(a: FloatArray, b: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (b - a) / (np.log(b) - np.log(a))
    return np.where(np.abs(b - a) <= 1e-5 * a, (a + b) / 2, mean)


def _check_rows(frequencies_hz: FloatArray, levels: FloatArray) -> None:
    if len(frequencies_hz) != len(levels):
        raise InputError(f"there are {len(frequencies_hz)} frequencies but {len(levels)} levels.")
    if (bad := ~((frequencies_hz >= 0) & (frequencies_hz <= _HIGHEST_HZ))).any():
        raise InputError(
            f"{frequencies_hz[bad][0]:g} is not a frequency of a one-sided PSD, "
            f"which lies between 0 and {_HIGHEST_HZ:g} Hz."
        )
    if (bad := ~((levels >= 0) & (levels <= _HIGHEST_LEVEL))).any():
        raise InputError(
            f"the level at {frequencies_hz[bad][0]:g} Hz is {levels[bad][0]:g}. Levels are in "
            f"unit²/Hz, not decibels, and lie between 0 and {_HIGHEST_LEVEL:g}."
        )
    if (bad := np.diff(frequencies_hz) < 0).any():
        raise InputError(
            f"{frequencies_hz[1:][bad][0]:g} Hz follows {frequencies_hz[:-1][bad][0]:g} Hz. "
            "Frequencies must rise, and bands must not overlap."
        )
    if not len(frequencies_hz) or frequencies_hz[0] == frequencies_hz[-1]:
        raise InputError("a PSD needs levels at two or more different frequencies.")
