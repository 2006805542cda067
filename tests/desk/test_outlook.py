import numpy as np
import pytest

import wearline
from tests.support.cycles import JOINT, JOINT_TOML, weather
from tests.support.desk import run, run_json, write_log, write_model
from wearline.desk.outlook import DamageTrend
from wearline.display import blocks, wording
from wearline.fatigue.forecast import forecast
from wearline.fatigue.forecast.history import DAY_S, YEAR_S
from wearline.fatigue.reduction.damage_rate import damage_over_time
from wearline.fatigue.risk import learn
from wearline.protocol.messages import ChannelReport

SAC = """
kind = "norris-landzberg"
solder = "SAC"
test_cycles_to_failure = 3000
test_range_degc = 100
test_max_degc = 100
test_dwell_min = 15
test_cycles_per_day = 36
"""


@pytest.fixture
def damage(tmp_path):
    """Runs a command on so many days of one daily swing, logged on the days that `is_on`."""

    def told(days, *flags, model=JOINT_TOML, swing=10, is_on=np.isfinite, using=run_json):
        times = np.arange(24 * days + 1) * 3600.0
        times = times[is_on(times // DAY_S)]
        log = write_log(tmp_path / "log.csv", 40 - swing * np.cos(2 * np.pi * times / DAY_S), times)
        command = "report" if "-o" in flags else "damage"
        return using(command, log, "--model", write_model(tmp_path / "m.toml", model), *flags)

    return told


def test_a_steady_year_gives_the_models_own_risk_and_the_forecasts_dates(damage):
    told = damage(400, "--risk", 0.25, swing=5)
    done, rate = told["damage"], told["damage"] / 400
    for days in (30, 90, 365):
        assert told[f"within_{days}d"] == pytest.approx(learn().risk(done, rate * days), rel=0.03)
    assert learn().risk(done, rate * told["time_to_risk_s"] / DAY_S) == pytest.approx(
        0.25, abs=0.01
    )
    ahead = forecast(np.arange(401) * DAY_S, np.arange(401) * rate, 1.0)
    assert told["life_left_p50_s"] == pytest.approx(ahead.p50_unix - 400 * DAY_S, rel=0.02)
    assert not told["forecast_warnings"]


def test_a_summer_is_not_taken_for_the_year(damage):
    swings = np.repeat(np.random.default_rng(0).uniform(6, 12, 63), 24)[: 62 * 24 + 1]
    told = damage(62, swing=swings)
    assert told["life_left_p90_s"] > 2 * told["life_left_p10_s"]
    assert "only 62 days. Other seasons" in told["forecast_warnings"][0]
    page = damage(62, "-o", "-", using=run).stdout
    assert "No warnings" not in page
    assert "With 80% chance, between" in page
    assert "too little for a forecast" in damage(3)["forecast_warnings"][0]


def test_the_table_gives_no_more_digits_than_are_known(damage):
    lines = dict(
        line.split(None, 1) for line in damage(62, swing=0.3, using=run).stdout.splitlines()
    )
    assert lines["life_left"].startswith("over 100 years")
    assert lines["within_30d"] == "under 0.1%"
    assert "default assumption" in lines["risk_basis"]


def test_life_left_is_in_calendar_time(damage):
    always = damage(400, swing=3)
    weekdays = damage(400, swing=3, is_on=lambda day: day % 7 < 4)
    assert weekdays["life_left_p50_s"] > 1.3 * always["life_left_p50_s"]


def test_failures_and_the_prior_move_the_risk(damage, tmp_path):
    (tmp_path / "parts.csv").write_text("damage,failed\n0.05,1\n0.08,1\n0.1,1\n")
    usual = damage(30)["within_90d"]
    assert damage(30, "--failures", tmp_path / "parts.csv")["within_90d"] > 3 * usual
    sure = JOINT_TOML + "[risk]\nprior_median_sd = 0.1\nprior_shape = 6"
    assert damage(30, model=sure)["within_90d"] < usual / 3
    page = damage(30, "--failures", tmp_path / "parts.csv", "-o", "-", using=run).stdout
    assert "It rests on 3 recorded failures." in page


def test_both_sets_of_lead_free_constants_are_scored(damage):
    pan, classic = damage(20, model=SAC), damage(20, model=SAC + 'constants = "classic"')
    assert pan["damage"] == pan["damage_pan"] == classic["damage_pan"]
    assert classic["damage"] == pan["damage_classic"] > 2 * pan["damage"]
    ratio = wording.rough_number(classic["damage"] / pan["damage"])
    assert f"{ratio} times as much" in damage(20, "-o", "-", model=SAC, using=run).stdout


def test_an_unstated_solder_is_pointed_out(damage):
    unstated = JOINT_TOML.replace('solder = "SnPb"', "")
    assert "tin-lead is assumed" in damage(2, model=unstated, using=run).stderr


@pytest.mark.parametrize("block", [700, 10**6])
def test_the_trend_is_the_same_however_the_record_is_cut(block):
    values, times = weather(6000)
    counter, trend = wearline.Counter(), DamageTrend(times[0])
    for first in range(0, len(times), block):
        rows = counter.feed(values[first : first + block], times[first : first + block])
        trend.add(rows, JOINT.damage(rows), times[: first + block][-1])
    trend.add(counter.pending(), JOINT.damage(counter.pending()), times[-1])
    found, whole = trend.history(times[-1]), wearline.count(values, times)
    assert found.values == pytest.approx(damage_over_time(whole, JOINT.damage(whole), found.times))


def test_the_trend_of_an_endless_record_is_bounded():
    times = DamageTrend(0.0).history(1e6 * YEAR_S).times
    assert np.ptp(times) == pytest.approx(3 * YEAR_S, rel=0.01)


def test_damage_that_is_mostly_doubtful_is_not_to_be_relied_on():
    counts = {"revision": 1, "samples": 9, "half_cycles": 4}
    report = ChannelReport(store="0" * 32, channel="a", damage=0.2, damage_doubtful=0.15, **counts)
    doubt = blocks.channel_notice(report)
    used = blocks.life_used(0.2, 1.0, doubt, blocks.qualified_damage(0.15, 0.01))
    assert (doubt.tone, used.tone) == ("bad", "bad")
    assert "0.15 of it rests on readings in doubt. 0.01 of it is inferred" in used.note
    assert "struck" not in used.note


@pytest.mark.parametrize(
    ("share", "words"),
    [
        (0, "under 0.1%"),
        (0.0037, "0.4%"),
        (0.037, "4%"),
        (0.096, "10%"),
        (0.43, "45%"),
        (1, "over 95%"),
    ],
)
def test_a_chance_has_one_digit(share, words):
    assert wording.chance(share) == words
