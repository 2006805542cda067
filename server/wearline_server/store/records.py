"""What a node has reported about each life of each channel and component, store by store."""

import math
from collections.abc import Collection
from typing import Any, Generic, Literal, TypeVar

import msgspec
import sqlalchemy as sa

from wearline.protocol.messages import ChannelReport, ComponentReport
from wearline_server.store import schema

Kind = Literal["channel", "component"]
Report = TypeVar("Report", ChannelReport, ComponentReport)

# The damage rate forgets the past with this time constant: long enough to ride out weather and
# weekends, short enough to follow a change of duty.
RATE_MEMORY_S = 90 * 86_400.0
_SHORTEST_SPAN_S = 1e-3

_DECODERS: dict[Kind, msgspec.json.Decoder[Any]] = {
    "channel": msgspec.json.Decoder(ChannelReport),
    "component": msgspec.json.Decoder(ComponentReport),
}


class Record(msgspec.Struct, Generic[Report], gc=False):
    """A row of `schema.records`. It has no report while only its segments have arrived."""

    id: int
    kind: Kind
    name: str
    store: str
    life: int
    store_seen_unix: float
    reported_unix: float | None = None
    damage_rate_per_s: float | None = None
    report: Report | None = None


_SELECT = sa.select(
    schema.records.c.node, *(schema.records.c[name] for name in Record.__struct_fields__)
).where(schema.records.c.node.in_(sa.bindparam("nodes")))


def load_records(connection: sa.Connection, nodes: Collection[str]) -> dict[str, list[Record[Any]]]:
    found: dict[str, list[Record[Any]]] = {node: [] for node in nodes}
    for node, *columns, report in connection.execute(_SELECT, {"nodes": list(nodes)}).all():
        record: Record[Any] = Record(*columns)
        if report:
            record.report = _DECODERS[record.kind].decode(report)
        found[node].append(record)
    return found


def next_rate(record: Record[ChannelReport], report: ChannelReport) -> float | None:
    """The damage a second once `report` is taken in: a mean that favours recent months."""
    earlier, rate = record.report, record.damage_rate_per_s
    age_s = report.end_s - report.start_s
    if age_s < _SHORTEST_SPAN_S:
        return None
    done = report.damage - report.initial_damage
    if earlier is None or rate is None:
        return max(done, 0.0) / age_s
    step_s = min(max(report.end_s - earlier.end_s, _SHORTEST_SPAN_S), age_s)
    step_rate = (done - (earlier.damage - earlier.initial_damage)) / step_s
    weight = math.expm1(-step_s / RATE_MEMORY_S) / math.expm1(-age_s / RATE_MEMORY_S)
    return max(rate + weight * (step_rate - rate), 0.0)
