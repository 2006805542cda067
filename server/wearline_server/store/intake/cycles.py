"""Gives each segment and tail of a batch its record, and says which can be acknowledged."""

import msgspec
import sqlalchemy as sa

from wearline.protocol.segment import SegmentHeader
from wearline_server.store.archive.segments import add_segment
from wearline_server.store.intake.forks import Forks
from wearline_server.store.intake.held_records import HeldRecords
from wearline_server.store.intake.removals import Removals
from wearline_server.store.intake.updates import Update
from wearline_server.store.lives.records import Record
from wearline_server.store.lives.trend import TrendWriter
from wearline_server.store.sql import schema
from wearline_server.store.sql.statements import upsert_rows


class CycleIntake:
    def __init__(
        self,
        connection: sa.Connection,
        records: HeldRecords,
        forks: Forks,
        removals: Removals,
        trend: TrendWriter,
    ) -> None:
        self._connection, self._records, self._trend = connection, records, trend
        self._forks, self._removals = forks, removals

    def take(self, updates: list[Update]) -> tuple[int, list[Update]]:
        """Returns how many segments were new, and those that their nodes need not keep sending."""
        placed, tails, acknowledged = [], [], []
        for update in updates:
            header = update.body
            assert isinstance(header, SegmentHeader)
            record, is_settled = self._record_of_segment(update, header)
            if update.topic.kind == "tail":
                tails += [{**update.row, "record": record.id}] if record and update.row else []
            elif is_settled:
                acknowledged.append(update)
                placed += [(record, header, update.row)] if record and update.row else []
        self._records.save_new()
        upsert_rows(self._connection, schema.tails, tails, newest_by="revision")
        new_segments = 0
        for record, header, row in placed:
            if add_segment(self._connection, record.id, row):
                new_segments += 1
                total = _total_after(header, record)
                self._trend.add(record.id, header.start_s, header.end_s, total)
        return new_segments, acknowledged

    def _record_of_segment(
        self, update: Update, header: SegmentHeader
    ) -> tuple[Record | None, bool]:
        """Where to store it, if anywhere, and whether the node may then stop sending it."""
        of_store = self._records.of_store(update, "channel")
        if not of_store and self._removals.bars(update):
            return None, self._removals.covers(update, header.revision)
        store, is_guess = self._forks.place_segment(update, header, of_store)
        if store is None:
            return None, False
        of_branch = [record for record in of_store if record.store == store]
        has_own_life = any(record.life == header.life for record in of_branch)
        after_base = [
            record
            for record in of_branch
            if (base := record.base)
            and base.life == header.life < record.life
            and (header.start_s >= base.end_s or not has_own_life)
        ]
        record = max(after_base, key=lambda each: each.life, default=None) or self._records.record(
            update, "channel", store, header.life, of_store
        )
        if (base := record.base) and base.cause == "discarded" and header.start_s < base.end_s:
            if update.topic.kind == "segment" and header.sequence > base.last_sequence:
                self._records.pass_over(record, header.last_sequence - base.last_sequence)
                record.base = msgspec.structs.replace(base, last_sequence=header.last_sequence)
                self._records.altered(record)
            return None, True
        if is_guess and self._holds_another(record, header):
            return None, False
        return record, True

    def _holds_another(self, record: Record, header: SegmentHeader) -> bool:
        c = schema.segments.c
        query = sa.select(c.revision, c.end_s).filter_by(
            record=record.id, sequence=header.sequence, last_sequence=header.last_sequence
        )
        held = self._connection.execute(query).first()
        return held is not None and tuple(held) != (header.revision, header.end_s)


def _total_after(header: SegmentHeader, record: Record) -> float:
    """A segment's total is as it was counted then, and from the start of its store."""
    total, figures = header.damage_total, record.figures
    if figures:
        for change in figures.restated:
            if header.last_sequence <= change.last_sequence:
                total = change.applied_to(total, header.end_s)
        total -= sum(amount for time_s, amount in figures.struck if time_s <= header.end_s)
    if (base := record.base) and base.life == header.life:
        return base.new_part_damage + max(total - record.damage_at_base, 0.0)
    return total + (base.left_out if base else 0.0)
