import math
import pickle

import msgspec
import numpy as np
import pytest

import wearline
from wearline import HalfCycles, InputError
from wearline.fatigue.models import AnyModel, Engelmaier, NorrisLandzberg

GEOMETRY = {"distance_to_neutral_mm": 3, "joint_height_mm": 0.075, "cte_mismatch_ppm": 10}
SNAG = {"solder": "custom", "c0": -0.43, "c1": -6.3e-4, "c2": 1.82e-2, "two_epsilon_f": 0.55}
TEST = {"test_cycles_to_failure": 1, "test_range_degc": 165, "test_max_degc": 125}


def half_cycle(low, high, minutes):
    """Its ramp lasts as long as its soak."""
    times = {"first_dwell": 22.5, "ramp": 15, "second_dwell": 22.5}
    columns = {"range": high - low, "mean": (low + high) / 2}
    columns |= {name: share * minutes for name, share in times.items()}
    return HalfCycles.from_columns({name: [value] for name, value in columns.items()})


@pytest.mark.parametrize(
    ("kind", "keys"),
    [(Engelmaier, GEOMETRY), (NorrisLandzberg, TEST | {"test_cycles_per_day": 24})],
)
def test_an_unstated_solder_is_pointed_out_but_is_the_same_model(kind, keys):
    unstated = msgspec.convert({"kind": kind.__struct_config__.tag, **keys}, AnyModel)
    stated = kind(**keys, solder="SnPb")
    assert "tin-lead is assumed" in unstated.assumptions()[0]
    assert not stated.assumptions()
    assert unstated == stated == pickle.loads(pickle.dumps(unstated))
    assert hash(unstated) == hash(stated)
    assert unstated.to_table() == stated.to_table()
    assert type(unstated.to_table()["solder"]) is str
    assert not {"constants", "dwell_constant_min"} & set(unstated.to_table())


@pytest.mark.parametrize("name", ["c0", "c1", "c2"])
def test_each_flipped_sign_is_refused(name):
    Engelmaier(**GEOMETRY, **SNAG).check_as_written()
    with pytest.raises(InputError, match=f"{name}.*sign"):
        Engelmaier(**GEOMETRY, **SNAG | {name: -SNAG[name]}).check_as_written()


def test_a_flipped_sign_that_was_stored_still_opens_and_is_not_trusted():
    table = {"kind": "engelmaier", **GEOMETRY, **SNAG, "c2": -1.82e-2}
    tally = msgspec.convert(table, AnyModel).tally(half_cycle(0, 100, 20))
    assert tally.share_outside_validity == 1
    assert "c2 has the wrong sign" in tally.warnings()[0]


def test_the_360_minutes_are_a_key():
    model = Engelmaier(**GEOMETRY, **SNAG, dwell_constant_min=400)
    exponent = -0.43 - 6.3e-4 * 50 + 1.82e-2 * math.log(1 + 400 / 15)
    expected = 0.5 * (0.04 / 0.55) ** (1 / exponent)
    assert model.cycles_to_failure(half_cycle(0, 100, 20)) == pytest.approx([expected])


def test_pan_and_the_classic_constants_disagree_as_published():
    classic = NorrisLandzberg(**TEST, solder="SAC", constants="classic", test_cycles_per_day=24)
    pan = NorrisLandzberg(**TEST, solder="SAC", test_dwell_min=22.5)
    field = half_cycle(25, 75, 360)
    for model, factor in (classic, 7.0), (pan.rival(), 7.0), (pan, 37.1), (classic.rival(), 37.1):
        assert model.cycles_to_failure(field) == pytest.approx([factor], rel=0.01)


@pytest.mark.parametrize("keys", [{"solder": "SnPb"}, {"solder": "SAC", "range_exponent": 2}])
def test_tin_lead_and_constants_of_ones_own_have_no_rival(keys):
    assert (
        NorrisLandzberg(**TEST, test_cycles_per_day=24, test_dwell_min=10, **keys).rival() is None
    )


@pytest.mark.parametrize("c0", [-0.442, -3.0])
def test_engelmaiers_life_is_the_power_law_to_rounding_at_every_size(c0):
    chance = np.random.default_rng(0)
    rows = wearline.count(chance.normal(size=30_000), chance.uniform(0, 5000, 30_000).cumsum())
    rows["range"][:] = 10 ** chance.uniform(-1, 1, len(rows))
    rows["range"][:5000] = [0, np.inf, np.nan, *10 ** chance.uniform(-320, 300, 4997)]
    shape = {"distance_to_neutral_mm": 1, "joint_height_mm": 1, "cte_mismatch_ppm": 1e6}
    joint = Engelmaier(**shape, solder="custom", c0=c0, c1=0, c2=0.0174, two_epsilon_f=1)
    exponent = c0 + 0.0174 * np.log1p(21_600 / np.maximum(rows.dwell, 1))
    with np.errstate(all="ignore"):
        expected = 0.5 * rows["range"] ** (1 / exponent)
    found = joint.cycles_to_failure(rows)
    np.testing.assert_allclose(found[:5000], expected[:5000], rtol=1e-12, atol=1e-307)
    np.testing.assert_allclose(found[5000:], expected[5000:], rtol=1e-14)
