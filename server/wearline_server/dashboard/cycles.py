"""A channel's history, distributions and worst cycles, from as many segments as are quick."""

import dataclasses
from collections.abc import Iterator

import sqlalchemy as sa
from msgspec.structs import replace

from wearline.desk import blocks, charts, wording
from wearline.desk.digest import Digest, model_of
from wearline.desk.page import Block, Chart, Heading, Notice
from wearline.errors import InputError
from wearline.protocol.segment import Segment, decode_segment
from wearline_server.api.parameters import TimeRange
from wearline_server.dashboard import figures, words
from wearline_server.store import Database
from wearline_server.store.schema import segments, tails
from wearline_server.store.segments import live_tail
from wearline_server.store.views import Channel, Stint

# Three years of weekly segments, or some minutes of vibration.
MOST_SEGMENTS, MOST_ROWS = 160, 60_000

_TITLE = "Load and cycles"


def cycle_blocks(database: Database, channel: Channel, wanted: TimeRange) -> list[Block]:
    newest, is_whole = _newest_segments(database, channel, wanted)
    if not any(segment.half_cycles for segment in newest):
        return [Heading(_TITLE), _nothing_to_show(channel)]
    first_unix, last_unix = newest[0].header.start_s, newest[-1].header.end_s
    caption = f"From {words.moment(first_unix)} to {words.moment(last_unix)}."
    if not is_whole:
        caption += (
            f" Only these newest {wording.duration(last_unix - first_unix)} are charted. "
            "Choose a time range below to see earlier ones. Totals and downloads cover everything."
        )
    shown: list[Block] = [Heading(_TITLE, caption)]
    if missing := channel.storage.segments_missing:
        line = f"{missing:,} of the node's segments have yet to arrive. The totals include them."
        shown.append(Notice("Some cycles are missing here and in downloads", [line]))
    try:
        shown += _charts(channel, newest)
    except InputError as error:
        line = f"{words.sentence(str(error))} The node may be newer than this server."
        shown.append(Notice("These cycles cannot be scored here", [line]))
    if spectrum := channel.spectrum:
        caption = f"The mean over {wording.duration(spectrum.duration_s)}, as measured."
        shown.append(Chart("Spectrum", figures.spectrum_figure(spectrum), caption))
    return shown


def _nothing_to_show(channel: Channel) -> Notice:
    if channel.storage.half_cycles:
        return Notice("No cycles in this time range", ["Choose another below."], "plain")
    line = "The load has not yet risen and fallen."
    if channel.half_cycles:
        line = "The node has sent its totals. Its cycles follow as its link allows."
    return Notice("No cycles yet", [line], "plain")


def _charts(channel: Channel, newest: list[Segment]) -> list[Block]:
    span = {"start_s": newest[0].header.start_s, "end_s": newest[-1].header.end_s}
    digest = Digest(replace(channel.report, **span), lambda: newest)
    axes = blocks.Axes(name=channel.name, unit=channel.unit, origin_unix=0.0)
    rows, weights = charts.with_ledger(digest.kept, digest.ledger)
    damage = model_of(channel.report.model).damage(rows, channel.unit)
    caption = f"Reconstructed from the {digest.kept_count:,} half cycles that the node kept."
    if digest.other_units:
        caption += " Periods in another unit are left out."
    total = sum(segment.header.damage for segment in newest)
    return [
        blocks.history_block(axes, None, digest.history, caption),
        *blocks.distribution_blocks(axes, rows, weights, damage),
        blocks.worst_block(axes, digest.worst, digest.worst_damage, total),
    ]


def _newest_segments(
    database: Database, channel: Channel, wanted: TimeRange
) -> tuple[list[Segment], bool]:
    """Those in the range that fit the budget, oldest first, and whether that is all of them."""
    found: list[Segment] = []
    rows = 0
    with database.reading() as connection:
        for segment in _backwards(connection, channel, wanted):
            if len(found) == MOST_SEGMENTS or rows >= MOST_ROWS:
                return found[::-1], False
            found.append(segment)
            rows += len(segment.kept)
    return found[::-1], True


def _backwards(connection: sa.Connection, channel: Channel, wanted: TimeRange) -> Iterator[Segment]:
    for stint in reversed(channel.stints):
        since_s, until_s = (unix_s - stint.origin_unix for unix_s in wanted)
        sealed = segments.c.record == stint.record
        for table, mine in ((tails, live_tail(stint.record)), (segments, sealed)):
            listing = (
                sa.select(table.c.sequence)
                .where(mine, table.c.end_s >= since_s, table.c.start_s <= until_s)
                .order_by(table.c.sequence.desc())
                .limit(MOST_SEGMENTS + 1)
            )
            data = sa.select(table.c.data).where(mine, table.c.sequence == sa.bindparam("number"))
            for number in connection.scalars(listing).all():
                encoded = connection.execute(data, {"number": number}).scalar_one()
                yield _on_wall_clock(decode_segment(encoded), stint)


def _on_wall_clock(segment: Segment, stint: Stint) -> Segment:
    """Stores have their own clocks and numbers of periods, which must not be mixed up."""
    header = segment.header
    segment.kept["start"][:] += stint.origin_unix
    moved = replace(
        header,
        start_s=header.start_s + stint.origin_unix,
        end_s=header.end_s + stint.origin_unix,
        period=(stint.record << 64) + header.period,
    )
    return dataclasses.replace(segment, header=moved)
