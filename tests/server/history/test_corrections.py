"""What an operator puts right stays right, whatever the node and the broker send afterwards."""

import time

import pytest
import sqlalchemy as sa

from tests.support.cards import Card, raised_alerts
from tests.support.fleet import OTHER_STORE, component, deliver, report, status
from tests.support.segments import STORE
from wearline.errors import InputError
from wearline.protocol.captures import Capture, Captures
from wearline.protocol.messages import encode_message
from wearline.protocol.topics import Topic
from wearline_server import store
from wearline_server.store.operator import corrections
from wearline_server.store.operator.orders import take_calls, waiting_orders
from wearline_server.store.sql import schema

DAY = 86_400.0


def do(database, operation, *arguments, **options):
    with database.writing() as connection:
        return operation(connection, "n", *arguments, **options)


def board(database, life=None):
    return store.channel_detail(database, "n", "board", life)


def standing(database):
    found = board(database)
    return found.life, found.damage, found.alerts


def test_a_replacement_shows_at_once_and_the_node_is_told_until_it_follows(each_database):
    card = Card().wear(0.75)
    deliver(each_database, card.totals(), card.status())
    do(each_database, corrections.replace, "board", initial_damage=0.125, note="SN 7")
    assert standing(each_database) == (2, 0.125, [])
    assert store.fleet_counts(each_database).alerts == 0
    ((_, answer),) = take_calls(each_database)
    assert take_calls(each_database) == []
    deliver(each_database, card.wear(0.0625).totals())
    assert (standing(each_database), board(each_database, 1).damage) == ((2, 0.1875, []), 0.75)
    (order,) = do(each_database, waiting_orders)
    assert [order] == answer.replacements
    assert (order.life, order.damage_then, order.note) == (2, 0.75, "SN 7")
    deliver(each_database, card.begin_life(0.1875).wear(0.125).totals())
    assert (standing(each_database), do(each_database, waiting_orders)) == ((2, 0.3125, [0.3]), [])
    assert raised_alerts(each_database) == [(1, 0.3), (1, 0.7), (2, 0.3)]


def test_a_node_of_release_1_that_never_follows_still_wears_each_new_part(database):
    deliver(database, report("n", 1, 0.5))
    for life in (2, 3):
        do(database, corrections.replace)
        deliver(database, report("n", life, 0.25 + life / 4))
        assert standing(database) == (life, 0.25, [])
    assert store.node_detail(database, "n").faults == []


def test_a_node_that_is_told_of_replacements_by_hand_loses_no_wear(database):
    deliver(database, (card := Card().wear(0.25)).totals())
    for _ in range(2):
        do(database, corrections.replace)
        deliver(database, card.wear(0.0625).totals())
    for damage in (0.125, 0.1875):
        deliver(database, card.begin_life().wear(0.0625).totals())
        assert standing(database) == (3, damage, [])


def test_wear_while_out_of_touch_is_shared_between_the_parts_by_time(database):
    card, now = Card().wear(0.5), time.time()
    deliver(database, card.totals(), at=now - 30 * DAY)
    do(database, corrections.replace)
    deliver(database, card.wear(0.4).totals(), at=now + 10 * DAY)
    assert board(database).damage == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("factor", [0.25, 2.0])
def test_a_rescoring_of_the_old_part_is_not_the_new_parts_wear(database, factor):
    card = Card().wear(0.25)
    deliver(database, card.totals(), card.status())
    do(database, corrections.replace)
    deliver(database, card.wear(0.0625).totals())
    deliver(database, card.end_period().rescore(factor).totals())
    assert board(database).damage == 0.0625 * factor
    assert [order.damage_then for order in do(database, waiting_orders)] == [0.25 * factor]


def test_a_discarded_bench_test_stays_gone(each_database):
    card = Card()
    bench = [card.seal(1.5), card.totals()]
    deliver(each_database, *bench)
    do(each_database, corrections.discard)
    deliver(each_database, *bench, retained=True)
    deliver(each_database, card.seal(0.125), card.totals())
    found = board(each_database)
    assert (found.damage, found.other_lives, raised_alerts(each_database)) == (0.125, [], [])
    assert (found.storage.segments, found.storage.segments_missing) == (1, 0)
    assert store.damage_trend(each_database, found).damage.max() == 0.125


@pytest.fixture
def two_stores(database):
    old, new = Card().wear(1.5), Card(store=OTHER_STORE).wear(0.125)
    deliver(database, old.totals(), component("n", "U1", ["board"], 1.5), at=1)
    deliver(database, new.totals(), component("n", "U1", ["board"], 0.125, store=OTHER_STORE), at=2)
    return old, new


def test_one_stores_share_can_be_discarded(database, two_stores):
    old, new = two_stores
    do(database, corrections.discard, stores=[STORE])
    deliver(database, old.totals(), retained=True)
    assert (standing(database), raised_alerts(database)) == ((1, 0.125, []), [])
    assert store.node_detail(database, "n").components[0].damage == 0.125
    deliver(database, new.wear(0.25).totals())
    assert raised_alerts(database) == [(1, 0.3)]


@pytest.mark.parametrize("gone", [0, 1])
def test_discarding_either_of_two_clones_leaves_the_other_whole(database, gone):
    first = Card().wear(0.125)
    cards = [first, first.image().wear(0.5)]
    deliver(database, first.wear(0.25).totals(), cards[1].totals())
    do(database, corrections.discard, stores=[board(database).stints[gone].store])
    kept = cards[1 - gone]
    assert (board(database).damage, board(database).samples) == (kept.report.damage, 200)
    deliver(database, cards[gone].totals(), kept.boot().wear(0.0625).totals())
    assert store.damage_trend(database, board(database)).damage[-1] == kept.report.damage


def test_a_new_unit_that_is_already_reporting_keeps_its_own_wear(database, two_stores):
    do(database, corrections.replace, since_store=OTHER_STORE)
    assert (standing(database), board(database, 1).damage) == ((2, 0.125, []), 1.5)
    assert store.node_detail(database, "n").worst.damage == 0.125


def test_a_unit_replaced_before_the_new_one_reports(database):
    deliver(database, Card().wear(1.5).totals(), at=1)
    do(database, corrections.replace)
    new = Card(store=OTHER_STORE).wear(0.125)
    deliver(database, new.totals(), new.status())
    assert (standing(database), do(database, waiting_orders)) == ((2, 0.125, []), [])


def test_a_component_is_replaced_whole_and_its_sum_follows(database):
    deliver(database, report("n", 9, 0.5, "x"), report("n", 9, 0.25, "y"), report("n", 9, 0.125))
    deliver(database, component("n", "U1", ["x", "y"], 0.75, 9, alerts=[0.7]))
    do(database, corrections.replace, "U1", initial_damage=0.0625)
    node = store.node_detail(database, "n")
    parts = [(p.life, p.damage, p.alerts) for p in (*node.channels, *node.components)]
    assert parts == [(1, 0.125, []), (2, 0.0625, []), (2, 0.0, []), (2, 0.0625, [])]


def test_a_review_waits_for_the_node_and_then_moves_the_trend(each_database):
    card = Card()
    for day in range(10):
        deliver(each_database, card.wear(0.5 if day == 4 else 0.01).totals(), card.status())
    with_glitch = store.damage_trend(each_database, board(each_database)).damage
    event = Capture(number=7, period=1, kind="doubtful", time_s=4.5 * DAY)
    held = Captures(store=STORE, revision=11, channel="board", events=[event])
    deliver(each_database, (Topic("n", "captures", "board"), encode_message(held)))
    do(each_database, corrections.review, "board", 7, "strike")
    (order,) = do(each_database, waiting_orders)
    card.wear(-0.49, samples=0, struck=[(4.5 * DAY, 0.49)])
    deliver(each_database, card.totals(), card.status(last_order=order.number))
    found = board(each_database)
    assert do(each_database, waiting_orders) == []
    assert found.damage_rate_per_s * DAY == pytest.approx(0.01)
    evenly = [day / 100 for day in range(11)]
    assert store.damage_trend(each_database, found).damage == pytest.approx(evenly)
    deliver(each_database, card.wear(0.49, samples=0, struck=[]).totals())
    assert store.damage_trend(each_database, board(each_database)).damage == pytest.approx(
        with_glitch
    )


def test_a_retired_or_renamed_channel_is_not_the_worst_part(each_database):
    def worst():
        counts = store.fleet_counts(each_database)
        return store.node_detail(each_database, "n").worst.name, counts.past_limit

    deliver(each_database, report("n", 1, 1.5, "typo"), report("n", 1, 0.125))
    deliver(each_database, component("n", "old", ["typo"], 1.5))
    assert worst() == ("typo", 1)
    do(each_database, corrections.retire, "typo")
    deliver(each_database, report("n", 2, 1.75, "typo"))
    assert worst() == ("board", 0)
    do(each_database, corrections.retire, "typo", False)
    assert worst() == ("typo", 1)
    deliver(each_database, status("n", channels=["board"]))
    assert worst() == ("board", 0)


def test_a_deleted_node_returns_only_by_running(each_database):
    card = Card()
    messages = [card.seal(0.5), card.totals(), card.status(channels=["board"])]
    deliver(each_database, *messages, report("other"))
    assert do(each_database, corrections.what_goes) == {"channels": 1, "lives": 1, "segments": 1}
    do(each_database, corrections.delete)
    deliver(each_database, *messages[1:], card.wear(0.125).totals(), retained=True)
    deliver(each_database, *messages[:2], card.status(online=False))
    assert [node.id for node in store.every_node(each_database)] == ["other"]
    assert raised_alerts(each_database) == []
    with each_database.reading() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(schema.segments)) == 0
    new = Card(store=OTHER_STORE).wear(0.0625)
    deliver(each_database, new.totals(), new.status())
    deliver(each_database, card.totals(), retained=True)
    assert standing(each_database) == (1, 0.0625, [])


def test_a_deleted_channel_stays_gone_though_its_node_repeats_it(database):
    old = report("n", 5, 1.5, "typo")
    deliver(database, old, report("n", 5), component("n", "U1", ["typo"], 1.5, 5))
    do(database, corrections.delete, "typo")
    deliver(database, old, component("n", "U1", ["typo"], 1.5, 5), status("n", channels=["board"]))
    node = store.node_detail(database, "n")
    assert ([channel.name for channel in node.channels], node.components) == (["board"], [])


@pytest.mark.parametrize(
    ("operation", "arguments", "options", "words"),
    [
        (corrections.replace, ["nothing"], {}, "no channel"),
        (corrections.replace, [], {"initial_damage": float("nan")}, "share of a life"),
        (corrections.replace, [], {"since_store": STORE}, "follows another"),
        (corrections.discard, [], {"stores": ["x"]}, "no store"),
        (corrections.review, ["board", -1, "strike"], {}, "no event"),
    ],
)
def test_a_mistaken_request_is_refused(database, operation, arguments, options, words):
    deliver(database, report("n"))
    with pytest.raises(InputError, match=words):
        do(database, operation, *arguments, **options)
