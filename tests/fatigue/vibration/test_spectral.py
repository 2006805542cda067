import json
import math

import pytest

from wearline.errors import InputError
from wearline.fatigue.models import PowerLaw
from wearline.fatigue.vibration.psd import Psd
from wearline.fatigue.vibration.spectral import METHODS, spectral_damage

CURVE = PowerLaw(2.31e21, 6.4)


def test_every_reference_life(shared):
    cases = [*map(json.loads, (shared / "vectors/spectral.jsonl").read_text().splitlines())]
    assert cases
    for case in cases:
        psd = Psd.from_bands(case["flat_bands_lo_hi_level"])
        for method, life_s in case["life_s"].items():
            damage = spectral_damage(psd, PowerLaw(case["C"], case["m"]), life_s, method)
            assert damage == pytest.approx(1, rel=0.005), (case["name"], method)


def test_steinberg_s_three_bands_by_hand():
    psd = Psd([99.9, 100.1], [2000, 2000])  # 20 RMS at 100 Hz
    expected = 360_000 * (0.683 * 20**6.4 + 0.271 * 40**6.4 + 0.0433 * 60**6.4) / 2.31e21
    assert spectral_damage(psd, CURVE, 3600, "steinberg") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("width_hz", [1, 0.3, 0.25, 0.1, 1e-4, 1e-9])
@pytest.mark.parametrize("method", ["dirlik", "tovo_benasciutti_2005"])
def test_wide_band_methods_tend_to_narrow_band(method, width_hz):
    psd = Psd([100, 100 + width_hz], [400 / width_hz] * 2)
    narrow = spectral_damage(psd, CURVE, 1e9, "narrow_band")
    assert spectral_damage(psd, CURVE, 1e9, method) == pytest.approx(narrow, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_silence_does_no_damage_and_absurd_loads_stay_finite(method):
    assert spectral_damage(Psd([10, 20], [0, 0]), CURVE, 60, method) == 0
    assert math.isfinite(spectral_damage(Psd([10, 20], [1e59] * 2), PowerLaw(1, 20), 60, method))


def test_refusals():
    psd = Psd([10, 20], [1, 1])
    with pytest.raises(InputError, match='Did you mean "dirlik"'):
        spectral_damage(psd, CURVE, 60, "dirlick")
    with pytest.raises(InputError, match="duration_s must be a positive"):
        spectral_damage(psd, CURVE, math.nan)
    with pytest.raises(InputError, match="holds for exponents"):
        spectral_damage(psd, PowerLaw(1, 30), 60, "wirsching_light")
