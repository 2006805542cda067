import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearline.errors import InputError
from wearline.fatigue.vibration.psd import Psd


def test_a_flat_band_has_closed_form_moments():
    psd = Psd([20, 2000], [0.5, 0.5])
    for n in range(5):
        assert psd.moment(n) == pytest.approx(0.5 * (2000 ** (n + 1) - 20 ** (n + 1)) / (n + 1))
    assert psd.bandwidth_hz == pytest.approx(1980)


def test_irregularity_is_not_squared():
    # For white noise from 0 Hz it is √5 / 3. Savoie and Babuška's equation 13 would give 5 / 9.
    assert Psd([0, 1000], [1, 1]).irregularity == pytest.approx(math.sqrt(5) / 3)


def test_the_navmat_screen_is_6_06_g_rms():
    psd = Psd([20, 80, 350, 2000], [0.01, 0.04, 0.04, 0.007], "log-log")
    assert psd.rms == pytest.approx(6.06, abs=0.005)
    assert psd.level_at([10, 40, 700, 2001]) == pytest.approx([0, 0.02, 0.02, 0], rel=1e-3)


def test_a_slope_of_minus_one_integrates_to_a_logarithm():
    assert Psd([1, 100], [1, 0.01], "log-log").moment(0) == pytest.approx(math.log(100))


@pytest.mark.parametrize("interpolation", ["linear", "log-log"])
def test_repeated_frequencies_are_steps(interpolation):
    psd = Psd([20, 60, 60, 300, 300, 400], [15, 15, 0, 0, 2, 2], interpolation)
    assert psd.variance_between([0, 40, 200, 350, 1e4]) == pytest.approx([300, 300, 100, 100])
    assert psd.highest_hz == 400


@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from(["linear", "log-log"]))
def test_integrals_match_a_fine_grid(seed, interpolation):
    random = np.random.default_rng(seed)
    hz, levels = np.cumsum(random.uniform(5, 200, 6)), 10 ** random.uniform(-3, 1, 6)
    psd, grid = Psd(hz, levels, interpolation), np.linspace(hz[0], hz[-1], 50_001)
    fine = np.interp(grid, hz, levels)
    if interpolation == "log-log":
        fine = np.exp(np.interp(np.log(grid), np.log(hz), np.log(levels)))
    for n in range(5):
        assert psd.moment(n) == pytest.approx(np.trapezoid(fine * grid**n, grid), rel=1e-4)
    width = np.trapezoid(fine, grid) ** 2 / np.trapezoid(fine**2, grid)
    assert psd.bandwidth_hz == pytest.approx(width, rel=1e-3)


@pytest.mark.parametrize(
    ("hz", "levels", "message"),
    [
        ([10], [1], "two or more"),
        ([10, 20], [1], "2 frequencies but 1 levels"),
        ([10, 30, 20], [1, 1, 1], "20 Hz follows 30 Hz"),
        ([-10, 10], [1, 1], "one-sided"),
        ([10, 20], [1, -3], "at 20 Hz is -3.*decibels"),
        ([10, 20], [1, math.nan], "at 20 Hz is nan"),
    ],
)
def test_bad_rows_are_refused(hz, levels, message):
    with pytest.raises(InputError, match=message):
        Psd(hz, levels)
