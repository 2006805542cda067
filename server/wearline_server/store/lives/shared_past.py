"""The history that a store's branches share, which a person may put right on any of them.

A card that is put back is given its reviews again, so the same one can come from both sides.
"""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from wearline.protocol.messages import MOST_AMOUNT, Restatement
from wearline_server.store.lives.bases import Base
from wearline_server.store.lives.records import Record

# The damage that was struck out, by the time of its event.
_Events = dict[float, float]


class SharedPast:
    """Takes one store's reported records of a life, oldest first."""

    def __init__(self, first: Record, total_before: float, restated: Sequence[Record]) -> None:
        """`restated` are the life's records that tell of a restatement, which are seldom many."""
        self._sides = [record for record in restated if record.database == first.database]
        self._total_before = total_before
        self._initial_damage = first.own.initial_damage
        # If not, some of what the node counts was discarded, or is another life's.
        self._is_whole = first.base is None
        self._struck: _Events = {}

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
        if not base:
            self._struck |= dict(figures.struck)
            return total
        here = base.struck_before(figures.struck)
        reviewed = base.reviewed_since(figures.struck)
        news = self._take(here, base.struck_before(self._struck.items()), reviewed)
        self._struck |= {at_s: amount for at_s, amount in figures.struck if at_s not in here}
        own: float = getattr(record.own, key)
        net: float = getattr(figures, key)
        if key == "damage":
            lowered = min(own - record.damage_at_base, 0.0)
            total += lowered - news
        else:
            change = own - getattr(base, key)
            total += sorted([0.0, change, change + reviewed - news])[1] - net
        if not _rescored_by([record], base) and _rescored_by(self._sides, base):
            return total
        # Other corrections cannot be told apart. Made on both sides, they must not hide what the
        # node itself counts.
        unheard = sum(base.struck_before(self._struck.items()).values()) - sum(here.values())
        unheard = max(unheard, 0.0) + max(record.own.initial_damage - self._initial_damage, 0.0)
        return max(total, own - unheard - net) if self._is_whole else total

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


def later_rescorings(life: Sequence[Record]) -> dict[int, Restatement]:
    """By record, a branch's rescoring of the time before its fork, unless another side had one.

    The stretch that the branch lost was scored like the time before it, and changes in proportion.
    """
    found: dict[int, Restatement] = {}
    for index, record in enumerate(life):
        base, figures = _fork_of(record), record.figures
        if not (base and figures and (rise := base.rescored_since(figures.restated)[0])):
            continue
        sides = [side for side in life[:index] if side.database == record.database]
        if _rescored_by(sides, base) or any(side.id in found for side in sides):
            continue
        shared = base.damage - base.initial_damage
        later = (each for each in figures.restated if each.revision > base.revision)
        change = next(each for each in later if each.rise_in(shared))
        rescored = min(change.earlier[0], shared)
        for side in sides:
            if not (held := side.figures):
                continue
            if rescored < shared:  # those periods had ended before the fork
                before = 0.0 if side.base else rescored
            elif held.earlier_periods_damage >= shared:  # this side has since ended the period
                before = held.earlier_periods_damage
            else:
                before = held.damage - held.initial_damage
            if before > 0 < rescored:
                initial = held.initial_damage, held.initial_damage
                earlier = before, _bounded(before * (1 + rise / rescored))
                found[side.id] = replace(change, initial=initial, earlier=earlier)
    return found


def as_rescored(record: Record, change: Restatement | None) -> Record:
    if not (change and (figures := record.figures)):
        return record
    damage, rate = _bounded(change.applied_to(figures.damage)), record.damage_rate_per_s
    if rate and change.earlier[0] >= figures.damage - figures.initial_damage:
        rate = _bounded(rate * (change.earlier[1] / change.earlier[0]))
    return replace(record, figures=replace(figures, damage=damage), damage_rate_per_s=rate)


def _bounded(amount: float) -> float:
    return min(max(amount, 0.0), MOST_AMOUNT)


def _rescored_by(sides: Sequence[Record], base: Base) -> bool:
    return any(side.figures and base.rescored_since(side.figures.restated)[0] for side in sides)


def _fork_of(record: Record) -> Base | None:
    """Unless it is from an earlier life, whose past this one does not share."""
    base = record.base
    is_shared = base and base.cause == "fork" and base.life == record.life and not record.is_ahead
    return base if is_shared else None
