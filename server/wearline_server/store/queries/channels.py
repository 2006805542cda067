"""Everything about one channel: its lives, the stores that watched them, and what is held."""

import msgspec
import sqlalchemy as sa
from msgspec.structs import asdict, replace

from wearline.protocol.captures import Capture
from wearline.protocol.messages import ChannelReport, SpectrumReport
from wearline_server.store.archive.captures import captures_of
from wearline_server.store.archive.segments import report_from_segments, storage_of
from wearline_server.store.lives.continuity import warnings_of
from wearline_server.store.lives.parts import carried_damage, channel_wear, lives_of, present_life
from wearline_server.store.lives.records import Record, load_records, read_figures
from wearline_server.store.queries.fleet import NotFoundError
from wearline_server.store.queries.views import Channel, Life, Stint
from wearline_server.store.sql.database import Database
from wearline_server.store.sql.schema import spectra


def channel_detail(database: Database, node: str, name: str, life: int | None = None) -> Channel:
    """The part that is fitted now, or the one of an earlier `life`."""
    with database.reading() as connection:
        of_node = load_records(connection, [node])[node] if node.isprintable() else []
        records = [r for r in of_node if (r.kind, r.name) == ("channel", name)]
        lives = _lives(connection, records)
        if not lives:
            raise NotFoundError(f"node {node[:80]!r} has reported no channel {name[:80]!r}.")
        shown = lives.pop(max(lives) if life is None else life, None)
        if shown is None:
            raise NotFoundError(f"channel {name!r} has no life {life}, only {sorted(lives)}.")
        report = shown.stints[-1].report
        return Channel(
            **asdict(shown),
            node=node,
            unit=report.unit,
            warnings=_warnings(shown, records),
            report=report,
            spectrum=_spectrum(connection, node, report) if life is None else None,
            storage=storage_of(connection, shown, records),
            other_lives=list(lives.values()),
        )


def channel_events(database: Database, channel: Channel) -> tuple[list[Capture], float]:
    """The events that the node keeps of this life, and the wall time of their time zero."""
    with database.reading() as connection:
        held = captures_of(connection, channel.node, channel.name)
    for stint in reversed(channel.stints):
        if held and (held.store, held.life) == (stint.report.store, stint.report.life):
            return list(held.events), stint.origin_unix
    return [], 0.0


def _lives(connection: sa.Connection, records: list[Record]) -> dict[int, Life]:
    present, _ = present_life(records)
    lives = {}
    for number, life in lives_of(records).items():
        if number < present:
            life = [_completed(connection, record, records) for record in life]
        if reported := [record for record in life if record.report]:
            lives[number] = _life(number, reported)
    return lives


def _completed(connection: sa.Connection, record: Record, of_channel: list[Record]) -> Record:
    """If a part is replaced while the link is down, only its segments tell how its life ended.

    One that was replaced here ends where the next began, though its last segment goes on.
    """
    report = _report(record) if record.report else None
    after = (r for r in of_channel if (r.store, r.life) == (record.store, record.life + 1))
    base = next((r.base for r in after if r.base and r.base.cause == "replaced"), None)
    if report and base and base.life == record.own.life:
        damage = report.damage + max(base.damage - record.own.damage, 0.0)
        summed = replace(report, damage=damage, end_s=max(report.end_s, base.end_s))
    elif not (found := report_from_segments(connection, record.id)):
        return record
    elif not report:
        summed = found
    elif report.end_s >= found.end_s:
        return record
    else:
        summed = replace(
            report,
            damage=found.damage,
            end_s=found.end_s,
            last_sequence=found.last_sequence,
            samples=max(report.samples, found.samples),
            half_cycles=max(report.half_cycles, found.half_cycles),
        )
    encoded = msgspec.json.encode(summed)
    return replace(record, report=encoded, figures=read_figures(encoded))


def _report(record: Record) -> ChannelReport:
    return msgspec.json.decode(record.report or b"", type=ChannelReport)


def _life(number: int, records: list[Record]) -> Life:
    reports = [_report(record) for record in records]
    stints: list[Stint] = []
    for record, report, carried in reversed(
        list(zip(records, reports, carried_damage(records), strict=True))
    ):
        origin_unix = report.origin_unix
        if origin_unix is None:
            origin_unix = (record.reported_unix or record.store_seen_unix) - report.end_s
        if stints:  # whatever the clocks said, a store ended before the next began
            origin_unix = min(origin_unix, _start_unix(stints[0]) - report.end_s)
        stint = Stint(
            record=record.id,
            store=record.store,
            origin_unix=origin_unix,
            carried_damage=carried,
            report=report,
        )
        stints.insert(0, stint)
    return Life(
        **asdict(channel_wear(number, records)),
        samples=sum(report.samples for report in reports),
        half_cycles=sum(report.half_cycles for report in reports),
        start_unix=_start_unix(stints[0]),
        end_unix=stints[-1].origin_unix + reports[-1].end_s,
        stints=stints,
    )


def _warnings(life: Life, of_channel: list[Record]) -> list[str]:
    ids = {stint.record for stint in life.stints}
    reported = dict.fromkeys(text for stint in life.stints for text in stint.report.warnings)
    return [*reported, *warnings_of([r for r in of_channel if r.id in ids], of_channel)]


def _start_unix(stint: Stint) -> float:
    return stint.origin_unix + stint.report.start_s - stint.report.off_s


def _spectrum(connection: sa.Connection, node: str, report: ChannelReport) -> SpectrumReport | None:
    query = sa.select(spectra.c.report).filter_by(
        node=node, channel=report.channel, store=report.store
    )
    found = connection.scalar(query)
    return msgspec.json.decode(found, type=SpectrumReport) if found else None
