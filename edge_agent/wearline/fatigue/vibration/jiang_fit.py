"""Finds b, k1 and ε of Jiang's model from shaker tests, in the paper's three steps."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from wearline.errors import InputError
from wearline.fatigue.vibration._checks import STEEPEST_EXPONENT, require_positive
from wearline.fatigue.vibration.jiang import GAUSSIAN_KURTOSIS, Excitation, Jiang

__all__ = ["ShakerTest", "fit_jiang"]

# A shaker's controller holds kurtosis to about this.
_GAUSSIAN_WITHIN = 0.2
# A tenth in RMS.
_LEAST_LEVEL_RATIO = 1.2


class ShakerTest(NamedTuple):
    name: str
    excitation: Excitation
    life_s: float


class Profile(NamedTuple):
    """The tests under one excitation."""

    name: str
    excitation: Excitation
    lives_s: list[float]

    @property
    def mean_life_s(self) -> float:
        return float(np.mean(self.lives_s))

    @property
    def is_gaussian(self) -> bool:
        return abs(self.excitation.kurtosis - GAUSSIAN_KURTOSIS) <= _GAUSSIAN_WITHIN


class JiangFit(NamedTuple):
    model: Jiang
    warnings: list[str]


def profiles(tests: Iterable[ShakerTest]) -> list[Profile]:
    """Groups tests by excitation. A group takes the name of its first test."""
    groups: dict[Excitation, list[ShakerTest]] = defaultdict(list)
    for test in tests:
        try:
            require_positive(level=test.excitation.level_g2_hz, life=test.life_s)
            groups[test.excitation.check()].append(test)
        except InputError as error:
            raise InputError(f'test "{test.name}": {error}') from None
    return [
        Profile(group[0].name, excitation, [test.life_s for test in group])
        for excitation, group in groups.items()
    ]


def fit_jiang(
    tests: Iterable[ShakerTest], natural_frequency_hz: float, damping_ratio: float
) -> JiangFit:
    """b and k1 from the mean life of each Gaussian profile, then ε from the others."""
    grouped = profiles(tests)
    gaussian = [profile for profile in grouped if profile.is_gaussian]
    model = Jiang(
        natural_frequency_hz=natural_frequency_hz,
        damping_ratio=damping_ratio,
        exponent=_fit_exponent(gaussian),
        k1=1.0,
    )
    lives_s = [profile.mean_life_s for profile in gaussian]
    unscaled_s = [model.life_s(profile.excitation) for profile in gaussian]
    model = replace(model, k1=_slope_through_origin(lives_s, unscaled_s))

    others = [profile for profile in grouped if not profile.is_gaussian]
    passed = [model.passed_kurtosis(profile.excitation) for profile in others]
    if not any(passed):
        return JiangFit(model, ["no test has a kurtosis above 3, so ε is 0: kurtosis is ignored."])
    hastened = [model.life_s(profile.excitation) / profile.mean_life_s - 1 for profile in others]
    epsilon = _slope_through_origin(passed, hastened)
    if epsilon < 0:
        return JiangFit(model, [f"high kurtosis lengthened life (ε = {epsilon:.3g}), so ε is 0."])
    return JiangFit(replace(model, epsilon=epsilon), [])


def _fit_exponent(gaussian: list[Profile]) -> float:
    levels = [profile.excitation.level_g2_hz for profile in gaussian]
    if not levels or max(levels) < _LEAST_LEVEL_RATIO * min(levels):
        raise InputError(
            "b needs Gaussian tests (kurtosis 3) at two or more PSD levels, at least 20% apart, "
            f"but there {'is only one level' if levels else 'are none'}."
        )
    log_lives = [math.log(profile.mean_life_s) for profile in gaussian]
    exponent = -2 * float(np.polyfit(np.log(levels), log_lives, 1)[0])
    if not 1e-3 < exponent <= STEEPEST_EXPONENT:
        raise InputError(
            f"the Gaussian tests give b = {exponent:.3g}, which no material has. "
            "Check that life falls as the level rises."
        )
    return exponent


def _slope_through_origin(x: list[float], y: list[float]) -> float:
    return float(np.dot(x, y) / np.dot(x, x))
