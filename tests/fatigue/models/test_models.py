import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wearline
from tests.support.cycles import JOINT
from wearline import HalfCycles, InputError
from wearline.fatigue.models import (
    OVERLOAD,
    Basquin,
    CoffinManson,
    Engelmaier,
    NorrisLandzberg,
    Steinberg,
    base,
)
from wearline.fatigue.units import conversion, find_unit

GEOMETRY = {"distance_to_neutral_mm": 10, "joint_height_mm": 0.1, "cte_mismatch_ppm": 11}
TEST = {"test_cycles_to_failure": 1000, "test_range_degc": 100, "test_max_degc": 100}


def cycles(range, mean=0.0, dwell=900.0, ramp=900.0):
    return HalfCycles.from_columns(
        {"range": range, "mean": mean, "first_dwell": dwell, "ramp": ramp}
    )


def life(model, *arguments, **options):
    return 0.5 / model.damage(cycles(*arguments, **options))[0]


def test_the_reference_joint():
    assert life(JOINT, 100, 50) == pytest.approx(35.7787, rel=1e-6)


@pytest.mark.parametrize(("unit", "range", "mean"), [("°F", 180, 122), ("K", 100, 323.15)])
def test_temperatures_are_converted(unit, range, mean):
    assert JOINT.tally(cycles(range, mean), unit).damage == pytest.approx(0.5 / 35.7787, rel=1e-6)


def test_dwell_is_floored_at_a_second():
    assert life(JOINT, 50, dwell=0.0) == life(JOINT, 50, dwell=1.0) > life(JOINT, 50, dwell=2.0)


def test_custom_solder_and_leads():
    custom = Engelmaier(
        **GEOMETRY,
        solder="custom",
        c0=-0.5,
        c1=0,
        c2=0,
        two_epsilon_f=0.55,
        lead_transmissibility=0.5,
    )
    assert life(custom, 100) == pytest.approx(0.5 * (0.055 / 0.55) ** -2)


def test_damage_outside_validity_is_counted_once_and_explained():
    table = cycles([60, 60, 60], [0, 50, 50], dwell=[0.1, 0.1, 900], ramp=[5, 0.1, 900])
    first, second, _ = damage = JOINT.damage(table)
    tally = JOINT.tally(table[:1]) + JOINT.tally(table[1:])
    assert tally.share_outside_validity == pytest.approx((first + second) / damage.sum())
    assert tally.reasons == {
        "dwell under 1 s": first + second,
        "cycle under 2 s": second,
        "range spans -20 to 20 °C": first,
    }
    assert "dwell under 1 s" in JOINT.tally(table[:2]).warnings()[0]


@pytest.mark.parametrize(("mean", "unit"), [(300, "degC"), (30, "K")])
def test_kelvin_and_celsius_mixed_up_are_flagged(mean, unit):
    assert "check the unit" in JOINT.tally(cycles(20, mean), unit).warnings()[0]


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        ("g", 'unit "g" does not suit model "engelmaier", which needs a temperature'),
        ("degR", 'unknown unit "degR"'),
        (None, "no unit is stated"),
    ],
)
def test_an_unsuitable_unit_is_refused(unit, message):
    with pytest.raises(InputError, match=message):
        JOINT.check_unit(unit)


@pytest.mark.parametrize("knee", [{"knee_amplitude": 150}, {"knee_cycles": 1e6}])
@pytest.mark.parametrize(
    ("form", "expected"), [("elementary", 0.125691), ("haibach", 0.052548), ("original", 0.033563)]
)
def test_miner_forms_below_the_knee(knee, form, expected):
    model = Basquin(coefficient=1e6 * 150**5, exponent=5, below_knee=form, **knee)
    each = model.damage(cycles(2 * np.array([200, 170, 150, 120, 90, 60])))
    assert 2 * each @ [1e3, 5e3, 2e4, 1e5, 5e5, 2e6] == pytest.approx(expected, abs=1e-6)


def test_basquin_takes_amplitude_and_coffin_manson_takes_range():
    assert life(Basquin(coefficient=1e12, exponent=3), 200) == pytest.approx(1e6)
    assert life(CoffinManson(coefficient=1e12, exponent=3), 100) == pytest.approx(1e6)


def test_the_residue_does_damage():
    model = Basquin(coefficient=1e12, exponent=3)
    assert model.tally(wearline.count([0, 200])).damage == pytest.approx(0.5e-6)


def test_a_curve_with_a_unit_converts_the_load():
    model = Basquin(coefficient=1e12, exponent=3, unit="MPa")
    assert_allclose(model.damage(cycles(2e8), "Pa"), model.damage(cycles(200)))


@pytest.mark.parametrize(
    ("correction", "mean", "amplitude"),
    [
        ("goodman", 100, 100 / 0.75),
        ("goodman", -100, 100 / 1.25),
        ("goodman-absolute", -100, 100 / 0.75),
        ("gerber", 200, 100 / 0.75),
        ("smith-watson-topper", 125, 150),
        ("smith-watson-topper", -150, 0),
    ],
)
def test_mean_stress_corrections(correction, mean, amplitude):
    model = Basquin(coefficient=1e12, exponent=3, mean_stress=correction, ultimate_strength=400)
    assert model.damage(cycles(200, mean))[0] == pytest.approx(0.5 * amplitude**3 / 1e12)


@pytest.mark.parametrize("correction", ["goodman", "goodman-absolute", "gerber", "none"])
@pytest.mark.parametrize("mean", [400, 500, -500])
def test_an_overload_uses_the_whole_life_and_says_so(correction, mean):
    model = Basquin(coefficient=1e12, exponent=3, mean_stress=correction, ultimate_strength=400)
    tally = model.tally(cycles(2, mean))
    assert tally.damage == tally.reasons[OVERLOAD] == 1


def test_norris_landzberg():
    hotter = 1 / 333.15 - 1 / 373.15
    tin_lead = NorrisLandzberg(**TEST, test_cycles_per_day=24)
    assert life(tin_lead, 100, 50) == pytest.approx(1000)
    assert life(tin_lead, 40, 40, dwell=21_600, ramp=21_600) == pytest.approx(
        1000 * 2.5**1.9 * (1 / 24) ** (1 / 3) * math.exp(1414 * hotter)
    )
    lead_free = NorrisLandzberg(**TEST, solder="SAC", test_dwell_min=15)
    assert life(lead_free, 40, 40, dwell=9000) == pytest.approx(
        1000 * 2.5**2.65 * 0.1**0.136 * math.exp(2185 * hotter)
    )


def test_narrow_band_noise_at_steinbergs_level_lasts_twenty_million_cycles():
    model = Steinberg(
        board_edge_mm=8 * 25.4, board_thickness_mm=2.54, component_length_mm=101.6, component="bga"
    )
    assert model.allowed_displacement_mm == pytest.approx(25.4 * 0.00022 * 8 / (1.75 * 0.1 * 2))
    size, period = 2**22, 32
    spectrum = np.zeros(size // 2 + 1, complex)
    band = slice(round(0.97 * size / period), round(1.03 * size / period))
    spectrum[band] = np.exp(2j * np.pi * np.random.default_rng(0).random(len(spectrum[band])))
    noise = np.fft.irfft(spectrum)
    noise *= model.allowed_displacement_mm / 3 / noise.std()
    damage = model.tally(wearline.count(noise / 25.4), "in").damage
    assert damage * 2e7 / (size / period) == pytest.approx(1, rel=0.08)


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        (Basquin, {"coefficient": -1, "exponent": 3}, "coefficient"),
        (Basquin, {"coefficient": math.inf, "exponent": 3}, "finite"),
        (Basquin, {"coefficient": 1, "exponent": 3, "knee_cycles": 1e6}, "below_knee"),
        (Basquin, {"coefficient": 1, "exponent": 3, "mean_stress": "gerber"}, "ultimate"),
        (Basquin, {"coefficient": 1, "exponent": 3, "unit": "MPaa"}, 'mean "MPa"'),
        (Engelmaier, {**GEOMETRY, "c0": -0.4}, "custom"),
        (NorrisLandzberg, TEST, "test_cycles_per_day"),
    ],
)
def test_impossible_models_are_refused(kind, fields, message):
    with pytest.raises(InputError, match=message):
        kind(**fields)


@pytest.mark.parametrize(
    ("text", "name"),
    [("°C", "degC"), ("℃", "degC"), ("deg F", "degF"), ("m/s^2", "m/s2"), ("um\\m", "microstrain")],
)
def test_units_as_loggers_spell_them(text, name):
    assert find_unit(text).name == name


def test_conversion():
    assert conversion("degC", "degF") == pytest.approx((1.8, 32))
    assert conversion("ksi", "MPa") == pytest.approx((6.894757, 0))
    with pytest.raises(InputError, match="cannot be converted"):
        conversion("g", "MPa")


@pytest.mark.parametrize("has_counts", [False, True])
def test_a_long_table_is_tallied_in_blocks_with_the_same_result(monkeypatch, has_counts):
    joint = Engelmaier(distance_to_neutral_mm=10, joint_height_mm=0.1, cte_mismatch_ppm=10)
    random = np.random.default_rng(0)
    # Only the later rows are quick, and some rows break one limit but not another.
    times = np.cumsum(np.repeat([60.0, 0.7], 600))
    found = wearline.count(random.normal(273, 20, 1200), times)
    counts = random.integers(1, 5, len(found)).astype(float) if has_counts else None
    damage = joint.damage(found, "K") * (counts if has_counts else 1)
    limits = joint.outside_validity(found.scaled(1, -273.15))
    monkeypatch.setattr(base, "_BLOCK_ROWS", 50)
    tally = joint.tally(found, "K", counts=counts)
    assert tally.half_cycles == (counts.sum() if has_counts else len(found))
    assert tally.damage == pytest.approx(damage.sum(), rel=1e-12)
    outside = damage[np.any([*limits.values()], axis=0)].sum()
    assert tally.damage_outside_validity == pytest.approx(outside, rel=1e-12)
    reasons = {why: damage[rows].sum() for why, rows in limits.items() if rows.any()}
    assert list(tally.reasons) == list(reasons)
    assert tally.reasons == pytest.approx(reasons, rel=1e-12)


def test_a_plugins_masked_rows_do_no_damage_and_break_no_limit():
    class Masking(base.DamageModel, tag="masking", frozen=True):
        def cycles_to_failure(self, half_cycles):
            return 8 / np.ma.masked_less(half_cycles["range"], 2)

        def outside_validity(self, half_cycles):
            return {"large": np.ma.masked_greater(half_cycles["range"], 6) > 3, "any": np.True_}

    tally = Masking().tally(wearline.count([0, 1, -3, 5]))
    assert (tally.damage, tally.reasons) == (0.75, {"large": 0.25, "any": 0.75})
