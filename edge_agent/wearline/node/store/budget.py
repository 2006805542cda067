"""Keeps the database inside its byte budget by thinning and merging old segments.

A round joins a few neighbours into one segment of their most damaging cycles, one level up. The
channel and level that take most room go first, oldest first, so detail fades gradually with age
and a busy channel does not crowd out a quiet one.
"""

import itertools
import shutil
from typing import NamedTuple

from wearline.errors import FormatError
from wearline.node.account.entries import Sealed
from wearline.node.machine.clocks import steady
from wearline.node.store import files
from wearline.node.store.writer import PAGE_BYTES, Store
from wearline.pipeline.model_kinds import find_model
from wearline.protocol.segment import Segment, decode_segment
from wearline.protocol.thinning import merge_segments

_SEGMENTS_A_ROUND = 8
_SEGMENTS_A_TURN = 256
# Thinning starts at this share of the budget. The rest is for the log and the next commit.
_FULL_SHARE = 0.7
_LARGEST_LOG_BYTES = 24_000_000
_LARGEST_COMMIT_BYTES = 1_000_000
# Left free for the rest of the system, unless that would leave less than the smallest budget.
_DISK_RESERVE_BYTES = 32_000_000
_SMALLEST_BUDGET_BYTES = 1_000_000
# Acknowledged segments go first, except where there is hardly anything left to gain from them.
_NEGLIGIBLE_SHARE = 0.01
_MOST_FUTILE_ROUNDS = 32
# With the commit interval, this stays within the 5 s that a power cut may lose.
_LONGEST_TURN_S = 0.3

_IS_WAITING = (
    "EXISTS (SELECT 1 FROM outbox o WHERE o.channel = s.channel AND o.sequence = s.sequence)"
)
_SURVEY = (
    f"SELECT channel, level, {_IS_WAITING}, sum(bytes), count(*) FROM segments s GROUP BY 1, 2, 3"
)


class Thinning(NamedTuple):
    half_cycles: int = 0
    # Of those, how many the server had not yet received.
    unsent: int = 0
    is_stuck: bool = False


class _Group(NamedTuple):
    channel: str
    level: int
    waiting: bool
    size: int
    segments: int


class Budget:
    def __init__(self, store: Store, budget_bytes: int) -> None:
        self._store = store
        self._budget_bytes = budget_bytes
        self._log_path = files.beside(store.path, "-wal")
        # A source that outruns real time is committed early, so that no commit outgrows this.
        self.commit_bytes = min(budget_bytes // 32, _LARGEST_COMMIT_BYTES)
        self._unreadable: set[tuple[str, int]] = set()
        self._turns: list[_Group] = []
        self._stuck_below_bytes = 0
        store.limit_log(min(budget_bytes // 10, _LARGEST_LOG_BYTES))

    def make_room(self) -> Thinning:
        """Works for a bounded time, inside a transaction."""
        store, deadline_s = self._store, steady() + _LONGEST_TURN_S
        most_bytes = self._most_bytes()
        # Trying again before there is more to thin would only wear the card.
        if most_bytes < store.used_bytes() < self._stuck_below_bytes:
            return Thinning(is_stuck=True)
        removed = unsent = futile = 0
        while (used := store.used_bytes()) > most_bytes and steady() < deadline_s:
            group = self._next_group(most_bytes, futile)
            if group is None or futile == _MOST_FUTILE_ROUNDS:
                self._stuck_below_bytes = used + self.commit_bytes
                return Thinning(removed, unsent, is_stuck=True)
            count = self._thin_oldest(group)
            removed, unsent = removed + count, unsent + count * group.waiting
            futile = 0 if store.used_bytes() < used else futile + 1
            self._stuck_below_bytes = 0
        return Thinning(removed, unsent)

    @property
    def is_log_held(self) -> bool:
        """SQLite can reuse its log only between readers, so one that stays makes it grow."""
        return files.size_of(self._log_path) > self._budget_bytes

    def shrink_file(self) -> None:
        """Needed only after the budget has been lowered. Call outside a transaction."""
        surplus = self._store.file_bytes() - int((1 + _FULL_SHARE) / 2 * self._budget_bytes)
        if surplus > 0 and self._store.used_bytes() < self._store.file_bytes():
            self._store.release_pages(min(surplus, _LARGEST_LOG_BYTES) // PAGE_BYTES + 1)

    def _most_bytes(self) -> int:
        """A disk that is nearly full stops the file from growing, but never shrinks it."""
        spare = max(shutil.disk_usage(self._store.path).free - _DISK_RESERVE_BYTES, 0)
        on_disk = 0.9 * (self._store.file_bytes() + spare)
        smallest = _FULL_SHARE * _SMALLEST_BUDGET_BYTES
        return int(min(_FULL_SHARE * self._budget_bytes, max(on_disk, smallest)))

    def _next_group(self, most_bytes: int, futile: int) -> _Group | None:
        """The survey reads a row for every segment, so a large group keeps its turn a while."""
        if futile or not self._turns:
            groups = sorted(
                itertools.starmap(_Group, self._store.rows(_SURVEY)),
                key=lambda g: (g.waiting or g.size < _NEGLIGIBLE_SHARE * most_bytes, -g.size),
            )
            if not groups:
                return None
            group = groups[futile // 2 % len(groups)]
            self._turns = [group] * (1 + group.segments // _SEGMENTS_A_TURN)
        return self._turns.pop()

    def _thin_oldest(self, group: _Group) -> int:
        """Returns how many half cycles went into the ledger."""
        run = self._oldest_run(group)
        if not run:
            return 0
        merged = merge_segments(run, find_model(run[0].header.model))
        self._store.save_segment(Sealed.of(merged), level=group.level + 1, waiting=group.waiting)
        return sum(len(segment.kept) for segment in run) - len(merged.kept)

    def _oldest_run(self, group: _Group) -> list[Segment]:
        """Neighbours of one period and one state of acknowledgement. Damaged ones are left be."""
        unreadable = [sequence for name, sequence in self._unreadable if name == group.channel]
        first = self._store.value(
            f"SELECT sequence FROM segments s WHERE channel = ? AND level = ? "
            f"AND {_IS_WAITING} = ? AND sequence NOT IN ({', '.join('?' * len(unreadable))}) "
            "ORDER BY sequence LIMIT 1",
            *(group.channel, group.level, group.waiting, *unreadable),
        )
        rows = self._store.rows(
            f"SELECT sequence, period, level, {_IS_WAITING}, data FROM segments s "
            "WHERE channel = ? AND sequence >= ? ORDER BY sequence LIMIT ?",
            *(group.channel, first, _SEGMENTS_A_ROUND),
        )
        run: list[Segment] = []
        for sequence, period, level, waiting, data in list(rows):
            if run and period != run[0].header.period:
                break
            if level > group.level or waiting != group.waiting:
                break
            try:
                run.append(decode_segment(data))
            except FormatError:
                self._unreadable.add((group.channel, sequence))
                break
        return run
