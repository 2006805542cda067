"""What the store answers with. The HTTP API sends these as they are, so fields are only added."""

from typing import Literal, NamedTuple

import msgspec

from wearline.fatigue.arrays import FloatArray
from wearline.protocol.messages import ChannelReport, Fault, SpectrumReport, Status

State = Literal["online", "offline", "imported", "faults", "alerts", "past_limit", "retired"]
Order = Literal["life_left", "risk", "id"]
Outcome = Literal["failed", "removed"]


class Wear(msgspec.Struct, frozen=True, kw_only=True):
    """How worn a channel's part, or a component, is. It covers every store that watched it."""

    name: str
    life: int
    damage: float
    damage_doubtful: float = 0.0
    damage_inferred: float = 0.0
    damage_limit: float
    life_used: float
    damage_rate_per_s: float | None
    life_left_s: float | None
    history_s: float
    coverage: float | None
    alerts: list[float]
    reported_unix: float | None
    retired: bool = False
    # `risk.answers` fills these in. A channel that loads a component has the component's.
    part_type: str | None = None
    outcome: Outcome | None = None
    risk_90d: float | None = None


class Node(msgspec.Struct, frozen=True, kw_only=True):
    """A node and its parts. `worst` is the channel or component with the least life left.

    `risk_90d` is the highest among its parts.
    """

    id: str
    display_name: str
    site: str
    tags: list[str]
    retired: bool = False
    online: bool
    heard_unix: float | None
    clock_error_s: float | None
    worst: Wear | None
    risk_90d: float | None = None
    faults: list[Fault]
    channels: list[Wear]
    components: list[Wear]
    status: Status | None


class FleetPage(msgspec.Struct, frozen=True, kw_only=True):
    """Some of the `total` nodes that match. `next_offset` is null on the last page."""

    nodes: list[Node]
    total: int
    next_offset: int | None


class FleetCounts(msgspec.Struct, frozen=True, kw_only=True):
    """How many nodes there are, and how many are in each state. The retired count only there."""

    nodes: int
    online: int
    offline: int
    imported: int
    faults: int
    alerts: int
    past_limit: int
    retired: int


class Stint(msgspec.Struct, frozen=True, kw_only=True):
    """One store's share of a life. Wall time is `origin_unix` plus the store's stream time."""

    record: int
    store: str
    origin_unix: float
    carried_damage: float
    report: ChannelReport


class Life(Wear, frozen=True, kw_only=True):
    """One part, from fitting to replacement. It has several stints if the node was re-imaged."""

    samples: int
    half_cycles: int
    start_unix: float
    end_unix: float
    stints: list[Stint]


class Storage(msgspec.Struct, frozen=True, kw_only=True):
    """The cycles that the server holds of a life, and what reduction saved."""

    segments: int
    segments_missing: int
    segments_thinned: int
    samples: int
    half_cycles: int
    kept: int
    damage: float
    damage_kept: float
    bytes: int


class Channel(Life, frozen=True, kw_only=True):
    """One life of a channel. `report` is the node's newest, and covers its present store only."""

    node: str
    unit: str | None
    warnings: list[str]
    report: ChannelReport
    spectrum: SpectrumReport | None
    storage: Storage
    other_lives: list[Life]

    @property
    def is_fitted(self) -> bool:
        return all(other.life < self.life for other in self.other_lives)


class Trend(NamedTuple):
    """Cumulative damage, which never falls, at times that strictly increase."""

    times_unix: FloatArray
    damage: FloatArray
