"""Applies updates in one transaction. Their order, and repeats among them, change no total."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from wearline.protocol.captures import Captures
from wearline.protocol.messages import Answer, ChannelReport, Mark, SpectrumReport, Status
from wearline_server.store.intake.cycles import CycleIntake
from wearline_server.store.intake.forks import Forks
from wearline_server.store.intake.held_records import HeldRecords
from wearline_server.store.intake.removals import Removals
from wearline_server.store.intake.updates import Update
from wearline_server.store.lives.bases import base_at, net_report
from wearline_server.store.lives.continuity import contradicts, rewound_stores
from wearline_server.store.lives.presence import write_statuses
from wearline_server.store.lives.records import (
    Figures,
    Kind,
    Record,
    next_rate,
    read_figures,
)
from wearline_server.store.lives.restating import Restating, rescorings_between
from wearline_server.store.lives.settling import settled
from wearline_server.store.lives.summaries import Summary, hold_nodes, write_summaries
from wearline_server.store.lives.trend import TrendWriter
from wearline_server.store.operator.orders import answers_to, call
from wearline_server.store.sql import schema
from wearline_server.store.sql.database import Database
from wearline_server.store.sql.statements import upsert_rows

_DETAILS = (SpectrumReport, Captures)


class Outcome(NamedTuple):
    new_segments: int
    # The segments that their nodes need not keep sending.
    acknowledged: list[Update]
    answers: list[tuple[str, Answer]]


def write(database: Database, updates: Sequence[Update]) -> int:
    """Commits all of them or none. Returns how many sealed segments were new."""
    return commit(database, updates).new_segments


def commit(database: Database, updates: Sequence[Update]) -> Outcome:
    with database.writing() as connection:
        held = hold_nodes(connection, {update.topic.node for update in updates}, create=True)
        removals = Removals(connection, held)
        if deleted := removals.nodes_that_stay_deleted(updates):
            connection.execute(schema.nodes.delete().where(schema.nodes.c.id.in_(deleted)))
            updates = [update for update in updates if update.topic.node not in deleted]
        return _Batch(connection, held, removals).apply(updates)


def list_channels(database: Database, node: str, channels: Sequence[str]) -> None:
    """Says what an imported node's config has. A node that has sent a status knows better."""
    with database.writing() as connection:
        held = hold_nodes(connection, [node])
        if held and not connection.scalar(sa.select(schema.statuses.c.node).filter_by(node=node)):
            batch = _Batch(connection, held, Removals(connection, held))
            batch.list_channels(node, channels)
            batch.apply([])


class _Batch:
    def __init__(
        self, connection: sa.Connection, held: dict[str, Summary], removals: Removals
    ) -> None:
        self._connection, self._held, self._removals = connection, held, removals
        self._records = HeldRecords(connection, held)
        self._forks = Forks(connection)
        self._trend = TrendWriter()
        self._heard_nodes: set[str] = set()
        self._changed_nodes: set[str] = set()
        self._alerting_nodes: set[str] = set()
        self._nodes_to_call: set[str] = set()

    def apply(self, updates: Sequence[Update]) -> Outcome:
        connection = self._connection
        statuses = [(u, u.body) for u in updates if isinstance(u.body, Status)]
        shared = write_statuses(connection, statuses, self._held)
        for update, status in statuses:
            self.list_channels(update.topic.node, status.channels)
        # Reports come first, because they say where the rest belongs.
        for update in updates:
            if isinstance(update.body, Figures):
                self._take_report(update, update.body)
        cycles = CycleIntake(connection, self._records, self._forks, self._removals, self._trend)
        new_segments, acknowledged = cycles.take([u for u in updates if u.row])
        self._take_details([u for u in updates if isinstance(u.body, _DETAILS)])
        self._flush()
        asking = [(u.topic.node, s) for u, s in statuses if s.ask is not None and not u.retained]
        answers = answers_to(connection, asking, self._records.of_node, shared)
        return Outcome(new_segments, acknowledged, answers)

    def list_channels(self, node: str, channels: Sequence[str]) -> None:
        """A channel that has left the node's config, as by renaming, no longer stands for it."""
        summary, listing = self._held[node], "/".join(channels)
        self._heard_nodes.add(node)
        if not channels or listing == summary.channels:
            return
        summary.channels = listing
        for record in self._records.of_node[node]:
            if record.kind == "channel" and record.unlisted == summary.lists(record.name):
                record.unlisted = not record.unlisted
                self._records.altered(record)
                self._changed_nodes.add(node)

    def _take_report(self, update: Update, newer: Figures) -> None:
        node = update.topic.node
        kind: Kind = "channel" if update.topic.kind == "damage" else "component"
        of_store = self._records.of_store(update, kind)
        if not of_store and self._removals.bars(update):
            return
        if kind == "component":
            record = self._records.record(update, kind, newer.store, newer.life, of_store)
            held = record.figures
            is_another_run = held and held.run != newer.run and not update.retained
            if not held or is_another_run or self._supersedes(node, newer, held):
                self._keep(update, record, newer, update.payload)
            return
        fork, held = None, of_store[0].figures if len(of_store) == 1 else None
        if held and held.run == newer.run and held.life == newer.life:  # nearly every report
            record = of_store[0]
        else:
            store, fork = self._forks.place_report(update, newer, of_store)
            if fork:
                record = self._fork(update, store, fork, newer.life, of_store)
            else:
                record = self._record_of_report(update, store, newer.life, of_store)
        if newer.run is None:
            self._mark_if_rewound(update, newer, of_store)
        reached = record.figures or (None if fork else record.base)
        if not reached or self._supersedes(node, newer, reached):
            self._take_totals(update, record, newer)

    def _take_totals(self, update: Update, record: Record, newer: Figures) -> None:
        earlier, payload = record.figures, update.payload
        if record.base:
            if (base := settled(record, newer, update.received_unix)) != record.base:
                record.base = base
                self._records.altered(record)
            if earlier and record.own.life != newer.life:  # the node has begun this life itself
                record.figures = earlier = None
            if not earlier or earlier.run != newer.run:
                self._nodes_to_call.add(update.topic.node)
            report = msgspec.json.decode(payload, type=ChannelReport)
            payload = net_report(report, record.base, record.life)
            newer = read_figures(payload)
        changes = rescorings_between(earlier, newer) if earlier else []
        record.damage_rate_per_s = next_rate(record, newer, bool(changes))
        if earlier and (
            changes
            or earlier.struck != newer.struck
            or earlier.initial_damage != newer.initial_damage
        ):
            self._records.save_new()
            restating = Restating(record.base, earlier, newer, changes)
            self._trend.restate(self._connection, record.id, restating)
        previous_s = earlier.end_s if earlier else newer.start_s
        age_s = newer.end_s - newer.start_s
        self._trend.add(record.id, previous_s, newer.end_s, newer.damage, age_s, bool(earlier))
        self._keep(update, record, newer, payload)

    def _keep(self, update: Update, record: Record, newer: Figures, payload: bytes) -> None:
        if not record.figures or record.figures.alerts != newer.alerts:
            self._alerting_nodes.add(update.topic.node)
        record.figures, record.report, record.reported_unix = newer, payload, update.received_unix
        self._records.reported(record)
        self._changed_nodes.add(update.topic.node)

    def _mark_if_rewound(self, update: Update, newer: Figures, of_store: list[Record]) -> None:
        for held in of_store:
            if not (held.rewound or held.base) and contradicts(held, newer, update.received_unix):
                held.rewound = True
                self._records.altered(held)
                self._changed_nodes.add(update.topic.node)

    def _supersedes(self, node: str, newer: Figures, earlier: Figures | Mark) -> bool:
        """A rewound store catches up in revision before it has made up the damage that it lost."""
        return newer.revision > earlier.revision and (
            newer.damage >= earlier.damage
            or newer.run is not None
            or newer.store not in rewound_stores(self._records.of_node[node])
        )

    def _take_details(self, updates: Sequence[Update]) -> None:
        for kind, table in (("spectrum", schema.spectra), ("captures", schema.captures)):
            newest: list[dict[str, Any]] = []
            forked: list[dict[str, Any]] = []
            for update in (each for each in updates if each.topic.kind == kind):
                assert not isinstance(update.body, Status)
                node, _, channel = update.topic
                of_store = self._records.of_store(update, "channel")
                if of_store or not self._removals.bars(update):
                    # A card that was put back uses its revisions again.
                    has_forked = not update.retained and any(r.is_branch for r in of_store)
                    (forked if has_forked else newest).append(
                        {"node": node, "channel": channel, "store": update.body.store}
                        | {"revision": update.body.revision, "report": update.payload}
                    )
            upsert_rows(self._connection, table, newest, newest_by="revision")
            upsert_rows(self._connection, table, forked)

    def _record_of_report(
        self, update: Update, store: str, life: int, of_store: list[Record]
    ) -> Record:
        """A replacement that the node has yet to hear of takes the reports of the life before."""
        for record in reversed(of_store):
            if record.store == store and record.is_ahead and record.own.life <= life < record.life:
                return record
        return self._records.record(update, "channel", store, life, of_store)

    def _fork(
        self, update: Update, store: str, mark: Mark, life: int, of_store: list[Record]
    ) -> Record:
        """A card from before a replacement is watching the new part."""
        life = max(life, *(record.life for record in of_store))
        lost = max([mark, *(r.own for r in of_store if r.figures)], key=lambda side: side.end_s)
        lost_s = lost.end_s - mark.end_s, lost.off_s - mark.off_s * (lost.life == mark.life)
        record = self._records.record(update, "channel", store, life, of_store)
        record.base = msgspec.structs.replace(base_at(mark, "fork"), lost_s=lost_s)
        others = (r for r in self._records.of_node[update.topic.node] if r.name == record.name)
        if max(other.store_seen_unix for other in others) > record.store_seen_unix:
            record.store_seen_unix = update.received_unix
        self._records.altered(record)
        self._records.pass_over(record, mark.last_sequence)
        return record

    def _flush(self) -> None:
        connection = self._connection
        self._records.save()
        self._forks.flush()
        self._trend.flush(connection)
        changed = {node: self._records.of_node[node] for node in self._changed_nodes}
        write_summaries(connection, self._held, changed, self._alerting_nodes, self._heard_nodes)
        call(connection, self._nodes_to_call)
