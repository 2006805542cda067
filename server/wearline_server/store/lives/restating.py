"""Carries what a person has changed of a life's past back through a record's earlier totals."""

import bisect
import itertools
from collections.abc import Sequence

from wearline.protocol.messages import Rescoring
from wearline_server.store.lives.bases import Base, bounded, gross_wear, rescorings_in
from wearline_server.store.lives.records import Figures


class Restating:
    """From what a record's damage was at some moment by the `old` figures, to what it now is."""

    def __init__(
        self, base: Base | None, old: Figures, new: Figures, changes: Sequence[Rescoring]
    ) -> None:
        self._old, self._new = _Deductions(base, old), _Deductions(base, new)
        self._changes = changes

    def __call__(self, damage: float, time_s: float) -> float:
        old, new = self._old.at(time_s), self._new.at(time_s)
        worn = counted = damage + old
        for change in self._changes:
            worn = change.applied_to(worn, time_s)
        return bounded(damage + (worn - counted) + (old - new))


class _Deductions:
    """How far a record's damage lies below the wear that the node's models scored."""

    def __init__(self, base: Base | None, figures: Figures) -> None:
        first, struck = -figures.initial_damage, sorted(figures.struck)
        if base and figures.own and figures.own.life == base.life:
            first += gross_wear(base.rescored(figures))
            struck = [event for event in struck if event[0] > base.end_s]
        self._times_s = [time_s for time_s, _ in struck]
        self._sums = list(itertools.accumulate((amount for _, amount in struck), initial=first))

    def at(self, time_s: float) -> float:
        return self._sums[bisect.bisect_right(self._times_s, time_s)]


def rescorings_between(old: Figures, new: Figures) -> list[Rescoring]:
    if new.restated != old.restated:
        return rescorings_in(new.restated, old.revision)
    before, after = old.earlier_periods_damage, new.earlier_periods_damage
    if before == after or new.period != old.period:
        return []
    # Release 1.0 does not say which period it was.
    scores = {"preceding": 0.0, "counted": before, "before": before, "after": after}
    return [Rescoring(period=old.period - 1, span_s=(old.start_s, old.end_s), **scores)]
