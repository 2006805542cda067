"""The history that a store's branches share, which a person may put right on any of them.

A card that is put back is given its reviews again, so the same one can come from both sides.
"""

import math
from collections.abc import Reversible

from wearline.protocol.messages import Rescoring
from wearline_server.store.lives.bases import Base, bounded, ratio, rescorings_in
from wearline_server.store.lives.records import Record

# The damage that was struck out, by the time of its event.
_Events = dict[float, float]


class SharedPast:
    """Takes one store's reported records of a life, oldest first."""

    def __init__(self, first: Record, total_before: float) -> None:
        self._total_before = total_before
        self._initial_damage = first.own.initial_damage
        # If not, some of what the node counts was discarded, or is another life's.
        self._is_whole = first.base is None
        self._struck: _Events = {}
        # In the order that they came.
        self._rescorings: dict[Rescoring, None] = {}

    def restate(self, record: Record) -> float:
        """What a branch adds to the whole past, if its config has a new `initial_damage`."""
        base, old, new = _fork_of(record), self._initial_damage, record.own.initial_damage
        if not base or new == base.initial_damage:
            return 0.0
        self._initial_damage = new
        return max(new, self._total_before) - max(old, self._total_before)

    def carry(self, total: float, record: Record, key: str) -> float:
        """The `total` of the records before this one, with what it has changed of their time."""
        base, figures = _fork_of(record), record.figures
        assert figures is not None
        rescorings = rescorings_in(figures.restated)
        self._rescorings |= dict.fromkeys(rescorings)
        if not base:
            self._struck |= dict(figures.struck)
            return total
        base = base.rescored(figures)
        here, elsewhere = map(base.struck_before, (figures.struck, self._struck.items()))
        # The total may be by a score that this branch has not had.
        scales = {at_s: self._scale(at_s, rescorings) for at_s in here | elsewhere}
        here = {at_s: bounded(amount * scales[at_s]) for at_s, amount in here.items()}
        reviewed = base.reviewed_since(figures.struck) * max(scales.values(), default=1.0)
        news = self._take(here, elsewhere, reviewed)
        self._struck |= {at_s: amount for at_s, amount in figures.struck if at_s not in here}
        own: float = getattr(record.own, key)
        net: float = getattr(figures, key)
        if key == "damage":
            lowered = min(own - record.damage_at_base, 0.0)
            total += lowered - news
        else:
            change = own - getattr(base, key)
            total += sorted([0.0, change, change + reviewed - news])[1] - net
        if len(self._rescorings) > len(set(rescorings)):  # the node's own total is by other scores
            return total
        # Other corrections cannot be told apart. Made on both sides, they must not hide what the
        # node itself counts.
        unheard = sum(base.struck_before(self._struck.items()).values()) - sum(here.values())
        unheard = max(unheard, 0.0) + max(record.own.initial_damage - self._initial_damage, 0.0)
        return max(total, own - unheard - net) if self._is_whole else total

    def _scale(self, time_s: float, own: list[Rescoring]) -> float:
        return ratio(_newest_factor(time_s, self._rescorings), _newest_factor(time_s, own))

    def _take(self, here: _Events, elsewhere: _Events, reviewed: float) -> float:
        """How much of what a branch has struck out (or reopened, below zero) no other had."""
        more, fewer = (here, elsewhere) if reviewed > 0 else (elsewhere, here)
        differing = {at_s: amount for at_s, amount in more.items() if at_s not in fewer}
        news = min(whole := sum(differing.values()), abs(reviewed))
        if news > whole / 2:
            for at_s in differing:
                self._struck.pop(at_s, None)
            self._struck |= differing if reviewed > 0 else {}
        return math.copysign(news, reviewed)


def _newest_factor(time_s: float, changes: Reversible[Rescoring]) -> float:
    found = (each for each in reversed(changes) if each.span_s[0] <= time_s <= each.span_s[1])
    return next((ratio(each.after, each.counted) for each in found), 1.0)


def _fork_of(record: Record) -> Base | None:
    """Unless it is from an earlier life, whose past this one does not share."""
    base = record.base
    is_shared = base and base.cause == "fork" and base.life == record.life and not record.is_ahead
    return base if is_shared else None
