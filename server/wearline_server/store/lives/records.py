"""What a node has reported about each life of each channel and component, store by store."""

import math
from collections.abc import Collection, Iterable
from typing import Literal

import msgspec
import sqlalchemy as sa

from wearline.protocol.messages import Mark, Restatement
from wearline_server.store.lives.bases import Base, mark_of
from wearline_server.store.sql import schema
from wearline_server.store.sql.statements import tuples_among

Kind = Literal["channel", "component"]

# A report costs time in proportion to its node's records, so one node must not pile them up.
MOST_RECORDS_A_NODE = 2000
# The damage rate forgets the past with this time constant: long enough to ride out weather and
# weekends, short enough to follow a change of duty.
RATE_MEMORY_S = 90 * 86_400.0
_SHORTEST_SPAN_S = 1e-3
_NO_MARKS = msgspec.Raw(b"[]")


class Figures(msgspec.Struct, frozen=True, gc=False):
    """The few fields of a channel's or a component's report that wear is worked out from.

    They decode in a seventh of the time that the whole report takes.
    """

    store: str
    revision: int
    damage: float
    life: int = 1
    run: str | None = None
    damage_doubtful: float = 0.0
    damage_inferred: float = 0.0
    damage_struck: float = 0.0
    samples: int = 0
    half_cycles: int = 0
    last_sequence: int = 0
    damage_limit: float = 1.0
    initial_damage: float = 0.0
    period: int = 1
    earlier_periods_damage: float = 0.0
    alert_levels: tuple[float, ...] = ()
    alerts: tuple[float, ...] = ()
    start_s: float = 0.0
    end_s: float = 0.0
    off_s: float = 0.0
    origin_unix: float | None = None
    coverage: float = 1.0
    component: str | None = None
    channels: tuple[str, ...] = ()
    struck: tuple[tuple[float, float], ...] = ()
    restated: tuple[Restatement, ...] = ()
    continues: msgspec.Raw = _NO_MARKS
    # What the node said, where these figures are less a base.
    own: Mark | None = None

    @property
    def stretch(self) -> float:
        return stretch_of(self.end_s - self.start_s, self.off_s)

    @property
    def end_unix(self) -> float | None:
        return None if self.origin_unix is None else self.origin_unix + self.end_s


class Record(msgspec.Struct, gc=False):
    """A row of `schema.records`. It has no report while only its segments have arrived."""

    id: int
    kind: Kind
    name: str
    store: str
    life: int
    store_seen_unix: float
    rewound: bool = False
    reported_unix: float | None = None
    damage_rate_per_s: float | None = None
    forecast_rate_per_s: float | None = None
    retired: bool = False
    unlisted: bool = False
    begins_life: bool = False
    report: bytes | None = None
    base: Base | None = None
    figures: Figures | None = None

    @property
    def database(self) -> str:
        """The store, as the node names it."""
        return self.store.partition("/")[0]

    @property
    def is_branch(self) -> bool:
        return "/" in self.store

    @property
    def joined(self) -> tuple[float, str]:
        """Orders stores. A store's branches share it, as they number their lives alike."""
        return self.store_seen_unix, self.database

    @property
    def reached(self) -> Figures | Base:
        """Has the newest run and revision. Only for a record with a report or a base."""
        reached = self.figures or self.base
        assert reached is not None
        return reached

    @property
    def own(self) -> Mark:
        """The node's newest totals, as it counts them."""
        return (self.figures and self.figures.own) or mark_of(self.reached)

    @property
    def damage_at_base(self) -> float:
        """As the node now counts it. Only for a record with a base."""
        base, figures = self.base, self.figures
        assert base is not None
        return base.as_restated(self.own.initial_damage, figures) if figures else base.damage

    @property
    def is_ahead(self) -> bool:
        """Whether this life has begun here, and the node has yet to begin it."""
        return self.base is not None and self.figures is not None and self.own.life < self.life


read_figures = msgspec.json.Decoder(Figures).decode
read_marks = msgspec.json.Decoder(list[Mark]).decode
_read_base = msgspec.json.Decoder(Base).decode

_SELECT = sa.select(
    schema.records.c.node, *(schema.records.c[name] for name in Record.__struct_fields__[:-1])
)


def load_records(connection: sa.Connection, nodes: Collection[str]) -> dict[str, list[Record]]:
    """Each node's, in the order that they were made."""
    found: dict[str, list[Record]] = {node: [] for node in nodes}
    for row in tuples_among(connection, _SELECT, schema.records.c.node, nodes):
        record = Record(*row[1:-1])
        if record.report:
            record.figures = read_figures(record.report)
        if row[-1]:
            record.base = _read_base(row[-1])
        found[row[0]].append(record)
    for records in found.values():
        if len(records) > 1:
            records.sort(key=lambda record: record.id)
    return found


def newest_of(records: Iterable[Record]) -> Record:
    """Among one branch's records that have a report or a base."""
    return max(records, key=lambda record: (record.reached.revision, record.life))


def stretch_of(span_s: float, off_s: float) -> float:
    """Calendar time over stream time, which can lack some of the time switched off."""
    return max(span_s + off_s, 1e-3 * span_s) / span_s if span_s > 0 else 1.0


def next_rate(record: Record, newer: Figures, is_rescored: bool) -> float | None:
    """The damage a second once `newer` is taken in: a mean that favours recent months."""
    earlier, rate = record.figures, record.damage_rate_per_s
    if newer.end_s <= newer.start_s:
        return None
    age_s = max(newer.end_s - newer.start_s, _SHORTEST_SPAN_S)
    done = newer.damage - newer.initial_damage
    if not earlier or rate is None or is_rescored or earlier.struck != newer.struck:
        return max(done, 0.0) / age_s
    # A branch's start moves on when it is found to overlap the side that it lost.
    step_s = min(max(age_s - (earlier.end_s - earlier.start_s), _SHORTEST_SPAN_S), age_s)
    step_rate = (done - (earlier.damage - earlier.initial_damage)) / step_s
    weight = math.expm1(-step_s / RATE_MEMORY_S) / math.expm1(-age_s / RATE_MEMORY_S)
    return max(rate + weight * (step_rate - rate), 0.0)
