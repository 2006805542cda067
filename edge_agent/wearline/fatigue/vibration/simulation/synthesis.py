"""Random histories with a given PSD, of any length, in bounded memory."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from wearline.errors import InputError
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.vibration._checks import require_positive
from wearline.fatigue.vibration.psd import Psd

__all__ = ["synthesize"]

Amplitudes = Literal["fixed", "gaussian"]

_LONGEST_PERIOD = 1 << 20
_FADE = _LONGEST_PERIOD // 8
# Small enough that what a block is turned into stays in the processor's cache.
_BLOCK = 1 << 18
# Fewer lines of fixed amplitude would lack the highest peaks of Gaussian noise.
_LEAST_LINES_IN_BAND = 256
_MOST_FOLDS = 64


class Synthesizer:
    """Sums sinusoids with random phases, each carrying the PSD's area around its frequency.

    "fixed" amplitudes give every history the PSD's own variance. "gaussian" ones are drawn too,
    so that the variance of a short history scatters as it does in nature. A long history is a
    chain of independent periods that fade into each other at constant power. A very short one is
    cut from a longer period, so its variance is right only on average.
    """

    def __init__(
        self, psd: Psd, duration_s: float, rate_hz: float, amplitudes: Amplitudes = "fixed"
    ) -> None:
        require_positive(duration_s=duration_s, rate_hz=rate_hz, samples=duration_s * rate_hz)
        if amplitudes not in ("fixed", "gaussian"):
            raise InputError(f'amplitudes are "fixed" or "gaussian", not {amplitudes!r}.')
        self.samples = round(duration_s * rate_hz)
        if self.samples < 2:
            raise InputError(f"{duration_s:g} s at {rate_hz:g} Hz is less than two samples.")
        needed = max(self.samples, _LEAST_LINES_IN_BAND * rate_hz / psd.bandwidth_hz, 16)
        self._period = 2 * fft.next_fast_len(math.ceil(min(needed, _LONGEST_PERIOD) / 2), real=True)
        self._is_gaussian = amplitudes == "gaussian"
        self._rms = psd.rms
        # Single precision halves the time. At unit variance it can neither overflow nor vanish.
        shares = _line_variances(psd, rate_hz, self._period) / psd.moment(0)
        self._lines = np.sqrt(np.trim_zeros(shares, "b") / 2).astype(np.float32)

    def blocks(self, random: np.random.Generator) -> Iterator[FloatArray]:
        """One history, a block at a time."""
        left = self.samples
        period = self._one_period(random)
        while left > self._period:
            yield from self._scaled(period[:-_FADE])
            left -= self._period - _FADE
            ending, period = period[-_FADE:], self._one_period(random)
            angle = np.linspace(0, np.pi / 2, _FADE, dtype=np.float32)
            period[:_FADE] = ending * np.cos(angle) + period[:_FADE] * np.sin(angle)
        yield from self._scaled(period[:left])

    def _scaled(self, samples: NDArray[np.float32]) -> Iterator[FloatArray]:
        for first in range(0, len(samples), _BLOCK):
            yield np.multiply(samples[first : first + _BLOCK], self._rms, dtype=np.float64)

    def _one_period(self, random: np.random.Generator) -> NDArray[np.float32]:
        size = len(self._lines)
        phases = random.random(size, np.float32) * np.float32(2 * np.pi)
        lines = self._lines
        if self._is_gaussian:
            lines = lines * np.sqrt(random.standard_exponential(size, np.float32))
        spectrum = np.zeros(self._period // 2 + 1, np.complex64)
        spectrum.real[1 : size + 1] = lines * np.cos(phases)
        spectrum.imag[1 : size + 1] = lines * np.sin(phases)
        return np.asarray(fft.irfft(spectrum, norm="forward", overwrite_x=True), np.float32)


def synthesize(
    psd: Psd, duration_s: float, rate_hz: float, seed: int = 0, amplitudes: Amplitudes = "fixed"
) -> FloatArray:
    """One whole history. The same seed gives the same history."""
    synthesizer = Synthesizer(psd, duration_s, rate_hz, amplitudes)
    return np.concatenate([*synthesizer.blocks(np.random.default_rng(seed))])


def _line_variances(psd: Psd, rate_hz: float, period: int) -> FloatArray:
    """The PSD's area shared among the lines strictly between 0 Hz and half the rate.

    Power above half the rate folds back, just as it does when the real signal is sampled.
    """
    nyquist_hz = rate_hz / 2
    edges_hz = (np.arange(period // 2) + 0.5) * (rate_hz / period)
    edges_hz[[0, -1]] = 0, nyquist_hz
    variances = np.zeros(len(edges_hz) - 1)
    for fold in range(_MOST_FOLDS):
        variances += psd.variance_between(fold * nyquist_hz + edges_hz)[:: -1 if fold % 2 else 1]
        if variances.sum() >= psd.moment(0) * (1 - 1e-6):
            return variances
    raise InputError(
        f"a rate of {rate_hz:g} Hz is far too low for a PSD that reaches {psd.highest_hz:g} Hz."
    )
