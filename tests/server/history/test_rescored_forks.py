"""A rescoring counts once and is no wear, whichever sides of a fork had it."""

import random

import numpy as np
import pytest

from tests.support.cards import Card
from tests.support.fleet import deliver, report
from wearline_server import store


def board(database, node="n"):
    return store.channel_detail(database, node, "board")


def worn_by_day(database, node="n"):
    trend = store.damage_trend(database, board(database, node))
    return np.diff(trend.damage) / np.diff(trend.times_unix) * 86_400


@pytest.mark.parametrize("sides", [(1,), (2,), (0, 1), (1, 2), (0, 1, 2)])
@pytest.mark.parametrize("factor", [0.25, 4.0])
def test_a_rescoring_on_a_restored_card_counts_once_and_is_no_wear(database, factor, sides):
    """Each side wears 1/128 a day by the wrong model, until it is corrected."""
    deliver(database, (card := Card().wear(1 / 128)).totals())
    deliver(database, card.wear(1 / 128).totals())
    for index, each in enumerate([card, card.image(), card.image()]):
        deliver(database, each.wear(1 / 128).totals())
        is_right = index in sides
        if is_right:
            deliver(database, each.end_period().rescore(factor).totals())
        deliver(database, each.wear((factor if is_right else 1) / 128).totals())
    found = board(database)
    # A card put back after the last rescoring counts on by the wrong model.
    days = [factor] * 6 + [factor if 2 in sides else 1] * 2
    assert found.damage == pytest.approx(sum(days) / 128)
    assert worn_by_day(database) == pytest.approx(np.array(days) / 128)
    assert found.damage_rate_per_s == pytest.approx(np.mean(days) / 128 / 86_400)


def test_a_rescoring_of_a_period_that_ended_before_the_fork_leaves_the_rest(database):
    deliver(database, (card := Card().wear(0.25).end_period()).totals())
    image = card.wear(0.0625).image()
    deliver(database, card.totals(), card.wear(0.0625).totals(), image.wear(0.0625).totals())
    deliver(database, image.rescore(0.25).totals())
    assert (board(database).damage, list(worn_by_day(database))) == (0.25, [0.0625] * 4)


@pytest.mark.parametrize("seed", range(40))
def test_each_day_ends_with_the_newest_score_that_its_period_was_given(database, seed):
    chance = random.Random(seed)
    card = Card().wear(0.125, 0, initial_damage=0.125)
    days = []

    def live(each, glitch=0.0):
        days.append({"period": each.report.period, "worn": chance.uniform(0.001, 0.01), "by": 1})
        struck = [(each.report.end_s + 100, glitch)] if glitch else []
        each.wear(days[-1]["worn"] + glitch).review([*each.report.struck, *struck])
        deliver(database, each.totals())

    shared = chance.randint(1, 3)
    for period in range(shared):
        live(card.end_period() if period else card, chance.choice([0.0, 0.25]))
    for each in [card, card.image(), card.image()]:
        live(each)
        live(each.end_period())
        for period in chance.choices(range(1, shared + 1), k=chance.randrange(4)):
            deliver(database, each.rescore(factor := chance.choice([0.1, 1, 3]), period).totals())
            for day in days:
                day["by"] = factor if day["period"] == period else day["by"]
    expected = [day["worn"] * day["by"] for day in days]
    assert board(database).damage == pytest.approx(0.125 + sum(expected))
    assert worn_by_day(database) == pytest.approx(expected)


@pytest.mark.parametrize("factor", [0.25, 4.0])
@pytest.mark.parametrize("verdict", ["strike", "reopen"])
def test_a_review_and_a_rescoring_on_a_restored_card_both_count(database, verdict, factor):
    glitch, is_struck = [(10.0, 0.5)], verdict == "strike"
    card = Card().wear(0.5625).review([] if is_struck else glitch)
    image = card.image()
    deliver(database, card.totals(), card.wear(0.0625).totals(), image.wear(0.0625).totals())
    image.review(glitch if is_struck else []).end_period().rescore(factor)
    deliver(database, image.totals())
    assert board(database).damage == pytest.approx(factor * (0.1875 + 0.5 * (not is_struck)))


@pytest.mark.parametrize("factor", [0.25, 4.0])
def test_a_strike_on_a_restored_card_is_scaled_as_the_lost_side_was(database, factor):
    image = (card := Card().wear(0.5625)).image()
    deliver(database, card.wear(0.0625).end_period().rescore(factor).totals())
    deliver(database, image.review([(10.0, 0.5)]).totals())
    assert board(database).damage == pytest.approx(factor * 0.125)


def test_a_lost_sides_doubt_and_alerts_follow_its_new_score(database):
    image = (card := Card()).image()
    deliver(database, card.totals(), card.wear(0.5, damage_doubtful=0.25).totals())
    assert board(database).alerts == [0.3]
    deliver(database, image.wear(0.125).end_period().rescore(0.25).totals())
    found = board(database)
    assert (found.damage, found.damage_doubtful, found.alerts) == (0.15625, 0.0625, [])


def test_absurd_rescorings_leave_figures_that_can_be_shown(database):
    chance = random.Random(1)

    def amounts(*keys):
        return {key: chance.choice([0, 5e-324, 1e-17, 0.1, 0.2, 1e100, 1e200]) for key in keys}

    def restatement():
        rescoring = {"period": chance.randint(1, 2), "span_s": [0, chance.choice([0, 1e-300, 1e9])]}
        return {
            "revision": chance.choice([1, 3, 4]),
            "last_sequence": 1,
            "initial": [*amounts(0, 1).values()],
            "rescoring": rescoring | amounts("preceding", "counted", "before", "after"),
        }

    def totals(node, revision, **fields):
        fields["restated"] = [restatement() for _ in range(chance.randrange(4))]
        fields |= amounts("damage", "initial_damage", "earlier_periods_damage", "damage_struck")
        fields |= {"period": chance.randint(1, 4), "struck": [(0.0, *amounts(0).values())]}
        return report(node, revision, **fields)

    for node in map(str, range(100)):
        mark = {"run": "a" * 16, "revision": 2} | amounts("damage", "initial_damage")
        deliver(database, totals(node, 4, run=mark["run"]))
        for revision in (3, 4):
            deliver(database, totals(node, revision, run="b" * 16, continues=[mark]))
        found = board(database, node)
        figures = [found.damage, found.damage_rate_per_s or 0]
        assert all(0 <= x < np.inf for x in [*figures, *store.damage_trend(database, found).damage])
