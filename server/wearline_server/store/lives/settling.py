"""Corrects a base by the reports that follow it, as it was set from the last one before."""

from collections.abc import Sequence

from msgspec.structs import asdict, replace

from wearline.protocol.messages import Mark
from wearline_server.store.lives.bases import SHARES, Base, Past, bounded, mark_of, observed_s
from wearline_server.store.lives.records import Figures, Record, read_marks

# A node that was heard this lately before its part was replaced had done nothing since to speak of.
_LATELY_S = 3600.0
# Totals dated further before a replacement may come from a clock that is behind. Their wear goes to
# the new part, which is the safe side.
_SAME_VISIT_S = 2 * 86_400.0


def settled(record: Record, newer: Figures, now_unix: float) -> Base:
    """`newer` is as the node counts."""
    base, earlier = record.base, record.figures
    assert base is not None
    is_unheard = earlier is not None and record.is_ahead and earlier.revision == base.revision
    begins_life = record.is_ahead and newer.life > record.own.life
    if not (is_unheard or begins_life or any(base.lost_s)):
        return base
    marks = [*read_marks(newer.continues), mark_of(newer)]
    marks = [mark for mark in marks if mark.life == base.life and mark.revision > base.revision]
    if any(base.lost_s):
        base = _with_overlap(base, marks)
    if not earlier:
        return base
    worn, past = earlier.damage, earlier if begins_life else newer
    if marks and marks[-1].revision > earlier.revision:
        last = marks[-1]
        if is_unheard:
            last_unix = now_unix - (newer.end_s - last.end_s)
            base = _moved_to_replacement(base, record.reported_unix or 0.0, last, past, last_unix)
        worn = base.new_part_damage + last.damage - base.as_restated(last.initial_damage, past)
    return replace(base, left_out=bounded(worn - newer.initial_damage)) if begins_life else base


def _with_overlap(base: Base, marks: Sequence[Mark]) -> Base:
    """A restored card takes the stretch that it lost for a gap, but the lost side has that time."""
    first = next((mark for mark in marks if mark.samples > base.samples), None)
    if not first or base.resumed_by not in (None, first.run):
        return base
    gap_s = first.end_s - base.end_s - max(observed_s(first) - observed_s(base), 0.0)
    on_clock_s = max(min(base.lost_s[0], gap_s), 0.0)
    off_s = max(min(sum(base.lost_s) - on_clock_s, first.off_s - base.off_s), 0.0)
    return replace(base, resumed_by=first.run, overlap_s=(on_clock_s, off_s))


def _moved_to_replacement(
    base: Base, heard_unix: float, mark: Mark, past: Past, mark_unix: float
) -> Base:
    """Shares what a node did while out of touch between its old part and its new, by time."""
    if not heard_unix + _LATELY_S < base.unix < mark_unix + _SAME_VISIT_S:
        return base
    if mark_unix <= base.unix:
        return replace(base, **asdict(mark))
    share = (base.unix - heard_unix) / (mark_unix - heard_unix)

    def part(key: str) -> float:
        return float(getattr(base, key) + share * (getattr(mark, key) - getattr(base, key)))

    worn = max(mark.damage - base.as_restated(mark.initial_damage, past), 0.0)
    struck = sum(amount for at_s, amount in past.struck if base.end_s < at_s <= part("end_s"))
    return replace(
        base,
        damage=bounded(base.damage + share * worn),
        damage_struck=bounded(base.damage_struck + struck),
        **{key: bounded(part(key)) for key in SHARES},
        **{key: round(part(key)) for key in ("samples", "half_cycles")},
        **{key: part(key) for key in ("end_s", "off_s")},
    )
