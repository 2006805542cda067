from typing import Annotated, Literal

import msgspec
import numpy as np

from wearline.errors import InputError
from wearline.fatigue.arrays import BoolArray, FloatArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.models.base import OVERLOAD, CurveInAnyUnit, Positive, PowerLaw

MeanStress = Literal[
    "none",
    "goodman",
    "goodman-tension",
    "goodman-absolute",
    "gerber",
    "smith-watson-topper",
    "walker",
]
# Smith, Watson and Topper's correction is Walker's with this exponent.
_SWT_EXPONENT = 0.5


class Basquin(CurveInAnyUnit, tag="basquin", frozen=True, kw_only=True):
    """A stress-life curve, N = coefficient / amplitude ** exponent.

    Give a knee as `knee_amplitude` or `knee_cycles`. Below it, Miner's "original" rule counts no
    damage, "elementary" keeps the slope, and "haibach" takes the exponent 2m - 1.
    """

    coefficient: Positive
    """C in N = C / amplitude^m."""
    exponent: Positive
    """m."""
    knee_amplitude: Positive | None = None
    """Where the curve bends."""
    knee_cycles: Positive | None = None
    """The same, as a life."""
    below_knee: Literal["haibach", "elementary", "original"] | None = None
    """Elementary keeps the slope, Haibach takes 2m − 1, and original counts no damage."""
    mean_stress: MeanStress = "none"
    """The correction for a cycle's mean."""
    ultimate_strength: Positive | None = None
    """Su, for Goodman and Gerber."""
    walker_exponent: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None
    """γ, for Walker."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.knee_amplitude and self.knee_cycles:
            raise InputError("give knee_amplitude or knee_cycles: the curve fixes the other.")
        if bool(self.knee_amplitude or self.knee_cycles) != bool(self.below_knee):
            raise InputError(
                'a knee needs both below_knee ("haibach", "elementary" or "original") '
                "and one of knee_amplitude and knee_cycles."
            )
        if self.mean_stress.startswith(("goodman", "gerber")) and self.ultimate_strength is None:
            raise InputError(f'mean_stress "{self.mean_stress}" needs ultimate_strength.')
        if (self.mean_stress == "walker") != (self.walker_exponent is not None):
            raise InputError('mean_stress "walker" and walker_exponent go together.')

    @property
    def credits_compression(self) -> bool:
        return self.mean_stress in ("goodman", "smith-watson-topper", "walker")

    def power_law(self) -> PowerLaw | None:
        straight = self.below_knee in (None, "elementary")
        return PowerLaw(self.coefficient, self.exponent) if straight else None

    def cycles_to_failure(self, half_cycles: HalfCycles) -> FloatArray:
        cycles = self._curve(self._equivalent_amplitude(half_cycles))
        if self.ultimate_strength is None:
            return cycles
        # The corrections have a pole at the ultimate strength. The mean alone can cost at most the
        # whole life, which is N = 0.5.
        overloaded = self._is_overloaded(half_cycles)
        if len(rows := np.flatnonzero((cycles < 0.5) | overloaded)):
            whole_life = np.minimum(self._curve(half_cycles[rows].amplitude), 0.5)
            short = np.maximum(cycles[rows], whole_life)
            cycles[rows] = np.where(overloaded[rows], whole_life, short)
        return cycles

    def outside_validity(self, half_cycles: HalfCycles) -> dict[str, BoolArray]:
        if self.ultimate_strength is None:
            return {}
        peak = np.abs(half_cycles["mean"]) + half_cycles.amplitude
        return {
            OVERLOAD: self._is_overloaded(half_cycles),
            "peak past the ultimate strength": peak >= self.ultimate_strength,
        }

    def _is_overloaded(self, half_cycles: HalfCycles) -> BoolArray:
        overloaded: BoolArray = np.abs(half_cycles["mean"]) >= (self.ultimate_strength or np.inf)
        return overloaded

    def _equivalent_amplitude(self, half_cycles: HalfCycles) -> FloatArray:
        """The amplitude that does the same damage about a mean of zero."""
        amplitude, mean = half_cycles.amplitude, half_cycles["mean"]
        if self.mean_stress in ("smith-watson-topper", "walker"):
            gamma = self.walker_exponent or _SWT_EXPONENT
            amplitude = amplitude**gamma * np.maximum(mean + amplitude, 0) ** (1 - gamma)
        elif self.mean_stress != "none":
            share = mean / self.ultimate_strength
            if self.mean_stress == "goodman-tension":
                share = np.maximum(share, 0)
            elif self.mean_stress != "goodman":
                share = share**2 if self.mean_stress == "gerber" else np.abs(share)
            amplitude = amplitude / np.maximum(1 - share, 1e-12)
        return amplitude

    def _curve(self, amplitude: FloatArray) -> FloatArray:
        cycles = PowerLaw(self.coefficient, self.exponent).cycles_to_failure(amplitude)
        if self.power_law():
            return cycles
        knee = self.knee_amplitude or (self.coefficient / (self.knee_cycles or 0)) ** (
            1 / self.exponent
        )
        longer = (
            np.inf if self.below_knee == "original" else (knee / amplitude) ** (self.exponent - 1)
        )
        # A load at the knee does damage, however the root above was rounded.
        return np.where(amplitude >= knee * (1 - 1e-12), cycles, cycles * longer)
