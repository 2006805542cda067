"""Keeps each stretch of a channel exactly once, and sums what is kept."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from wearline.protocol.messages import ChannelReport
from wearline.protocol.segment import Segment, decode_segment
from wearline_server.store.records import Record
from wearline_server.store.schema import SUMMED_COLUMNS, holdings, segments, tails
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
_SELECT_OVERLAPPING = sa.select(*segments.c["sequence", "last_sequence", *SUMMED_COLUMNS]).where(
    _OVERLAPS
)
_SUMS = [column for column in holdings.c if not column.primary_key]
_ADD_TO_HOLDINGS = (
    holdings.update()
    .where(holdings.c.record == sa.bindparam("of"))
    .values({column: column + sa.bindparam(f"more_{column.name}") for column in _SUMS})
)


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
    held = [each._asdict() for each in connection.execute(_SELECT_OVERLAPPING, span)]
    shared = (min(h["last_sequence"], last) - max(h["sequence"], first) + 1 for h in held)
    if sum(shared) == last - first + 1:
        return False
    change = {k: amount - sum(_share(h)[k] for h in held) for k, amount in _share(row).items()}
    if held:
        connection.execute(segments.delete().where(_OVERLAPS), span)
    connection.execute(segments.insert(), {**row, "record": record})
    more = {f"more_{name}": amount for name, amount in change.items()}
    if not connection.execute(_ADD_TO_HOLDINGS, {"of": record, **more}).rowcount:
        connection.execute(holdings.insert(), {"record": record, **change})
    return True


def live_tail(record: int) -> sa.ColumnElement[bool]:
    """Once its number or a later one is sealed, a tail's half cycles would count twice."""
    sealed = sa.func.coalesce(_of_newest(record, "last_sequence").scalar_subquery(), 0)
    return sa.and_(tails.c.record == record, tails.c.sequence > sealed)


def storage_of(connection: sa.Connection, life: Life, of_channel: list[Record]) -> Storage:
    """`of_channel` has the other lives too, as a store numbers its segments through them all."""
    sealed = _held(connection, [stint.record for stint in life.stints])
    total = {name: sealed[name] for name in SUMMED_COLUMNS}
    missing = 0.0
    for stint in life.stints:
        query = sa.select(*tails.c[SUMMED_COLUMNS]).where(live_tail(stint.record))
        for tail in connection.execute(query).mappings():
            total = {name: amount + tail[name] for name, amount in total.items()}
        newest = connection.scalar(_of_newest(stint.record, "last_sequence")) or 0
        so_far = [
            r.id for r in of_channel if r.store == stint.store and r.life <= stint.report.life
        ]
        missing += max(newest, stint.report.last_sequence) - _held(connection, so_far)["sequences"]
    return Storage(
        segments=int(sealed["segments"]),
        segments_missing=max(int(missing), 0),
        segments_thinned=int(total["thinned"]),
        samples=int(total["samples"]),
        half_cycles=int(total["half_cycles"]),
        kept=int(total["kept"]),
        damage=total["damage"],
        damage_kept=max(total["damage"] - total["damage_removed"], 0.0),
        bytes=int(total["bytes"]),
    )


def report_from_segments(connection: sa.Connection, record: int) -> ChannelReport | None:
    """The totals as far as the sealed segments tell them."""
    if (data := connection.scalar(_of_newest(record, "data"))) is None:
        return None
    header, held = decode_segment(data).header, _held(connection, [record])
    oldest = _of_newest(record, "start_s").order_by(None).order_by(segments.c.sequence)
    shared = "store channel revision life period unit model end_s origin_unix last_sequence"
    return ChannelReport(
        **{name: getattr(header, name) for name in shared.split()},
        damage=header.damage_total,
        samples=int(min(held["samples"], 2**53)),
        half_cycles=int(min(held["half_cycles"], 2**53)),
        start_s=connection.execute(oldest).scalar_one(),
    )


def _share(row: Mapping[str, Any]) -> dict[str, float]:
    """What one segment adds to `holdings`."""
    counts = {"segments": 1.0, "sequences": float(row["last_sequence"] - row["sequence"] + 1)}
    return counts | {name: float(row[name]) for name in SUMMED_COLUMNS}


def _held(connection: sa.Connection, records: list[int]) -> dict[str, float]:
    rows = connection.execute(sa.select(*_SUMS).where(holdings.c.record.in_(records))).all()
    return {column.name: sum(row[index] for row in rows) for index, column in enumerate(_SUMS)}


def _of_newest(record: int, column: str) -> sa.Select[Any]:
    query = sa.select(segments.c[column]).where(segments.c.record == record)
    return query.order_by(segments.c.sequence.desc()).limit(1)
