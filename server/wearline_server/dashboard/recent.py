"""Chooses a bounded number of a life's segments, however many years of them there are."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa
from msgspec.structs import replace

from wearline.protocol.segment import Segment, decode_segment
from wearline_server.api.parameters import TimeRange
from wearline_server.store import Database
from wearline_server.store.schema import segments, tails
from wearline_server.store.segments import live_tail
from wearline_server.store.views import Channel, Stint

# Three years of weekly segments, or some minutes of vibration.
MOST_NEWEST, MOST_HARMFUL, _MOST_ROWS = 160, 24, 60_000
# Five years of a sensor that is read once a second.
_MOST_SEARCHED = 20_000


class Choice(NamedTuple):
    """Times are Unix times. `harmful` is empty if `newest`, oldest first, is the whole range."""

    newest: list[Segment]
    harmful: list[Segment]
    searched_since_unix: float
    searched_damage: float


class _Entry(NamedTuple):
    stint: Stint
    table: sa.Table
    sequence: int
    start_s: float
    kept: int
    damage: float


def choose_segments(database: Database, channel: Channel, wanted: TimeRange) -> Choice:
    """The newest in the range, and those that did the most damage before them."""
    with database.reading() as connection:
        listed = _list_backwards(connection, channel, wanted)
        newest = list(_affordable(listed[:MOST_NEWEST]))
        earlier = sorted(listed[len(newest) :], key=lambda entry: -entry.damage)
        return Choice(
            [_read(connection, entry) for entry in reversed(newest)],
            [_read(connection, entry) for entry in _affordable(earlier[:MOST_HARMFUL])],
            listed[-1].stint.origin_unix + listed[-1].start_s if listed else 0.0,
            sum(entry.damage for entry in listed),
        )


def _list_backwards(connection: sa.Connection, channel: Channel, wanted: TimeRange) -> list[_Entry]:
    listed: list[_Entry] = []
    for stint in reversed(channel.stints):
        since_s, until_s = (unix_s - stint.origin_unix for unix_s in wanted)
        sealed = segments.c.record == stint.record
        for table, mine in ((tails, live_tail(stint.record)), (segments, sealed)):
            c = table.c
            # Both ends are put in terms of `end_s`, which has an index.
            reaching = sa.select(c.end_s).where(mine, c.end_s >= until_s).order_by(c.end_s)
            last_end_s = connection.scalar(reaching.limit(1))
            query = (
                sa.select(c.sequence, c.start_s, c.kept, c.damage)
                .where(mine, c.end_s >= since_s, c.start_s <= until_s)
                .where(c.end_s <= (until_s if last_end_s is None else last_end_s))
                .order_by(c.end_s.desc(), c.sequence.desc())
                .limit(_MOST_SEARCHED - len(listed))
            )
            listed += [_Entry(stint, table, *row) for row in connection.execute(query).all()]
    return listed


def _affordable(entries: list[_Entry]) -> Iterator[_Entry]:
    rows = 0
    for entry in entries:
        yield entry
        if (rows := rows + entry.kept) >= _MOST_ROWS:
            return


def _read(connection: sa.Connection, entry: _Entry) -> Segment:
    """Stores have their own clocks and numbers of periods, which must not be mixed up."""
    stint = entry.stint
    query = sa.select(entry.table.c.data).filter_by(record=stint.record, sequence=entry.sequence)
    segment = decode_segment(connection.execute(query).scalar_one())
    segment.kept["start"][:] += stint.origin_unix
    header = replace(
        segment.header,
        start_s=segment.header.start_s + stint.origin_unix,
        end_s=segment.header.end_s + stint.origin_unix,
        period=(stint.record << 64) + segment.header.period,
    )
    return dataclasses.replace(segment, header=header)
