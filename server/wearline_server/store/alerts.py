"""The outbox of alerts. A row is written with the report that raised it, and kept after."""

import hashlib
import time
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from wearline_server.store.database import Database
from wearline_server.store.records import Kind
from wearline_server.store.schema import alerts
from wearline_server.store.statements import execute_many, insert
from wearline_server.store.views import Wear


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    """The webhook's body."""

    id: str
    node: str
    kind: Kind
    name: str
    life: int
    level: float
    damage: float
    damage_limit: float
    raised_unix: float
    text: str


class Claim(NamedTuple):
    id: str
    body: bytes
    attempts: int


def alerts_of(node: str, kind: Kind, wear: Wear) -> list[Alert]:
    """An alert's id follows from what it is about, so it is the same however often it is raised."""
    return [
        Alert(
            id=hashlib.sha256(
                msgspec.json.encode([node, kind, wear.name, wear.life, level])
            ).hexdigest()[:32],
            node=node,
            kind=kind,
            name=wear.name,
            life=wear.life,
            level=level,
            damage=wear.damage,
            damage_limit=wear.damage_limit,
            raised_unix=time.time(),
            text=f'Node "{node}", {kind} "{wear.name}": damage has reached {level:g}. '
            f"It is now {wear.damage:.3g}, and the limit is {wear.damage_limit:g}.",
        )
        for level in wear.alerts
    ]


def raise_alerts(connection: sa.Connection, raised: list[Alert]) -> None:
    """Those that were raised before are left as they are."""
    rows = [
        {"id": a.id, "body": msgspec.json.encode(a), "attempts": 0, "due_unix": a.raised_unix}
        for a in raised
    ]
    execute_many(connection, insert(connection, alerts).on_conflict_do_nothing(), rows)


def claim_alert(database: Database, for_s: float) -> Claim | None:
    """Takes the alert that is most overdue, and hides it from other processes for a while."""
    is_due = alerts.c.due_unix <= time.time()
    while True:
        with database.reading() as connection:
            query = sa.select(alerts.c.id).where(is_due).order_by(alerts.c.due_unix).limit(1)
            candidate = connection.scalar(query)
        if candidate is None:
            return None
        with database.writing() as connection:
            won = connection.execute(
                alerts.update()
                .where(alerts.c.id == candidate, is_due)
                .values(due_unix=time.time() + for_s, attempts=alerts.c.attempts + 1)
                .returning(alerts.c.id, alerts.c.body, alerts.c.attempts)
            ).first()
        if won:
            return Claim(*won)


def settle_alert(database: Database, claim: Claim, retry_in_s: float | None) -> None:
    """With no time to retry in, the alert has been delivered."""
    due_unix = None if retry_in_s is None else time.time() + retry_in_s
    waiting = alerts.update().where(alerts.c.id == claim.id, alerts.c.due_unix.is_not(None))
    with database.writing() as connection:
        connection.execute(waiting.values(due_unix=due_unix))


def count_waiting(database: Database) -> int:
    with database.reading() as connection:
        return connection.scalar(sa.select(sa.func.count(alerts.c.due_unix))) or 0
