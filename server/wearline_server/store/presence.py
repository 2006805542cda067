"""Decides from status messages whether a node is online.

Some brokers send no last will for a client that falls silent, so "online" also lapses by itself.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
import sqlalchemy as sa

from wearline.protocol.messages import Status
from wearline_server.store.schema import nodes, statuses
from wearline_server.store.statements import execute_many, select_among, upsert
from wearline_server.store.updates import Update

_MISSED_HEARTBEATS = 3
_GRACE_S = 5.0
_USUAL_HEARTBEAT_S = 60.0
_LONGEST_HEARTBEAT_S = 86_400.0

_UPDATE_NODE = nodes.update().where(nodes.c.id == sa.bindparam("node"))


class _Presence(msgspec.Struct, gc=False):
    """A row of `statuses`."""

    node: str
    received_unix: float = 0.0
    heard_unix: float | None = None
    clock_error_s: float | None = None
    status: bytes = b""


def write_statuses(connection: sa.Connection, updates: Sequence[tuple[Update, Status]]) -> None:
    if not updates:
        return
    ids = {update.topic.node for update, _ in updates}
    found = select_among(connection, sa.select(statuses), statuses.c.node, ids)
    held = {row[0]: _Presence(*row) for row in found}
    summaries: dict[str, dict[str, Any]] = {}
    for update, status in updates:
        node = update.topic.node
        presence = held.setdefault(node, _Presence(node))
        if not _is_overtaken(presence, update):
            summaries[node] = _take(presence, update, status)
    execute_many(connection, _UPDATE_NODE, list(summaries.values()))
    rows = [msgspec.structs.asdict(held[node]) for node in summaries]
    execute_many(connection, upsert(connection, statuses), rows)


def _is_overtaken(presence: _Presence, update: Update) -> bool:
    """Another worker may have committed a later status first.

    The window is short, so that a server's clock being set back does not silence the fleet.
    """
    return 0 < presence.received_unix - update.received_unix < _USUAL_HEARTBEAT_S


def _take(presence: _Presence, update: Update, status: Status) -> dict[str, Any]:
    """Updates `presence`, and returns the node's summary columns."""
    presence.received_unix = now = update.received_unix
    online_until_unix = 0.0
    payload = update.payload
    if not status.online and not status.faults and presence.status:
        # A last will is written on connecting, so the status before it knows more.
        before = msgspec.json.decode(presence.status, type=Status)
        status = msgspec.structs.replace(before, online=False)
        payload = msgspec.json.encode(status)
    elif status.online and not update.retained:
        presence.heard_unix = now
        presence.clock_error_s = None if status.sent_unix is None else status.sent_unix - now
    elif status.sent_unix is not None and payload != presence.status:
        sent_unix = status.sent_unix - (presence.clock_error_s or 0.0)
        if sent_unix <= now + _GRACE_S:
            presence.heard_unix = max(min(sent_unix, now), presence.heard_unix or 0.0)
    presence.status = payload
    if status.online and presence.heard_unix is not None:
        heartbeat_s = min(status.heartbeat_s or _USUAL_HEARTBEAT_S, _LONGEST_HEARTBEAT_S)
        online_until_unix = presence.heard_unix + _MISSED_HEARTBEATS * heartbeat_s + _GRACE_S
    return {
        "node": presence.node,
        "faults": len(status.faults),
        "online_until_unix": online_until_unix,
    }
