"""Damage against time, rolled up as it is written so that years of reports stay small.

A point belongs to the coarsest tier whose boundary the stream clock has crossed since the point
before it. Damage is cumulative, so rolling up is only deleting the finer tiers' old points.
"""

import math
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from wearline_server.store.lives.lost_sides import LostSide, rescored_sides
from wearline_server.store.lives.records import load_records, stretch_of
from wearline_server.store.lives.restating import Restating
from wearline_server.store.queries.views import Life, Trend
from wearline_server.store.sql.database import Database
from wearline_server.store.sql.schema import records, trend
from wearline_server.store.sql.statements import execute_many, insert, insert_rows


class _Tier(NamedTuple):
    step_s: float
    kept_s: float


_TIERS = (_Tier(60, 3 * 3600), _Tier(3600, 30 * 86_400), _Tier(86_400, math.inf))
# A new channel's chart should move while its installer watches.
_EVERY_REPORT_FOR_S = 600

_DELETE_OLD = trend.delete().where(
    trend.c.record == sa.bindparam("of"),
    trend.c.tier == sa.bindparam("finer"),
    trend.c.time_s < sa.bindparam("before_s"),
)
_RESTATE = (
    trend.update()
    .where(trend.c.record == sa.bindparam("of"), trend.c.tier == sa.bindparam("in_tier"))
    .where(trend.c.time_s == sa.bindparam("at_s"))
    .values(damage=sa.bindparam("restated"))
)


class TrendWriter:
    """Collects one transaction's points."""

    def __init__(self) -> None:
        self._points: list[dict[str, float]] = []
        self._expired: list[dict[str, float]] = []

    def add(
        self,
        record: int,
        previous_s: float,
        time_s: float,
        damage: float,
        age_s: float = math.inf,
        has_points: bool = True,
    ) -> None:
        tier = 0 if age_s < _EVERY_REPORT_FOR_S and time_s // 1 > previous_s // 1 else -1
        for index, (step_s, _) in enumerate(_TIERS):
            if time_s // step_s <= previous_s // step_s:
                break
            tier = index
        if tier >= 0:
            self._points.append(
                {"record": record, "tier": tier, "time_s": time_s, "damage": damage}
            )
        for finer in range(tier if has_points else 0):
            before_s = time_s - _TIERS[finer].kept_s
            self._expired.append({"of": record, "finer": finer, "before_s": before_s})

    def flush(self, connection: sa.Connection) -> None:
        insert_rows(connection, insert(connection, trend).on_conflict_do_nothing(), self._points)
        execute_many(connection, _DELETE_OLD, self._expired)
        self._points, self._expired = [], []

    def restate(self, connection: sa.Connection, record: int, restating: Restating) -> None:
        """Carries a correction back through the trend. The forecast would take a step for wear."""
        self.flush(connection)
        points = sa.select(trend.c.tier, trend.c.time_s, trend.c.damage).filter_by(record=record)
        changed = [
            {"of": record, "in_tier": tier, "at_s": time_s, "restated": restated}
            for tier, time_s, damage in connection.execute(points)
            if (restated := restating(damage, time_s)) != damage
        ]
        execute_many(connection, _RESTATE, changed)


def damage_trend(database: Database, life: Life) -> Trend:
    """From the life's first sample to its newest report."""
    points: list[tuple[float, float]] = []
    with database.reading() as connection:
        sides = _rescored_sides(connection, life)
        for stint in life.stints:
            report, side = stint.report, sides.get(stint.record)
            between = connection.execute(
                sa.select(trend.c.time_s, trend.c.damage)
                .where(trend.c.record == stint.record)
                .where(trend.c.time_s > report.start_s, trend.c.time_s < report.end_s)
                .order_by(trend.c.time_s)
            )
            ends = (report.start_s, report.initial_damage), (report.end_s, report.damage)
            # The newest point stays put, and the time switched off is spread over the rest.
            extra = stretch_of(report.end_s - report.start_s, report.off_s) - 1
            points += [
                (
                    stint.origin_unix + time_s - (report.end_s - time_s) * extra,
                    stint.carried_damage + (side.restating(damage, time_s) if side else damage),
                )
                for time_s, damage in (ends[0], *between, ends[1])
            ]
    times, damage = np.array(points).T
    # Half cycles that are still open can be scored a little lower once they close.
    damage = np.minimum.accumulate(damage[::-1])[::-1].clip(0)
    distinct = np.append(times[:-1] < np.minimum.accumulate(times[::-1])[::-1][1:], True)
    return Trend(times[distinct], damage[distinct])


def _rescored_sides(connection: sa.Connection, life: Life) -> dict[int, LostSide]:
    if not any(stint.report.restated for stint in life.stints[1:]):
        return {}
    ids = [stint.record for stint in life.stints]
    nodes = connection.scalars(sa.select(records.c.node).filter_by(id=ids[0])).all()
    held = {each.id: each for found in load_records(connection, nodes).values() for each in found}
    return rescored_sides([held[each] for each in ids if each in held])
