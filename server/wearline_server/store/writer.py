"""Applies updates in one transaction. Their order, and repeats among them, change no total."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from wearline.protocol.messages import SpectrumReport, Status
from wearline.protocol.segment import SegmentHeader
from wearline_server.store.alerts import Alert, alerts_of, raise_alerts
from wearline_server.store.continuity import contradicts, is_rewound, rewound_stores
from wearline_server.store.database import Database
from wearline_server.store.parts import rank, wear_of_node
from wearline_server.store.presence import write_statuses
from wearline_server.store.records import Figures, Kind, Record, load_records, next_rate
from wearline_server.store.schema import nodes, records, spectra, tails
from wearline_server.store.segments import add_segment
from wearline_server.store.statements import execute_many, select_among, upsert
from wearline_server.store.trend import TrendWriter
from wearline_server.store.updates import RefusedError, Update

# A report costs time in proportion to its node's records, so one node must not pile them up.
MOST_RECORDS_A_NODE = 2000
# Most reports move a node's rank by less than this share, and then its index is left alone.
_RANK_TOLERANCE = 1e-4

_SELECT_SUMMARIES = sa.select(nodes.c.id, nodes.c.rank, nodes.c.alerts, nodes.c.rewound)
_UPDATE_SUMMARY = nodes.update().where(nodes.c.id == sa.bindparam("node"))
_INSERT_RECORD = records.insert().returning(records.c.id)
_UPDATE_RECORD = records.update().where(records.c.id == sa.bindparam("record"))

# What is stored for each node: its rank, its number of alerts, and whether it is rewound.
_Summaries = dict[str, tuple[float, int, bool]]


def write(database: Database, updates: Sequence[Update]) -> int:
    """Commits all of them or none. Returns how many sealed segments were new."""
    with database.writing() as connection:
        summaries = _hold_nodes(connection, sorted({update.topic.node for update in updates}))
        write_statuses(connection, [(u, u.body) for u in updates if isinstance(u.body, Status)])
        batch = _Batch(connection, summaries)
        for update in updates:
            batch.apply(update)
        batch.flush()
    return batch.new_segments


def _hold_nodes(connection: sa.Connection, ids: list[str]) -> _Summaries:
    """Makes sure that the nodes exist, and that no other writer touches them until the commit."""
    if connection.dialect.name == "postgresql":  # SQLite has one writer at a time
        # This locks the rows that exist and changes none. In sorted order, it cannot deadlock.
        arrays = (
            sa.literal(c, postgresql.ARRAY(sa.Text)) for c in (ids, [*map(str.casefold, ids)])
        )
        connection.execute(
            postgresql.insert(nodes)
            .from_select(["id", "folded_id"], sa.select(*map(sa.func.unnest, arrays)))
            .on_conflict_do_update(index_elements=["id"], set_={"alerts": 0}, where=sa.false())
        )
    rows = select_among(connection, _SELECT_SUMMARIES, nodes.c.id, ids)
    summaries = {row[0]: row[1:] for row in rows}
    if new := [{"id": id_, "folded_id": id_.casefold()} for id_ in ids if id_ not in summaries]:
        execute_many(connection, nodes.insert(), new)
        return _hold_nodes(connection, ids)
    return summaries


class _Batch:
    """Works on the nodes' records in memory, then writes each table with one statement."""

    def __init__(self, connection: sa.Connection, summaries: _Summaries) -> None:
        self.new_segments = 0
        self._connection, self._summaries = connection, summaries
        self._records = load_records(connection, summaries)
        self._reports: dict[int, dict[str, Any]] = {}
        self._tails: list[dict[str, Any]] = []
        self._spectra: list[dict[str, Any]] = []
        self._trend = TrendWriter()
        self._nodes_reported: set[str] = set()
        self._nodes_with_new_alerts: set[str] = set()

    def apply(self, update: Update) -> None:
        body = update.body
        if isinstance(body, Figures):
            self._take_report(update, body)
        elif isinstance(body, SegmentHeader) and update.row:
            self._take_segment(update, body, update.row)
        elif isinstance(body, SpectrumReport):
            key = {"node": update.topic.node, "channel": body.channel, "store": body.store}
            self._spectra.append({**key, "revision": body.revision, "report": update.payload})

    def flush(self) -> None:
        connection = self._connection
        execute_many(connection, _UPDATE_RECORD, list(self._reports.values()))
        for table, rows in ((tails, self._tails), (spectra, self._spectra)):
            if rows:
                execute_many(connection, upsert(connection, table, newest_by="revision"), rows)
        self._trend.flush(connection)
        self._summarise_nodes()

    def _take_report(self, update: Update, newer: Figures) -> None:
        kind: Kind = "channel" if update.topic.kind == "damage" else "component"
        record = self._record(update, kind, newer.store, newer.life)
        earlier = record.figures
        if kind == "channel":
            self._mark_if_rewound(update, newer)
        if earlier and not self._supersedes(update.topic.node, newer, earlier):
            return
        if kind == "channel":
            record.damage_rate_per_s = next_rate(record, newer)
            if earlier:
                self._trend.restate(self._connection, record.id, earlier, newer)
            previous_s = earlier.end_s if earlier else newer.start_s
            age_s = newer.end_s - newer.start_s
            self._trend.add(record.id, previous_s, newer.end_s, newer.damage, age_s)
        record.figures = newer
        self._reports[record.id] = {
            "record": record.id,
            "reported_unix": update.received_unix,
            "damage": newer.damage,
            "damage_rate_per_s": record.damage_rate_per_s,
            "report": update.payload,
        }
        self._nodes_reported.add(update.topic.node)
        if not earlier or earlier.alerts != newer.alerts:
            self._nodes_with_new_alerts.add(update.topic.node)

    def _mark_if_rewound(self, update: Update, newer: Figures) -> None:
        node, _, name = update.topic
        for held in self._records[node]:
            if (
                (held.name, held.store, held.kind) == (name, newer.store, "channel")
                and not held.rewound
                and contradicts(held, newer, update.received_unix)
            ):
                held.rewound = True
                self._connection.execute(_UPDATE_RECORD, {"record": held.id, "rewound": True})
                self._nodes_reported.add(node)

    def _supersedes(self, node: str, newer: Figures, earlier: Figures) -> bool:
        """A rewound store catches up in revision before it has made up the damage that it lost."""
        return newer.revision > earlier.revision and (
            newer.damage >= earlier.damage or newer.store not in rewound_stores(self._records[node])
        )

    def _take_segment(self, update: Update, header: SegmentHeader, row: dict[str, Any]) -> None:
        record = self._record(update, "channel", header.store, header.life)
        if update.topic.kind == "tail":
            self._tails.append({**row, "record": record.id})
        elif add_segment(self._connection, record.id, row):
            self.new_segments += 1
            self._trend.add(record.id, header.start_s, header.end_s, header.damage_total)

    def _record(self, update: Update, kind: Kind, store: str, life: int) -> Record:
        node, _, name = update.topic
        of_node, store_seen_unix = self._records[node], update.received_unix
        for record in of_node:
            if record.name == name and record.store == store and record.kind == kind:
                if record.life == life:
                    return record
                store_seen_unix = record.store_seen_unix
        if len(of_node) >= MOST_RECORDS_A_NODE:
            raise RefusedError(
                "too_many", f"a node can have {MOST_RECORDS_A_NODE} lives and stores in all."
            )
        columns: dict[str, Any] = {"kind": kind, "name": name, "store": store, "life": life}
        columns["store_seen_unix"] = store_seen_unix
        added = self._connection.execute(_INSERT_RECORD, {"node": node, **columns})
        of_node.append(Record(added.scalar_one(), **columns))
        return of_node[-1]

    def _summarise_nodes(self) -> None:
        changed = []
        raised: list[Alert] = []
        for node in self._nodes_reported:
            wear = wear_of_node(self._records[node])
            old_rank, old_alerts, was_rewound = self._summaries[node]
            new_rank = min(map(rank, wear.values()))
            alerts = sum([len(part.alerts) for part in wear.values()])
            rewound = is_rewound(self._records[node])
            has_moved = abs(new_rank - old_rank) > _RANK_TOLERANCE * abs(new_rank)
            if has_moved or alerts != old_alerts or rewound != was_rewound:
                changed.append(
                    {"node": node, "rank": new_rank, "alerts": alerts, "rewound": rewound}
                )
            # Damage summed over several stores can reach a level with no word from the node.
            if alerts != old_alerts or node in self._nodes_with_new_alerts:
                for (kind, _), part in wear.items():
                    raised += alerts_of(node, kind, part)
        execute_many(self._connection, _UPDATE_SUMMARY, changed)
        raise_alerts(self._connection, raised)
