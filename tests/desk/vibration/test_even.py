import numpy as np
import pytest

from wearline.desk.recordings import open_recording
from wearline.desk.vibration.even import evenly_sampled


def sampled(path, times):
    np.savetxt(path, np.c_[times, np.sin(times)], "%.4f", ",", header="time_s,g", comments="")
    return evenly_sampled(open_recording(path).signal())


def test_rounded_stamps_and_a_gap_leave_the_rate_true(tmp_path):
    history, warnings = sampled(tmp_path / "a.csv", np.r_[0:3000, 9000:12_000] / 3200)
    assert history.rate_hz == pytest.approx(3200, rel=1e-4)
    assert [values[0] for values, after_gap in history.blocks() if after_gap] == [0.3232]
    assert not warnings


def test_a_wandering_clock_is_reported(tmp_path):
    _, (warning,) = sampled(tmp_path / "a.csv", np.cumsum(np.linspace(0.01, 0.015, 2000)))
    assert "uneven" in warning
