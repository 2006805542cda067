"""Gives a rescoring on a restored card to the stretches that the card has lost.

They were scored like the time before the fork, so they change in proportion, period by period.
Where several sides rescored one period, the newest side's score stands.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from wearline.protocol.messages import MOST_RESTATEMENTS, Rescoring, Restatement
from wearline_server.store.lives.bases import (
    SHARES,
    Base,
    base_at,
    bounded,
    factor_at,
    gross_wear,
    ratio,
    rescorings_in,
)
from wearline_server.store.lives.records import Record, next_rate
from wearline_server.store.lives.restating import Restating


class LostSide(NamedTuple):
    record: Record
    restating: Restating


class _Score(NamedTuple):
    """A branch's newest rescoring of a period that began before its fork."""

    change: Rescoring
    fork: Base
    # Where the period begins, in damage as first counted.
    start: float


def rescored_sides(life: Sequence[Record]) -> dict[int, LostSide]:
    """By id, the records that a later branch's rescoring changes."""
    found: dict[int, LostSide] = {}
    scores: dict[tuple[str, int], dict[int, _Score]] = {}
    for record in reversed(life):
        if not record.figures or not (scores or record.figures.restated):
            continue
        later = scores.get(key := (record.database, record.own.life), {})
        # From the last period back, so that no change moves the start of the next one's.
        changes = [_change_for(record, later[period]) for period in sorted(later, reverse=True)]
        if known := [each for each in changes if each.before != each.after]:
            found[record.id] = _rescored(record, known)
        if own := _scores_of(record):
            scores[key] = dict([*(own | later).items()][-MOST_RESTATEMENTS:])
    return found


def as_rescored(life: Sequence[Record]) -> list[Record]:
    sides = rescored_sides(life)
    return [sides[record.id].record if record.id in sides else record for record in life]


def _scores_of(record: Record) -> dict[int, _Score]:
    fork = record.base
    if not (record.figures and fork and fork.cause == "fork" and fork.life == record.own.life):
        return {}
    every = rescorings_in(record.figures.restated)
    since = rescorings_in(record.figures.restated, fork.revision)
    return {
        each.period: _Score(each, fork, each.preceding - _rise_before(each.period, every[:index]))
        for index, each in enumerate(every)
        if each in since and each.period <= fork.period
    }


def _change_for(side: Record, score: _Score) -> Rescoring:
    """The same change, to as much of the period as this side holds."""
    assert side.figures is not None
    (change, fork, start), own = score, side.own
    made = rescorings_in(side.figures.restated)
    start += _rise_before(change.period, made)
    factor, (start_s, end_s) = ratio(change.after, change.counted), change.span_s
    if same := [each for each in made if each.period == change.period]:
        counted, before, end_s = same[-1].counted, same[-1].after, same[-1].span_s[1]
    elif change.period < fork.period:
        counted = before = change.counted
    elif change.period >= own.period:
        counted = before = gross_wear(own) - start if change.period == own.period else 0.0
        end_s = math.inf if before > 0 else end_s
    else:
        # The side has ended the period. Where it did is known only until it ends the next.
        is_last = change.period == own.period - 1
        end = own.earlier_periods_damage if is_last else gross_wear(fork.rescored(side.figures))
        counted, before, end_s = end - start, end - start, fork.end_s
    after = counted * factor if counted > 0 else change.after
    if counted > 0 and not change.counted:  # the branch's stretch says nothing of this one
        after = before
    amounts = {"preceding": start, "counted": counted, "before": before, "after": after}
    bounds = {key: bounded(amount) for key, amount in amounts.items()}
    return Rescoring(period=change.period, span_s=(start_s, end_s), **bounds)


def _rise_before(period: int, changes: Sequence[Rescoring]) -> float:
    return sum(each.after - each.before for each in changes if each.period < period)


def _rescored(record: Record, changes: Sequence[Rescoring]) -> LostSide:
    """As though it had made these changes itself."""
    old, own = record.figures, record.own
    assert old is not None
    initial = own.initial_damage, own.initial_damage
    added = (Restatement(old.revision + 1, old.last_sequence, initial, each) for each in changes)
    struck = tuple((at_s, bounded(each * factor_at(at_s, changes))) for at_s, each in old.struck)
    new = replace(old, restated=(*old.restated, *added), struck=struck, alerts=())
    restating = Restating(record.base, old, new, changes)
    damage = restating(old.damage, old.end_s)
    factor = ratio(damage - old.initial_damage, old.damage - old.initial_damage)
    shares = {key: bounded(factor * getattr(old, key)) for key in SHARES}
    new = replace(new, damage=damage, **shares)
    if old.own:
        new = replace(new, own=base_at(own, "fork").rescored(new))
    rate = next_rate(record, new, is_rescored=True)
    return LostSide(replace(record, figures=new, damage_rate_per_s=rate), restating)
