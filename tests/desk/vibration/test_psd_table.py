import numpy as np
import pytest

from wearline.desk.recordings import ReadOptions
from wearline.desk.vibration.psd_table import psd_csv, read_psd
from wearline.errors import InputError
from wearline.fatigue.vibration.psd import Psd

NAVMAT = "hz,level\n20,0.01\n80,0.04\n350,0.04\n2000,0.007\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "psd.csv").write_text(text, encoding="utf-8")
        return read_psd(tmp_path / "psd.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "20,15\n60,15\n60,0\n300,0\n300,2\n400,2\n",
        "f,psd\n400,2\n300,2\n300,0\n60,0\n60,15\n20,15\n",
        "f,psd\n0,0\n19.9999,0\n20,15\n60,15\n60.0001,0\n299.9999,0\n300,2\n400,2\n",
        "low_hz,high_hz,level\n300,400,2\n20,60,15\n",
        "Level;From (Hz);To (Hz)\n15,0;20;60\n2,0;300;400\n",
        ",frequency,stress\n0,20,15\n1,60,15\n2,60,0\n3,300,0\n4,300,2\n5,400,2\n",
        "speed (rpm),psd\n1200,15\n3600,15\n3600,0\n18000,0\n18000,2\n24000,2\n",
        "Frequency (kHz),PSD\n0.02,15\n0.06,15\n0.06,0\n0.3,0\n0.3,2\n0.4,2\n",
    ],
)
def test_two_flat_bands_however_they_are_written(read, text):
    table = read(text)
    expected = Psd.from_bands([(20, 60, 15), (300, 400, 2)])
    assert [table.psd.moment(n) for n in (0, 4)] == pytest.approx([800, expected.moment(4)], 1e-5)
    assert not any("interpolation" in warning for warning in table.warnings)


def test_a_guess_that_matters_is_stated_with_both_answers(read):
    (warning,) = read(NAVMAT).warnings
    assert "log-log axes, giving an RMS of 6.058. On linear axes it would be 7.147" in warning
    stated = read(NAVMAT, interpolation="linear")
    assert (round(stated.psd.rms, 3), stated.warnings) == (7.147, [])


def test_a_dense_table_is_linear(read):
    levels = np.random.default_rng(0).exponential(size=500)
    table = read("".join(f"{hz},{level}\n" for hz, level in enumerate(levels)))
    assert table.psd.moment(0) == pytest.approx(np.trapezoid(levels))
    assert not table.warnings


def grid(bands, step):
    rows = ((hz, level) for low, high, level in bands for hz in np.arange(low, high + 1e-9, step))
    return "hz,psd\n" + "".join(f"{hz:.2f},{level}\n" for hz, level in rows)


@pytest.mark.parametrize("step", [0.1, 1, 10])
def test_flat_bands_on_a_grid_are_not_bridged(read, step):
    text = grid([(20, 60, 15), (300, 400, 2)], step)
    table = read(text)
    assert table.psd.moment(0) == pytest.approx(800)
    assert "no rows from 60 to 300 Hz" in table.warnings[0]
    assert read(text, interpolation="linear").psd.moment(0) == pytest.approx(800 + 240 * 8.5)


def test_a_missing_row_is_no_gap(read):
    table = read(grid([(20, 60, 15), (62, 100, 15)], 1))
    assert (table.psd.moment(0), table.warnings) == (pytest.approx(1200), [])


@pytest.mark.parametrize(
    "text",
    ["20,15\n60,15\n300,2\n400,2\n", grid([(20, 39, 14), (40, 60, 16), (300, 400, 2)], 1)],
    ids=["edges", "shaped"],
)
def test_a_bridged_gap_is_stated_with_both_answers(read, text):
    assert "from 60 to 300 Hz. As separate bands, the RMS would be 28." in read(text).warnings[0]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("PSD (MPa²/Hz)", "MPa"),
        ("psd_mpa2_hz", "MPa"),
        ("psd_psi2_per_hz", "psi"),
        ("ASD [g^2/Hz]", "g"),
        ("PSD ((m/s²)²/Hz)", "m/s2"),
        ("PSD (m2/s3)", "m/s2"),
        ("PSD (V^2/Hz)", "V"),
        ("PSD (grms^2/Hz)", "g"),
        ("PSD (psi)", "psi"),
        ("level", None),
    ],
)
def test_the_unit_is_read_from_the_heading_and_written_back(read, heading, unit):
    table = read(f"Hz,{heading}\n10,1\n20,1\n")
    assert table.unit == unit
    assert read("".join(psd_csv(table.psd, unit))).unit == unit


def test_a_stated_unit_wins_aloud(read):
    table = read("Hz,PSD (psi²/Hz)\n10,1\n20,1\n", options=ReadOptions(unit="MPa^2/Hz"))
    assert table.unit == "MPa"
    assert "unconverted" in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hz,x,y\n10,1,2\n20,1,2\n", "Choose with --column"),
        ("20,60,15\n300,400,2\n", "head the columns low_hz"),
        ("hz,psd\n10,1\n20,\n30,1\n", "line 3.*empty"),
        ("hz,psd\n10,1\n30,1\n20,1\n", "20 Hz follows 30 Hz"),
        ("hz,PSD (dB)\n10,3\n20,6\n", "is in dB"),
        ("hz,ASD (g/√Hz)\n10,3\n20,6\n", "is in √"),
        ("omega (rad/s),psd\n10,3\n20,6\n", "is in rad/s"),
        ("omega,psd\n10,3\n20,6\n", "is in rad/s"),
        ("hz,level (grms)\n10,3\n20,6\n", "is an RMS"),
        ("hz,PSD (10^-3 g^2/Hz)\n10,3\n20,6\n", "is scaled"),
        ("hz,log10_psd\n10,3\n20,6\n", "is scaled"),
        ("time,stress\n0,1\n1,2\n", "a recording, not a PSD"),
        ("low,high,level\n20,60,1\n50,80,1\n", "must not overlap"),
        ("hz,psd\nabout 20.5,0.125\n80,4.5\n350,4.5\n", "neither a header nor data|line 2"),
        ("psd\n1\n2\n", "no column of frequencies"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
