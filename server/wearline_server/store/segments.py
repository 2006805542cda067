"""Keeps each stretch of a channel exactly once, and sums what is kept."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from wearline.protocol.messages import ChannelReport
from wearline.protocol.segment import Segment, decode_segment
from wearline_server.store.records import Record
from wearline_server.store.schema import segments, tails
from wearline_server.store.views import Life, Storage

# Stretches never overlap, so of those that start before a number only the last can reach it.
_FIRST_REACHING = (
    sa.select(sa.func.coalesce(sa.func.max(segments.c.sequence), 0))
    .where(segments.c.record == sa.bindparam("of"), segments.c.sequence <= sa.bindparam("first"))
    .correlate(None)
    .scalar_subquery()
)
_OVERLAPS = sa.and_(
    segments.c.record == sa.bindparam("of"),
    segments.c.sequence.between(_FIRST_REACHING, sa.bindparam("last")),
    segments.c.last_sequence >= sa.bindparam("first"),
)
_SELECT_OVERLAPPING = sa.select(segments.c.sequence, segments.c.last_sequence).where(_OVERLAPS)


def segment_row(segment: Segment, data: bytes) -> dict[str, Any]:
    """The columns of `segments` and `tails`, but for `record`."""
    header = segment.header
    return {
        "sequence": header.sequence,
        "last_sequence": header.last_sequence,
        "revision": header.revision,
        "samples": header.samples,
        "half_cycles": segment.half_cycles,
        "kept": len(segment.kept),
        "bytes": len(data),
        "earliest_s": segment.earliest_s,
        "start_s": header.start_s,
        "end_s": header.end_s,
        "damage": header.damage,
        "damage_removed": segment.ledger.damage,
        "damage_total": header.damage_total,
        "thinned": header.thinned,
        "unit": header.unit,
        "data": data,
    }


def add_segment(connection: sa.Connection, record: int, row: dict[str, Any]) -> bool:
    """Stores it in place of what it overlaps, unless all of its range is held already."""
    first, last = row["sequence"], row["last_sequence"]
    span = {"of": record, "first": first, "last": last}
    held = connection.execute(_SELECT_OVERLAPPING, span).all()
    if sum(min(end, last) - max(start, first) + 1 for start, end in held) == last - first + 1:
        return False
    if held:
        connection.execute(segments.delete().where(_OVERLAPS), span)
    connection.execute(segments.insert(), {**row, "record": record})
    return True


def live_tail(record: int) -> sa.ColumnElement[bool]:
    """Once its number or a later one is sealed, a tail's half cycles would count twice."""
    newest = (
        sa.select(segments.c.last_sequence)
        .where(segments.c.record == record)
        .order_by(segments.c.sequence.desc())
        .limit(1)
    )
    sealed = sa.func.coalesce(newest.scalar_subquery(), 0)
    return sa.and_(tails.c.record == record, tails.c.sequence > sealed)


def storage_of(connection: sa.Connection, life: Life, of_channel: Iterable[Record]) -> Storage:
    """`of_channel` has the other lives too, as a store numbers its segments through them all."""
    sums: list[Any] = []
    missing = 0
    for stint in life.stints:
        sums.append(_sums(connection, segments, segments.c.record == stint.record))
        sums.append(_sums(connection, tails, live_tail(stint.record)))
        of_store = [record.id for record in of_channel if record.store == stint.store]
        missing += _count_missing(connection, of_store, stint.report.last_sequence)

    def total(name: str) -> float:
        return sum(float(getattr(row, name) or 0) for row in sums)

    return Storage(
        segments=sum(row.rows for row in sums[::2]),
        segments_missing=missing,
        segments_thinned=int(total("thinned")),
        samples=int(total("samples")),
        half_cycles=int(total("half_cycles")),
        kept=int(total("kept")),
        damage=total("damage"),
        damage_kept=max(total("damage") - total("damage_removed"), 0.0),
        bytes=int(total("bytes")),
    )


def report_from_segments(connection: sa.Connection, record: int) -> ChannelReport | None:
    """The totals as far as the sealed segments tell them."""
    mine = segments.c.record == record
    newest = sa.select(segments.c.data).where(mine).order_by(segments.c.sequence.desc()).limit(1)
    if (data := connection.scalar(newest)) is None:
        return None
    header, sums = decode_segment(data).header, _sums(connection, segments, mine)
    shared = "store channel revision life period unit model end_s origin_unix last_sequence"
    return ChannelReport(
        **{name: getattr(header, name) for name in shared.split()},
        damage=header.damage_total,
        samples=int(sums.samples),
        half_cycles=int(sums.half_cycles),
        start_s=sums.start_s,
    )


def _sums(connection: sa.Connection, table: sa.Table, where: sa.ColumnElement[bool]) -> Any:
    summed = ("samples", "half_cycles", "kept", "bytes", "damage", "damage_removed")
    query = sa.select(
        sa.func.count().label("rows"),
        sa.func.count().filter(table.c.thinned).label("thinned"),
        sa.func.min(table.c.start_s).label("start_s"),
        # As floats, because SQLite's sum of whole numbers fails when it overflows.
        *(sa.func.sum(sa.cast(table.c[name], sa.Double)).label(name) for name in summed),
    )
    return connection.execute(query.where(where)).one()


def _count_missing(connection: sa.Connection, records: list[int], sealed: int) -> int:
    last = sa.case((segments.c.last_sequence > sealed, sealed), else_=segments.c.last_sequence)
    query = sa.select(sa.func.sum(last - segments.c.sequence + 1))
    held = connection.scalar(
        query.where(segments.c.record.in_(records), segments.c.sequence <= sealed)
    )
    return max(sealed - int(held or 0), 0)
