"""A joint distribution fitted to half cycles, from which others like them are drawn."""

from typing import Literal, get_args

import numpy as np
from scipy import ndimage, special

from wearline._suggest import suggest
from wearline.errors import InputError
from wearline.fatigue._arrays import FloatArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.histogram import bin_edges, bin_index

__all__ = ["CycleDensity", "Density"]

Density = Literal["histogram", "kde"]

_KERNEL_CELLS = 4096
_SHORTEST_S = 1e-9


class CycleDensity:
    """Range, mean, dwell and ramp, each with its own density, joined by a Gaussian copula.

    "histogram" has Freedman-Diaconis bins. "kde" is a Gaussian kernel density, reflected at the
    least and the greatest value seen. Times are skewed, so theirs are fitted to logarithms.
    """

    def __init__(self, half_cycles: HalfCycles, density: Density = "histogram") -> None:
        if density not in get_args(Density):
            raise InputError(f'unknown density "{density}". {suggest(density, get_args(Density))}')
        if not len(half_cycles):
            raise InputError("there are no half cycles to fit a density to.")
        times = np.log(np.maximum([half_cycles.dwell, half_cycles["ramp"]], _SHORTEST_S))
        columns = [half_cycles["range"], half_cycles["mean"], *times]
        self._marginals = [_cumulative(column, density) for column in columns]
        self._correlation = _normal_score_correlation(columns)

    def draw(self, size: int, random: np.random.Generator) -> HalfCycles:
        # Columns that move as one make the matrix singular, which Cholesky's method refuses.
        scores = random.multivariate_normal(np.zeros(4), self._correlation, size, method="eigh")
        span, mean, log_dwell, log_ramp = (
            np.interp(shares, *marginal)
            for shares, marginal in zip(special.ndtr(scores.T), self._marginals, strict=True)
        )
        half_dwell = np.exp(log_dwell) / 2
        timing = {"first_dwell": half_dwell, "ramp": np.exp(log_ramp), "second_dwell": half_dwell}
        return HalfCycles.from_columns({"range": span, "mean": mean, **timing})


def _cumulative(values: FloatArray, density: Density) -> tuple[FloatArray, FloatArray]:
    """The share of the density below each of some edges, and those edges."""
    smooth = density == "kde" and np.ptp(values) > 0
    edges = np.linspace(values.min(), values.max(), _KERNEL_CELLS + 1)
    edges = edges if smooth else bin_edges(values)
    counts = np.bincount(bin_index(values, edges), minlength=len(edges) - 1).astype(np.float64)
    if smooth:
        bandwidth = 1.06 * values.std() * len(values) ** -0.2
        cells = bandwidth / np.ptp(values) * _KERNEL_CELLS
        counts = ndimage.gaussian_filter1d(counts, cells, mode="reflect")
    return np.append(0.0, np.cumsum(counts)) / counts.sum(), edges


def _normal_score_correlation(columns: list[FloatArray]) -> FloatArray:
    scores = []
    for column in columns:
        _, owner, ties = np.unique(column, return_inverse=True, return_counts=True)
        score = special.ndtri((np.cumsum(ties) - ties / 2) / len(column))[owner]
        scores.append((score - score.mean()) / (score.std() or 1.0))
    correlation: FloatArray = np.inner(scores, scores) / len(columns[0])
    np.fill_diagonal(correlation, 1.0)
    return correlation
