"""Applies updates in one transaction. Their order, and repeats among them, change no total."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from wearline.protocol.messages import ChannelReport, ComponentReport, SpectrumReport, Status
from wearline.protocol.segment import SegmentHeader
from wearline_server.store import schema
from wearline_server.store.alerts import Alert, alerts_of, raise_alerts
from wearline_server.store.database import Database, insert, upsert
from wearline_server.store.parts import rank, wear_of_node
from wearline_server.store.presence import write_statuses
from wearline_server.store.records import Kind, Record, load_records, next_rate
from wearline_server.store.segments import add_segment
from wearline_server.store.trend import TrendWriter
from wearline_server.store.updates import RefusedError, Update

# A report costs time in proportion to its node's records, so one node must not pile them up.
MOST_RECORDS_A_NODE = 2000

_nodes, _records = schema.nodes, schema.records
_UPDATE_RECORD = _records.update().where(_records.c.id == sa.bindparam("record"))
_UPDATE_NODE = _nodes.update().where(_nodes.c.id == sa.bindparam("node"))


def write(database: Database, updates: Sequence[Update]) -> int:
    """Commits all of them or none. Returns how many sealed segments were new."""
    with database.writing() as connection:
        _hold_nodes(connection, sorted({update.topic.node for update in updates}))
        write_statuses(connection, [(u, u.body) for u in updates if isinstance(u.body, Status)])
        about_parts = [update for update in updates if not isinstance(update.body, Status)]
        batch = _Batch(connection, {update.topic.node for update in about_parts})
        for update in about_parts:
            batch.apply(update)
        batch.flush()
    return batch.new_segments


def _hold_nodes(connection: sa.Connection, ids: list[str]) -> None:
    """Makes sure that the nodes exist, and that no other writer touches them until the commit."""
    if connection.dialect.name == "sqlite":  # which has one writer at a time
        known = set(connection.scalars(sa.select(_nodes.c.id).where(_nodes.c.id.in_(ids))))
        if new := [{"id": id_, "folded_id": id_.casefold()} for id_ in ids if id_ not in known]:
            connection.execute(_nodes.insert(), new)
        return
    # This locks the rows that exist and changes none. In sorted order, writers cannot deadlock.
    columns = (ids, [id_.casefold() for id_ in ids])
    rows = sa.select(*(sa.func.unnest(sa.literal(c, postgresql.ARRAY(sa.Text))) for c in columns))
    statement = insert(connection, _nodes).from_select(["id", "folded_id"], rows)
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=["id"], set_={"folded_id": _nodes.c.folded_id}, where=sa.false()
        )
    )


class _Batch:
    """Works on the nodes' records in memory, then writes each table with one statement."""

    def __init__(self, connection: sa.Connection, nodes: set[str]) -> None:
        self.new_segments = 0
        self._connection = connection
        self._records: dict[str, list[Record[Any]]] = load_records(connection, nodes)
        self._reports: dict[int, dict[str, Any]] = {}
        self._tails: list[dict[str, Any]] = []
        self._spectra: list[dict[str, Any]] = []
        self._trend = TrendWriter()
        # The nodes with a new report, and whether one of those may raise an alert.
        self._changed: dict[str, bool] = {}

    def apply(self, update: Update) -> None:
        body = update.body
        if isinstance(body, ChannelReport | ComponentReport):
            self._take_report(update, body)
        elif isinstance(body, SegmentHeader) and update.row:
            self._take_segment(update, body, update.row)
        elif isinstance(body, SpectrumReport):
            key = {"node": update.topic.node, "channel": body.channel, "store": body.store}
            self._spectra.append({**key, "revision": body.revision, "report": update.payload})

    def flush(self) -> None:
        connection = self._connection
        if self._reports:
            connection.execute(_UPDATE_RECORD, list(self._reports.values()))
            self._summarise_nodes()
        for table, rows in ((schema.tails, self._tails), (schema.spectra, self._spectra)):
            if rows:
                connection.execute(upsert(connection, table, newest_by="revision"), rows)
        self._trend.flush(connection)

    def _take_report(self, update: Update, report: ChannelReport | ComponentReport) -> None:
        kind: Kind = "channel" if isinstance(report, ChannelReport) else "component"
        record = self._record(update, kind, report.store, report.life)
        earlier = record.report
        if earlier and earlier.revision >= report.revision:
            return
        if isinstance(report, ChannelReport):
            record.damage_rate_per_s = next_rate(record, report)
            previous_s = earlier.end_s if earlier else report.start_s
            age_s = report.end_s - report.start_s
            self._trend.add(record.id, previous_s, report.end_s, report.damage, age_s)
        record.report, record.reported_unix = report, update.received_unix
        self._reports[record.id] = {
            "record": record.id,
            "reported_unix": update.received_unix,
            "damage": report.damage,
            "damage_rate_per_s": record.damage_rate_per_s,
            "report": update.payload,
        }
        node = update.topic.node
        new_levels = not earlier or earlier.alerts != report.alerts
        self._changed[node] = self._changed.get(node, False) or new_levels

    def _take_segment(self, update: Update, header: SegmentHeader, row: dict[str, Any]) -> None:
        record = self._record(update, "channel", header.store, header.life)
        if update.topic.kind == "tail":
            self._tails.append({**row, "record": record.id})
        elif add_segment(self._connection, record.id, row):
            self.new_segments += 1
            self._trend.add(record.id, header.start_s, header.end_s, header.damage_total)

    def _record(self, update: Update, kind: Kind, store: str, life: int) -> Record[Any]:
        node, name = update.topic.node, update.topic.name or ""
        store_seen_unix = update.received_unix
        for record in self._records[node]:
            if record.name == name and record.store == store and record.kind == kind:
                if record.life == life:
                    return record
                store_seen_unix = record.store_seen_unix
        if len(self._records[node]) >= MOST_RECORDS_A_NODE:
            raise RefusedError(
                "too_many", f"a node can have {MOST_RECORDS_A_NODE} lives and stores in all."
            )
        columns: dict[str, Any] = {"kind": kind, "name": name, "store": store, "life": life}
        columns["store_seen_unix"] = store_seen_unix
        added = self._connection.execute(_records.insert(), {"node": node, **columns})
        self._records[node].append(Record(added.inserted_primary_key[0], **columns))  # type: ignore[index]
        return self._records[node][-1]

    def _summarise_nodes(self) -> None:
        summaries = []
        raised: list[Alert] = []
        for node, new_levels in self._changed.items():
            wear = wear_of_node(self._records[node])
            parts = wear.values()
            summaries.append(
                {
                    "node": node,
                    "rank": min(map(rank, parts)),
                    "life_used": max([part.life_used for part in parts]),
                    "alerts": sum([len(part.alerts) for part in parts]),
                }
            )
            # Damage summed over several stores can reach a level with no word from the node.
            if new_levels or len(self._records[node]) > len(wear):
                for (kind, _), part in wear.items():
                    raised += alerts_of(node, kind, part)
        self._connection.execute(_UPDATE_NODE, summaries)
        raise_alerts(self._connection, raised)
