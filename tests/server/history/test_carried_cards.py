"""A node with no link, which starts once a day, and whose database is imported now and then."""

import shutil
import time

import numpy as np
import pytest

from tests.support.agent import channel
from tests.support.cards import Card
from tests.support.feeding import Pipeline, moment
from tests.support.fleet import deliver
from tests.support.server import command
from wearline_server import store
from wearline_server.ingest.node_file import import_node
from wearline_server.store.operator import corrections

DAY_S = 86_400
# The damage of one day.
DAILY = 0.001
CHANNEL = channel(
    settings='field = "temp"\nunit = "degC"\nsegment_samples = 300',
    model='kind = "basquin"\ncoefficient = 1e5\nexponent = 2',
)


class Site:
    def __init__(self, folder, database):
        self.card, self.image, self.database = folder / "card", folder / "image", database
        self.day, self.boot, self.began_unix = 0, "first", time.time() - 100 * DAY_S

    def run(self, days):
        for _ in range(days):
            times = self.day * DAY_S + 600.0 * np.arange(144)
            end_s = float(times[-1])
            now = moment(end_s, boot=self.boot, unix=self.began_unix + end_s)
            with Pipeline(self.card, CHANNEL) as node:
                node.feed(times, 35 - 10 * np.cos(2 * np.pi * times / DAY_S), at=now).commit()
            self.day += 1
        return self

    def restore(self):
        shutil.rmtree(self.card)
        shutil.copytree(self.image, self.card)
        self.boot = "second"
        return self

    def imported(self, life=None):
        assert not import_node(self.database, self.card / "node.db").problems
        return store.channel_detail(self.database, "bench", "board", life)


@pytest.fixture
def site(tmp_path, database):
    return Site(tmp_path, database)


def test_many_starts_between_imports_are_no_fork(site):
    for week in range(1, 4):
        found = site.run(7).imported()
        assert (found.damage, len(found.stints)) == (pytest.approx(7 * week * DAILY, 1e-3), 1)


@pytest.mark.parametrize("lost_days", [2, 12])
def test_a_restored_cards_wear_and_time_count_once_after_many_starts(site, lost_days):
    shutil.copytree(site.run(10).card, site.image)
    site.run(lost_days).imported()
    found, days = site.restore().run(8).imported(), 18 + lost_days
    assert found.damage == pytest.approx(days * DAILY, rel=1e-3)
    assert (found.history_s / DAY_S, found.coverage) == pytest.approx((days, 1), rel=1e-2)
    assert found.damage_rate_per_s * DAY_S == pytest.approx(DAILY, rel=1e-2)
    trend = store.damage_trend(site.database, found)
    assert np.ptp(trend.times_unix) / DAY_S == pytest.approx(days, rel=1e-2)


@pytest.mark.parametrize("node_told_after", [None, 0, 2])
@pytest.mark.parametrize("heard", ["before", "on the day", "after"])
def test_a_replacement_on_the_server_parts_the_wear_at_its_date(site, heard, node_told_after):
    site.run(2).imported()
    site.run(3)
    if heard == "before":
        site.imported()
    with site.database.writing() as connection, pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "time", lambda: site.began_unix + site.day * DAY_S)
        corrections.replace(connection, "bench", "board")
    if heard == "on the day":
        site.imported()
    if node_told_after is not None:
        site.run(node_told_after)
        command("replace", site.card / "node.db", "--channel", "board")
    found = site.run(9 - site.day).imported()
    assert (found.life, found.damage) == (2, pytest.approx(4 * DAILY, rel=1e-2))
    assert found.damage_rate_per_s * DAY_S == pytest.approx(DAILY, rel=1e-2)
    assert site.imported(life=1).damage == pytest.approx(5 * DAILY, rel=1e-2)


@pytest.mark.parametrize("first_heard", [0, 6])
def test_an_old_copy_that_is_read_after_the_link_came_adds_nothing(database, first_heard):
    card, reports = Card(), []
    for _ in range(20):
        reports.append(card.boot().wear(1 / 128).totals())
    deliver(database, reports[first_heard], at=1)
    deliver(database, reports[-1], at=4)
    deliver(database, reports[9], reports[11], at=2)
    found = store.channel_detail(database, "n", "board")
    assert (found.damage, len(found.stints)) == (20 / 128, 1)


def test_a_link_that_comes_after_imports_is_no_fork(database):
    card = Card()
    for _ in range(3):
        for _ in range(10):
            card.boot().wear(1 / 128)
        deliver(database, card.totals())
    found = store.channel_detail(database, "n", "board")
    assert (found.damage, len(found.stints)) == (30 / 128, 1)


@pytest.mark.parametrize("clock", ["runs on", "is told later", "stands still"])
def test_the_time_that_a_card_lost_counts_once_whatever_its_clock_did(database, clock):
    card = Card().wear(1 / 128)
    image = card.image()
    deliver(database, card.totals(), card.wear(3 / 128, 300).totals(), image.totals())
    gap = {"runs on": {"end_s": 5.0 * DAY_S}, "is told later": {"off_s": 3.0 * DAY_S}}
    fields = gap[clock] | {"coverage": 0.4} if clock in gap else {}
    deliver(database, image.wear(1 / 128, **fields).totals())
    found = store.channel_detail(database, "n", "board")
    assert (found.history_s / DAY_S, found.coverage) == pytest.approx((5, 1))
    assert found.damage_rate_per_s * DAY_S == pytest.approx(1 / 128)


def test_a_restored_cards_later_gaps_are_not_the_time_that_it_lost(database):
    card = Card().wear(1 / 128)
    image = card.image().wear(1 / 128)
    deliver(database, card.wear(3 / 128, 300).totals())
    deliver(database, image.boot().wear(1 / 128, end_s=4.0 * DAY_S, coverage=0.75).totals())
    assert store.channel_detail(database, "n", "board").history_s == pytest.approx(7 * DAY_S)
