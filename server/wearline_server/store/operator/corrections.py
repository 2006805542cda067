"""What an operator can put right. Each takes a transaction, and returns what it did in words.

`channel` is a channel's or a component's name, or None for all of the node's.
"""

import math
import time
from collections.abc import Collection, Sequence

import msgspec
import sqlalchemy as sa

from wearline.errors import InputError
from wearline.protocol.messages import SHARED_ID, ChannelReport, Review, Verdict
from wearline_server.store.archive.captures import captures_of
from wearline_server.store.intake.removals import remember_removal
from wearline_server.store.lives.bases import Base, base_at, net_report
from wearline_server.store.lives.parts import (
    channels_of,
    lives_of,
    present_life,
    running,
    wear_of_node,
)
from wearline_server.store.lives.presence import held_statuses
from wearline_server.store.lives.records import (
    MOST_RECORDS_A_NODE,
    Record,
    load_records,
    read_figures,
)
from wearline_server.store.lives.summaries import hold_nodes, summarise
from wearline_server.store.operator.alerts import alerts, read_alert
from wearline_server.store.operator.orders import call, order_review
from wearline_server.store.queries.fleet import NotFoundError
from wearline_server.store.sql import schema

_LONGEST_NOTE = 200
_records = schema.records


def replace(
    connection: sa.Connection,
    node: str,
    channel: str | None = None,
    *,
    since_store: str | None = None,
    initial_damage: float = 0.0,
    note: str = "",
) -> str:
    """Begins a new life now, or from the store that the new unit came with."""
    if not (math.isfinite(initial_damage) and 0 <= initial_damage <= 1e6):
        raise InputError(f"the initial damage is a share of a life, not {initial_damage}.")
    lives = _present_lives(connection, node, channel)
    if since_store is None:
        for index, life in enumerate(lives):
            # The channels of one part are summed, so only one carries what it has used.
            _begin_life(connection, node, life, 0.0 if index and channel else initial_damage, note)
    elif initial_damage:
        raise InputError("a unit that is already reporting has its initial damage in its config.")
    else:
        later = [record for life in lives for record in life[1:] if record.store == since_store]
        if not later:
            raise InputError(f"no store {since_store[:80]!r} follows another in this life.")
        _set(connection, later, begins_life=True)
    _settle(connection, node)
    text = f"Began a new life of {_named(node, channel)}. The old one is kept."
    if (last := lives[0][-1]).name == channel and last.figures and last.figures.component:
        text += f" Any other channels of component {last.figures.component!r} keep their damage."
    return text


def discard(
    connection: sa.Connection,
    node: str,
    channel: str | None = None,
    *,
    stores: Collection[str] = (),
) -> str:
    """Drops the present life's wear so far, or only what some stores counted of it."""
    lives = _present_lives(connection, node, channel)
    if unknown := set(stores) - {record.store for life in lives for record in life}:
        raise InputError(f"no store {min(unknown)[:80]!r} has counted in this life.")
    for life in lives:
        chosen = [record for record in life if not stores or record.store in stores]
        if len(chosen) == len(life):
            _begin_life(connection, node, life, 0.0, "earlier wear was discarded")
        for record in chosen:
            _erase(connection, record)
            _hand_on_shared_past(connection, record, [each for each in life if each not in chosen])
        if chosen:
            _forget_alerts(connection, node, life[0].name)
    _settle(connection, node)
    what = f"what {len(set(stores))} of its stores counted" if stores else "the wear so far"
    return f"Discarded {what} of {_named(node, channel)}."


def review(
    connection: sa.Connection,
    node: str,
    channel: str,
    event: int,
    verdict: Verdict,
    *,
    note: str = "",
) -> str:
    """Only the node can score its readings again, so the totals follow once it has."""
    life, *others = _present_lives(connection, node, channel)
    if others or life[0].name != channel:
        raise InputError(f"{channel!r} is a component. Name the channel that has the event.")
    held = captures_of(connection, node, channel)
    times_s = {each.number: each.time_s for each in held.events} if held else {}
    if event not in times_s:
        raise NotFoundError(f"{_named(node, channel)} has no event {event}.")
    order = Review(
        number=0,
        channel=channel,
        event=event,
        time_s=times_s[event],
        verdict=verdict,
        note=_short(note),
    )
    order_review(connection, node, running(life).database, order)
    call(connection, [node])
    return f"Told node {node!r} to {verdict} event {event} of {channel!r}."


def retire(
    connection: sa.Connection, node: str, channel: str | None = None, retired: bool = True
) -> str:
    """Keeps all that is stored, but leaves it out of the fleet's order, counts and alerts."""
    chosen = _chosen(connection, node, channel)
    if channel is None:
        connection.execute(schema.nodes.update().filter_by(id=node).values(retired=retired))
    else:
        _set(connection, chosen, retired=retired)
    summarise(connection, [node])
    return f"{'Retired' if retired else 'Brought back'} {_named(node, channel)}."


def what_goes(connection: sa.Connection, node: str, channel: str | None = None) -> dict[str, int]:
    """What `delete` would remove."""
    chosen = _chosen(connection, node, channel, hold=False)
    channels = channels_of(chosen)
    held = sa.select(sa.func.sum(schema.holdings.c.segments))
    held = held.where(schema.holdings.c.record.in_([record.id for record in chosen]))
    lives = [life for records in channels.values() for life in lives_of(records).values()]
    return {
        "channels": len(channels),
        "lives": sum(any(record.figures for record in life) for life in lives),
        "segments": int(connection.scalar(held) or 0),
    }


def delete(connection: sa.Connection, node: str, channel: str | None = None) -> str:
    chosen = _chosen(connection, node, channel)
    goes = what_goes(connection, node, channel)
    remember_removal(connection, node, chosen, whole_node=channel is None)
    ids, names = [record.id for record in chosen], list(channels_of(chosen))
    for table in reversed(schema.metadata.sorted_tables):
        owners = {key.column.table for key in table.foreign_keys}
        if _records in owners:
            connection.execute(table.delete().where(table.c.record.in_(ids)))
        elif table is _records:
            connection.execute(table.delete().where(table.c.id.in_(ids)))
        elif schema.nodes in owners and channel is None:
            connection.execute(table.delete().filter_by(node=node))
        elif schema.nodes in owners and "channel" in table.c:
            connection.execute(
                table.delete().filter_by(node=node).where(table.c.channel.in_(names))
            )
    for name in {record.name for record in chosen}:
        _forget_alerts(connection, node, name)
    if channel is None:
        connection.execute(schema.nodes.delete().filter_by(id=node))
    summarise(connection, [node])
    counts = ", ".join(f"{what}: {count:,}" for what, count in goes.items())
    return f"Deleted {_named(node, channel)} ({counts})."


def _chosen(
    connection: sa.Connection, node: str, name: str | None, *, hold: bool = True
) -> list[Record]:
    """The records of the channels that are meant, and of the components that have no others."""
    exists = sa.select(schema.nodes.c.id).filter_by(id=node)
    if not (
        node.isprintable()
        and (hold_nodes(connection, [node]) if hold else connection.scalar(exists))
    ):
        raise NotFoundError(f"no node {node[:80]!r} has reported to this server.")
    records = load_records(connection, [node])[node]
    if name is None:
        return records
    names = set(channels_of(records))
    members = {
        record.name: names.intersection(record.figures.channels)
        for record in records
        if record.kind == "component" and record.figures
    }
    meant = {name} if name in names else members.get(name)
    if meant is None:
        raise NotFoundError(f"node {node[:80]!r} has reported no channel {name[:80]!r}.")
    return [
        record
        for record in records
        if (record.name in meant if record.kind == "channel" else members[record.name] <= meant)
    ]


def _present_lives(connection: sa.Connection, node: str, name: str | None) -> list[list[Record]]:
    channels = channels_of(_chosen(connection, node, name))
    if lives := [life for records in channels.values() if (life := present_life(records)[1])]:
        return lives
    raise InputError(f"{_named(node, name)} has reported no wear.")


def _begin_life(
    connection: sa.Connection, node: str, life: Sequence[Record], initial_damage: float, note: str
) -> None:
    """The node's reports go to the new life from now on, less what they say at this moment."""
    status = held_statuses(connection, [node]).get(node)
    if status and status.online and SHARED_ID in status.faults:
        raise InputError(f"two machines report as {node!r}. Give each its own id first.")
    count = sa.select(sa.func.count()).select_from(_records).filter_by(node=node)
    if (connection.scalar(count) or 0) >= MOST_RECORDS_A_NODE:
        raise InputError(f"a node can have {MOST_RECORDS_A_NODE} lives and stores in all.")
    last = running(life)
    own = msgspec.structs.asdict(last.own)
    base = Base(
        **own, cause="replaced", unix=time.time(), new_part_damage=initial_damage, note=_short(note)
    )
    report = net_report(_own_report(last), base, last.life + 1)
    key = {"node": node, "kind": "channel", "name": last.name, "store": last.store}
    columns = {
        "store_seen_unix": last.store_seen_unix,
        "reported_unix": last.reported_unix,
        "unlisted": last.unlisted,
        "retired": last.retired,
        "damage": initial_damage,
        "report": report,
        "base": msgspec.json.encode(base),
    }
    # Its segments may have run ahead of its reports.
    begun = _records.update().filter_by(**key, life=last.life + 1).values(columns)
    if not connection.execute(begun).rowcount:
        connection.execute(_records.insert().values(**key, life=last.life + 1, **columns))


def _erase(connection: sa.Connection, record: Record) -> None:
    """The row stays, with where the node had got to, so that nothing older is taken in again."""
    for table in reversed(schema.metadata.sorted_tables):
        if table is schema.holdings:  # these segments are not missing, so their numbers still count
            sums = {c.name: 0.0 for c in table.c if c.name not in ("record", "sequences")}
            connection.execute(table.update().filter_by(record=record.id).values(sums))
        elif any(key.column.table is _records for key in table.foreign_keys):
            connection.execute(table.delete().filter_by(record=record.id))
    emptied = dict.fromkeys(("report", "damage", "damage_rate_per_s", "forecast_rate_per_s"))
    base = msgspec.json.encode(base_at(record.own, "discarded"))
    _set(connection, [record], **emptied, rewound=False, base=base)


def _hand_on_shared_past(connection: sa.Connection, erased: Record, kept: Sequence[Record]) -> None:
    """A branch's totals leave out the time before its fork, which the erased record held."""
    branches = (r for r in kept if r.joined == erased.joined and r.base and r.base.cause == "fork")
    heir = next((r for r in branches if r.id > erased.id and r.own.life == erased.own.life), None)
    if not (heir and heir.base and heir.figures and erased.figures):
        return
    base = erased.base
    if heir.base.life != heir.own.life or heir.base.revision <= (base.revision if base else 0):
        return
    report = msgspec.structs.replace(_own_report(heir), start_s=erased.figures.start_s)
    encoded = net_report(report, base, heir.life) if base else msgspec.json.encode(report)
    _set(connection, [heir], report=encoded, base=base and msgspec.json.encode(base))
    points = schema.trend.update().filter_by(record=heir.id)
    gained = read_figures(encoded).damage - heir.figures.damage
    connection.execute(points.values(damage=schema.trend.c.damage + gained))


def _own_report(record: Record) -> ChannelReport:
    """With the totals as the node counts them."""
    held = msgspec.json.decode(record.report or b"", type=ChannelReport)
    own = msgspec.structs.asdict(record.own)
    del own["cut"]
    return msgspec.structs.replace(held, **own)


def _forget_alerts(connection: sa.Connection, node: str, name: str) -> None:
    """Those that no longer hold must not be sent, nor keep a true one from being raised."""
    records = load_records(connection, [node])[node]
    wear = wear_of_node(records)
    lives = lives_of(channels_of(records).get(name, []))
    query = sa.select(alerts.c.id, alerts.c.body).filter_by(node=node, cause="damage")
    for id_, body in connection.execute(query).all():
        alert = read_alert(body)
        assert (alert.kind == "channel" or alert.kind == "component") and alert.name and alert.life
        if alert.kind == "channel" and alert.name != name:
            continue
        part = wear.get((alert.kind, alert.name))
        if part and part.life == alert.life:
            holds = alert.level in part.alerts
        else:
            holds = bool(part) and any(record.figures for record in lives.get(alert.life, []))
        if not holds:
            connection.execute(alerts.delete().filter_by(id=id_))


def _set(connection: sa.Connection, records: Sequence[Record], **columns: object) -> None:
    ids = [record.id for record in records]
    connection.execute(_records.update().where(_records.c.id.in_(ids)).values(columns))


def _settle(connection: sa.Connection, node: str) -> None:
    summarise(connection, [node])
    call(connection, [node])


def _short(note: str) -> str:
    return "".join(c if c.isprintable() else " " for c in note[:_LONGEST_NOTE])


def _named(node: str, channel: str | None) -> str:
    return f"node {node!r}" if channel is None else f"{channel!r} of node {node!r}"
