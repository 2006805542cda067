import numpy as np
import pytest
from scipy import stats

from wearline.errors import InputError
from wearline.fatigue.vibration.sampled import Block, Sampled, measure, measure_stretches
from wearline.fatigue.vibration.welch import welch

SKEWED = 50 + np.random.default_rng(0).gamma(4, size=200_000)


def test_statistics_match_scipy():
    measured = measure(Sampled.of(SKEWED, 1000))
    assert (measured.mean, measured.rms) == pytest.approx((SKEWED.mean(), SKEWED.std()))
    assert measured.skewness == pytest.approx(stats.skew(SKEWED))
    assert measured.kurtosis == pytest.approx(stats.kurtosis(SKEWED, fisher=False))
    assert (measured.psd.levels == welch(SKEWED, 1000).levels).all()


def test_stretches_are_equal_and_use_every_sample():
    stretches = list(measure_stretches(Sampled.of(SKEWED, 1000), 45))
    assert [stretch.duration_s for stretch in stretches] == [50] * 4
    assert [s.rms for s in stretches] == pytest.approx(SKEWED.reshape(4, -1).std(axis=1))


def test_a_history_in_shreds_is_refused():
    shreds = Sampled(1000, 10_000, lambda: [Block(SKEWED[:10], after_gap=True)] * 1000)
    with pytest.raises(InputError, match="too many gaps"):
        measure(shreds)
