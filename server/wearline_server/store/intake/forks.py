"""Finds the branch of a store's history that a report or a segment is from.

A report names its run, and marks where the runs before it ended. If it goes on from where a
branch stands, it is that branch's next. If it goes on from an earlier place, the card was copied
or put back: it begins a branch of its own, whose base is the last totals that the two share.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from wearline.protocol.messages import Mark
from wearline.protocol.segment import SegmentHeader
from wearline_server.store.intake.updates import Update
from wearline_server.store.lives.bases import mark_of
from wearline_server.store.lives.records import Figures, Record, newest_of, read_marks
from wearline_server.store.sql.schema import marks
from wearline_server.store.sql.statements import insert, insert_rows, upsert_rows

_read_mark = msgspec.json.Decoder(Mark).decode


class Place(NamedTuple):
    """A branch, as `Record.store` names it. A new one comes with the totals that it forks from."""

    store: str
    fork: Mark | None = None


class _Stretch(NamedTuple):
    """How far one run is known to have gone on one branch."""

    store: str
    end: Mark
    is_head: bool


class Forks:
    """For one transaction. `of_store` is always a channel's records from one database."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        # By whether the runs after a mark are unknown, which can be learnt of a saved one too.
        self._unsaved: dict[bool, list[dict[str, Any]]] = {False: [], True: []}

    def place_report(self, update: Update, report: Figures, of_store: Sequence[Record]) -> Place:
        heads = _heads(of_store)
        if len(heads) == 1 and report.run in (None, heads[0].reached.run):
            return Place(heads[0].store)
        if heads and report.run is None:  # release 1.0, whose revision is all there is to go by
            return Place(heads[-1 if report.revision > heads[-1].reached.revision else 0].store)
        earlier = read_marks(report.continues)
        place, new_from = Place(of_store[0].store if of_store else report.store), 0
        if len(heads) == 1 and earlier and _carries_on(earlier[-1], heads[0].own):
            place, new_from = Place(heads[0].store), len(earlier) - 1
        elif heads:
            place, new_from = self._search(update, [*earlier, mark_of(report)], heads)
        for mark in earlier[new_from:]:
            self._note(update, place.store, mark)
        return place

    def place_segment(
        self, update: Update, header: SegmentHeader, of_store: Sequence[Record]
    ) -> tuple[str | None, bool]:
        """The branch, or None until a report places the run, and whether that is only a guess."""
        heads = _heads(of_store)
        if not heads:
            return header.store, False
        if len(heads) == 1 and header.run in (None, heads[0].reached.run):
            return heads[0].store, False
        known = self._stretches(update, heads, [header.run])
        within = [s for s in known if s.is_head or header.revision <= s.end.revision]
        if within:
            return min(within, key=lambda s: (s.is_head, s.end.revision)).store, False
        if known and header.run:
            return None, False
        # Its run is one of the many that a node long out of touch no longer lists.
        for head in reversed(heads):
            if (head.base.revision if head.base and head.is_branch else 0) < header.revision:
                return head.store, header.run is not None
        return heads[0].store, header.run is not None

    def flush(self) -> None:
        statement = insert(self._connection, marks).on_conflict_do_nothing()
        insert_rows(self._connection, statement, self._unsaved[False])
        upsert_rows(self._connection, marks, self._unsaved[True])
        self._unsaved = {False: [], True: []}

    def _note(self, update: Update, store: str, mark: Mark) -> None:
        node, _, channel = update.topic
        key = {"node": node, "channel": channel, "store": store, "run": mark.run or ""}
        self._unsaved[mark.cut].append(key | {"mark": msgspec.json.encode(mark)})

    def _search(self, update: Update, path: list[Mark], heads: list[Record]) -> tuple[Place, int]:
        """`path` ends with the report itself. Also returns the first of it that is new."""
        known = self._stretches(update, heads, [mark.run for mark in path])
        for index, mark in reversed(list(enumerate(path))):
            if not (alike := [stretch for stretch in known if stretch.end.run == mark.run]):
                continue
            furthest = max(alike, key=lambda stretch: (stretch.end.revision, stretch.is_head))
            if mark is path[-1] and mark.revision <= furthest.end.revision:
                late = [stretch for stretch in alike if mark.revision <= stretch.end.revision]
                return Place(min(late, key=lambda s: s.end.revision).store), index
            if furthest.is_head and _carries_on(mark, furthest.end):
                return Place(furthest.store), index
            if mark.cut and (left_out := _between(mark, path[index + 1], heads)):
                self._note(update, left_out.store, msgspec.structs.replace(left_out.own, cut=True))
                return Place(left_out.store), index
            head = next(each for each in heads if each.store == furthest.store)
            is_past = _is_no_earlier(head.own, path[-1]) and _is_history(update, head)
            if furthest.end.cut and is_past:  # an old copy, from runs that were never listed here
                return Place(head.store), len(path)
            if mark.revision <= furthest.end.revision:
                return _branch(update, mark, path), index + 1
            return _branch(update, furthest.end, path), index
        # No run in common: this server is newer than the image, or was itself put back.
        head = heads[-1]
        if _is_no_earlier(path[0], head.own) or len(path) == 1:
            return Place(head.store), 0
        if path[-1].revision <= head.own.revision and _is_history(update, head):
            return Place(head.store), len(path)
        return _branch(update, path[0], path), 1

    def _stretches(
        self, update: Update, heads: list[Record], runs: list[str | None]
    ) -> list[_Stretch]:
        self.flush()
        query = sa.select(marks.c.store, marks.c.mark).where(
            marks.c.node == update.topic.node,
            marks.c.channel == update.topic.name,
            marks.c.store.in_([head.store for head in heads]),
            marks.c.run.in_([run or "" for run in runs]),
        )
        ended = [
            _Stretch(s, _read_mark(mark), False) for s, mark in self._connection.execute(query)
        ]
        return ended + [_Stretch(h.store, h.own, True) for h in heads if h.reached.run in runs]


def _branch(update: Update, fork: Mark, path: list[Mark]) -> Place:
    return Place(f"{update.body.store}/{path[-1].run}-{fork.revision}", fork)


def _heads(of_store: Sequence[Record]) -> list[Record]:
    """Each branch's newest record, with the branches in the order that they were found."""
    branches: dict[str, list[Record]] = {}
    for record in of_store:
        if record.figures or record.base:
            branches.setdefault(record.store, []).append(record)
    return [newest_of(records) for records in branches.values()]


def _between(first: Mark, second: Mark, heads: list[Record]) -> Record | None:
    """A branch that stands where a list of marks leaves runs out is taken for one of those."""
    later = (head for head in reversed(heads) if head.own.run != first.run)
    fitting = (h for h in later if _is_no_earlier(h.own, first) and _is_no_earlier(second, h.own))
    return next(fitting, None)


def _carries_on(mark: Mark, head: Mark) -> bool:
    return mark.run == head.run and _is_no_earlier(mark, head)


def _is_no_earlier(mark: Mark, other: Mark) -> bool:
    progress, other_progress = (mark.life, mark.samples), (other.life, other.samples)
    return mark.revision >= other.revision and progress >= other_progress


def _is_history(update: Update, head: Record) -> bool:
    """Whether a report is from before the head was heard, as an old card's is when imported."""
    assert isinstance(update.body, Figures)
    sampled_unix = update.body.end_unix if update.retained else None
    return (sampled_unix or update.received_unix) <= (head.reported_unix or 0.0)
