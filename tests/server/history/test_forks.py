"""However a card is imaged, put back and heard, each stretch of wear counts once."""

import itertools
import random
import time

import pytest

from tests.support.cards import Card
from tests.support.fleet import OTHER_STORE, deliver, status
from wearline_server import store
from wearline_server.store.intake.updates import read_update
from wearline_server.store.intake.writer import commit


def board(database, node="n"):
    return store.channel_detail(database, node, "board")


def send(database, *messages):
    return commit(database, [read_update(*message, time.time()) for message in messages])


def faults(database):
    return [fault.code for fault in store.node_detail(database, "n").faults]


@pytest.mark.parametrize("seed", range(12))
def test_any_tree_of_runs_sums_to_the_wear_that_was_done(database, seed):
    chance, cards, done, sent = random.Random(seed), [Card()], 0.0, []

    def hear(card):
        sent.append(card.totals())
        deliver(database, sent[-1], *chance.sample(sent, min(len(sent), 2)))

    for _ in range(40):
        card, step = chance.choice(cards), chance.random()
        if step < 0.5:
            done += (damage := chance.random())
            card.wear(damage)
        elif len(card.report.continues) > 5 or step < 0.7:
            hear(card)
            card.answered()
            card.boot()
        elif step < 0.8:
            card.boot()
        elif step < 0.9:
            hear(card)
        else:
            cards.append(card.image())
    for card in chance.sample(cards, len(cards)):
        hear(card)
    assert board(database).damage == pytest.approx(done)
    deliver(database, *chance.sample(sent, len(sent)), retained=True)
    assert (board(database).damage, faults(database)) == (pytest.approx(done), [])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_of_hearing_the_sides_does_not_matter(database, order):
    original = Card().wear(0.125)
    restored = original.image().wear(0.25)
    messages = [original.totals(), original.wear(0.5).totals(), restored.totals()]
    for index in order:
        deliver(database, messages[index])
    assert (board(database).damage, board(database).samples) == (0.875, 300)


def test_restarts_are_no_forks_even_after_many_unheard(database):
    card = Card().wear(0.125)
    deliver(database, card.totals())
    card.answered()
    waiting = [card.boot().seal(0.001) for _ in range(30)]
    outcome = send(database, card.totals(), *waiting)
    found = board(database)
    assert (len(found.stints), found.warnings, found.damage) == (1, [], card.report.damage)
    assert len(outcome.acknowledged) == found.storage.segments == 30


def test_a_card_of_release_1_that_is_upgraded_and_put_back(database):
    card = Card().wear(0.125)
    card.lineage.run = None
    image = card.wear(0.0).image()
    deliver(database, card.wear(0.25).totals())
    deliver(database, card.boot().wear(0.125).totals())
    assert len(board(database).stints) == 1
    deliver(database, image.wear(0.0625).totals())
    assert (board(database).damage, faults(database)) == (0.5625, [])


def test_both_sides_segments_are_kept_and_none_is_acknowledged_unplaced(each_database):
    first = Card()
    shared = first.seal(0.125)
    second = first.image()
    own, other = first.seal(0.25), second.seal(0.0625)
    assert len(send(each_database, first.totals(), shared, own).acknowledged) == 2
    assert send(each_database, other).acknowledged == []
    outcome = send(each_database, shared, other, second.totals())
    assert (outcome.new_segments, len(outcome.acknowledged)) == (1, 2)
    found = board(each_database)
    assert (found.storage.segments, found.storage.segments_missing) == (3, 0)
    assert store.damage_trend(each_database, found).damage[-1] == found.damage == 0.4375


def test_a_card_from_before_a_replacement_wears_the_new_part_and_is_told(each_database):
    card = Card().wear(0.5)
    image = card.image().wear(0.0625)
    deliver(each_database, card.totals(), card.begin_life().wear(0.125).totals())
    ((_, answer),) = send(each_database, image.totals(), image.status()).answers
    assert (board(each_database).life, board(each_database).damage) == (2, 0.1875)
    assert [(each.life, each.damage_then) for each in answer.replacements] == [(2, 0.5)]
    image.begin_life(0.0625).wear(0.25)
    ((_, answer),) = send(each_database, image.totals(), image.status()).answers
    assert (answer.replacements, answer.damage_elsewhere) == ([], {"board": 0.125})
    assert board(each_database).damage == 0.4375


def test_an_old_image_after_a_fresh_database_joins_the_present_life(database):
    card = Card().wear(0.25)
    image = card.image()
    deliver(database, card.wear(0.25).totals(), at=1)
    deliver(database, Card(store=OTHER_STORE).begin_life().wear(0.125).totals(), at=2)
    deliver(database, image.wear(0.0625).totals(), at=3)
    assert (board(database).life, board(database).damage) == (2, 0.1875)


def test_doubt_sums_over_stores_and_a_review_reaches_behind_a_fork(database):
    card = Card().wear(0.5, damage_doubtful=0.25, damage_inferred=0.125)
    image = card.image().wear(0.125, damage_inferred=0.1875)
    deliver(database, card.wear(0.0625).totals(), image.totals())
    found = board(database)
    assert (found.damage, found.damage_doubtful, found.damage_inferred) == (0.6875, 0.25, 0.1875)
    deliver(database, image.wear(-0.25, damage_doubtful=0.0).totals())
    assert (board(database).damage, board(database).damage_doubtful) == (0.4375, 0.0)


@pytest.mark.parametrize("clock_error_s", [-1e6, 1e6])
@pytest.mark.parametrize("release", [1, 2])
def test_two_that_speak_in_turn_share_an_id(database, clock_error_s, release):
    def speak(index, **fields):
        who = {"run": f"{index:016}"} if release > 1 else {"store": f"{index:032}"}
        sent_unix = time.time() + index * clock_error_s
        deliver(database, status("n", sent_unix=sent_unix, **who | fields))
        return faults(database), store.node_detail(database, "n").online

    assert [speak(0), speak(1)] == [([], True)] * 2
    assert [speak(0), speak(1)][-1] == (["shared-id"], True)
    assert store.fleet_counts(database).faults == 1
    assert speak(1, online=False)[1]
    assert speak(0) == ([], True)


def test_the_last_words_of_the_run_before_change_nothing(database):
    old, new, now = "a" * 16, "b" * 16, time.time()
    deliver(database, status("n", run=old, sent_unix=now - 9), status("n", run=new))
    deliver(database, status("n", run=old, online=False))
    assert store.node_detail(database, "n").online
    deliver(database, status("n", run=old, sent_unix=now - 5))
    assert faults(database) == []


GLITCH = (43_200.0, 0.5)


def review(card, verdict):
    struck = [GLITCH] if verdict == "strike" else []
    amount = GLITCH[1] * len(struck)
    change = card.report.damage_struck - amount
    doubtful = max(card.report.damage_doubtful + change, 0.0)
    return card.wear(change, 0, struck=struck, damage_struck=amount, damage_doubtful=doubtful)


@pytest.mark.parametrize("sides", [(0,), (1,), (0, 1), (1, 2), (0, 1, 2)])
@pytest.mark.parametrize("verdict", ["strike", "reopen"])
def test_a_review_from_before_a_fork_counts_once_whichever_sides_hear_it(database, verdict, sides):
    card = Card().wear(0.125 + GLITCH[1], damage_doubtful=GLITCH[1])
    if verdict == "reopen":
        review(card, "strike")
    cards = [card, card.image(), card.image()]
    for index, each in enumerate(cards):
        deliver(database, each.wear(0.03125).totals())
        if index in sides:
            deliver(database, review(each, verdict).totals())
        deliver(database, each.wear(0.03125).totals())
    found, glitch = board(database), GLITCH[1] * (verdict == "reopen")
    assert (found.damage, found.damage_doubtful) == (0.3125 + glitch, glitch)
    assert [stint.report.damage for stint in found.stints[1:]] == [0.0625, 0.0625]
    trend = store.damage_trend(database, found)
    assert list(trend.damage[-3:] - glitch) == [0.25, 0.28125, 0.3125]


def test_a_correction_made_on_both_sides_never_hides_what_the_node_counts(database):
    card = Card().wear(0.5, damage_doubtful=0.25)
    image = card.image()
    for each, doubtful in ((card, 0.0), (image, 0.0625)):
        deliver(database, each.wear(-0.375, damage_doubtful=doubtful).totals())
    assert (board(database).damage, board(database).damage_doubtful) == (0.125, 0.0625)


def test_a_struck_event_that_grows_as_its_cycles_close_is_not_wear(database):
    card = review(Card().wear(0.125 + GLITCH[1]), "strike")
    for each in (card, card.image()):
        grown = {"struck": [(GLITCH[0], 0.5625)], "damage_struck": 0.5625}
        deliver(database, each.wear(0.03125, **grown).totals())
    assert board(database).damage == 0.1875


@pytest.mark.parametrize("sides", [(0,), (1,), (0, 1), (0, 1, 2)])
@pytest.mark.parametrize(("old", "new"), [(0.0, 0.5), (0.5, 0.25)])
def test_an_initial_damage_given_after_the_image_counts_once(database, old, new, sides):
    card = Card().wear(old + 0.125, initial_damage=old)
    for index, each in enumerate([card, card.image(), card.image()]):
        deliver(database, each.wear(0.03125).totals())
        if index in sides:
            deliver(database, each.wear(new - old, 0, initial_damage=new).totals())
    found = board(database)
    assert found.damage == new + 0.21875
    assert store.damage_trend(database, found).damage[0] == new


def test_a_new_cards_larger_initial_damage_is_no_wear(database):
    deliver(database, Card().wear(0.0625).totals(), at=1)
    card = Card(store=OTHER_STORE).wear(0.5, 0, initial_damage=0.5)
    deliver(database, card.wear(0.0625).totals(), at=2)
    assert list(store.damage_trend(database, board(database)).damage) == [0.4375, 0.5, 0.5625]
