import pytest

from wearline.desk.vibration.shaker_table import read_shaker_tests
from wearline.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(heading, cells):
        (tmp_path / "tests.csv").write_text(f"name,life_h,{heading}\nA,2,{cells}\n", "utf-8")
        return read_shaker_tests(tmp_path / "tests.csv")[0][0]

    return read


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("G (g^2/Hz),BW (Hz),K", "0.2,150,5"),
        ("level,bandwidth (kHz),kurtosis", "0.2,0.15,5"),
        ("level,low_hz,high_khz,kurtosis", "0.2,10,0.16,5"),
        ("level ((m/s^2)^2/Hz),bandwidth,kurtosis", "19.23408,150,5"),
    ],
)
def test_units_are_converted(read, heading, cells):
    test = read(heading, cells)
    assert (*test.excitation, test.life_s) == pytest.approx((0.2, 150, 5, 7200))


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("level (grms),bandwidth,kurtosis", "is an RMS"),
        ("level (dB),bandwidth,kurtosis", "is in dB"),
        ("level,bandwidth,excess kurtosis", "no column of kurtosis"),
    ],
)
def test_another_quantity_is_refused(read, heading, message):
    with pytest.raises(InputError, match=message):
        read(heading, "6,150,2")
