"""The node's config file. The string under each key goes into docs/reference/config.md."""

import collections
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec

from wearline.common.suggestions import suggest
from wearline.common.toml import convert, read_toml
from wearline.errors import InputError
from wearline.fatigue.vibration.jiang import Jiang
from wearline.node.sources.base import SourceContext, SourceSettings
from wearline.node.sources.kinds import SourceOfAnyKind
from wearline.pipeline.conditioning.settings import Conditioning
from wearline.pipeline.model_file import load_part
from wearline.pipeline.model_kinds import ModelOfAnyKind
from wearline.pipeline.samples import FieldName
from wearline.protocol.broker import BrokerSettings
from wearline.protocol.topics import check_name

# With more, a status message could outgrow the size that a server accepts.
_MOST_TABLES = 128
_USUAL_MB_PER_DAY, _METERED_MB_PER_DAY = 2.0, 0.08

_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e12)]
_Interval = Annotated[float, msgspec.Meta(ge=0.01, le=86_400)]


class NodeSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    id: str
    """The node's name in topics and on the dashboard. Under a new one, all stored segments are sent
    again."""
    database: Annotated[str, msgspec.Meta(min_length=1)] = "node.db"
    """Its folder must exist."""
    commit_interval_s: Annotated[float, msgspec.Meta(ge=0.01, le=3600)] = 4.4
    """A power cut loses this, and the time a commit takes. A longer one spares the card."""
    budget_mb: Annotated[float, msgspec.Meta(ge=1, le=1e6)] = 256.0
    """The most that the database and its log may take. Near it, old segments are thinned."""


class MqttSettings(BrokerSettings, frozen=True, kw_only=True):
    report_interval_s: _Interval = 10.0
    """Changed totals go at most this often, after a burst of three, and spectra 30 times more
    rarely. Alerts and faults do not wait."""
    heartbeat_s: _Interval = 60.0
    """Status and totals go this often even if unchanged."""
    backlog_bytes_per_s: Annotated[float, msgspec.Meta(ge=10, le=1e12)] = 250_000.0
    """The pace for sealed segments. Keep it below the link's."""
    tail_bytes_per_s: _Positive = 20.0
    """Each channel's allowance for unsealed cycles, which keep the server's downloads level with
    its totals. Up to 500 kB can be saved up."""
    metered: bool = False
    """For a link paid by the byte: totals and status once an hour, and little else. Alerts,
    faults and orders still go at once."""
    home_assistant: bool = False
    """Announce life used, coverage and a problem sensor by MQTT discovery. The broker must let the
    node write `homeassistant/device/#`."""


class ChannelSettings(Conditioning, frozen=True, kw_only=True):
    name: str
    """Damage is kept under it. A new name starts from nothing, and the old channel stays stored."""
    source: str
    """A source's name."""
    field: FieldName
    """One of the source's fields: a name, or a position from 1."""
    model: ModelOfAnyKind
    """The table `[channel.model]`. Or a model file's name, whose `[load]` and `[risk]` give any key
    that the channel leaves out."""
    spectral_model: Jiang | None = None
    """A second opinion on base acceleration, published as `spectral_damage`. It is never part of
    `damage`, and raises no alert."""
    component: str | None = None
    """Channels that name the same one have their damage summed."""
    part_type: str | None = None
    """Parts of one type learn from each other's failures."""
    prior_median_sd: Annotated[float, msgspec.Meta(ge=0.01, le=3)] = 0.9
    prior_shape: Annotated[float, msgspec.Meta(ge=0.5, le=20)] = 2.0
    initial_damage: Annotated[float, msgspec.Meta(ge=0, le=1e6)] = 0.0
    """Damage done before the part was watched. It belongs to the life in which it was set or last
    changed, so a replacement does not inherit it."""
    damage_limit: _Positive = 1.0
    """The damage at which the part is due for replacement. It always raises an alert."""
    alerts: Annotated[tuple[_Positive, ...], msgspec.Meta(max_length=20)] = (0.3, 0.7, 1.0)
    """Other damage levels that do."""
    dwell_band: Annotated[float, msgspec.Meta(ge=1e-6, le=0.5)] = 0.25
    """The share of the range, at each end, in which the load dwells."""
    time_removal: bool = False
    """Take the time of nested cycles out of those around them."""
    gate: Annotated[float, msgspec.Meta(ge=0)] = 0.0
    """Omit smaller ranges, in the load's unit."""
    alpha: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.05
    """The level of the KS test that reduces segments."""
    max_damage_loss: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.01
    """The share of a segment's damage that it may move to the ledger."""
    segment_samples: Annotated[int, msgspec.Meta(ge=16, le=100_000)] = 8192
    """Seal a segment at this many samples. One of under 1,000 is not reduced."""
    segment_age_s: _Positive | None = None
    """Or at this age, however few its samples. By default a week, given 1,000 samples."""
    detail_mb_per_day: Annotated[float, msgspec.Meta(ge=0.01, le=1e6)] | None = None
    """Segments beyond this are condensed. By default 2, or 0.08 if `metered`. 1000 keeps every
    reduced cycle at 3.2 kHz."""
    max_gap_s: _Positive | None = None
    """A longer wait is a gap. By default five usual steps."""
    off_value: Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)] | None = None
    """The load, in `unit`, that the part settles to while the node is off."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name(self.name, "the name")
        self.model.check_as_written()
        if self.component is not None:
            check_name(self.component, "the component")
        if self.part_type is not None:
            check_name(self.part_type, "the part_type")
        if (unit := self.output_unit()) is not None:
            self.model.check_unit(unit)
        if self.spectral_model and self.unit:
            self.spectral_model.check_unit(self.unit)
        if self.spectral_model and self.rate_hz:
            self.spectral_model.check_rate(self.rate_hz)


class _File(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    node: NodeSettings
    mqtt: MqttSettings | None = None
    source: Annotated[list[SourceOfAnyKind], msgspec.Meta(min_length=1, max_length=_MOST_TABLES)]
    channel: Annotated[list[ChannelSettings], msgspec.Meta(min_length=1, max_length=_MOST_TABLES)]


@dataclass(frozen=True)
class Config:
    path: Path
    node: NodeSettings
    mqtt: MqttSettings | None
    sources: list[SourceSettings]
    channels: list[ChannelSettings]

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent

    @property
    def database_path(self) -> Path:
        return self.folder / self.node.database

    def source_context(self, source: str) -> SourceContext:
        fields = (field for c in self.channels if c.source == source for field in c.fields)
        return SourceContext(str(self.folder), tuple(dict.fromkeys(fields)))


def load_config(path: Path) -> Config:
    """Raises `InputError`, which names the file, the table and the key."""
    tables = read_toml(path)
    for key, channels in tables.items():
        if key.lower() == "channel" and isinstance(channels, list):
            tables[key] = [_with_model_file(each, path) for each in channels]
    file = convert(tables, _File, str(path))
    try:
        _check(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    usual_mb = _METERED_MB_PER_DAY if file.mqtt and file.mqtt.metered else _USUAL_MB_PER_DAY
    channels = [
        msgspec.structs.replace(each, detail_mb_per_day=each.detail_mb_per_day or usual_mb)
        for each in file.channel
    ]
    return Config(path, file.node, file.mqtt, file.source, channels)


def _with_model_file(channel: object, config_path: Path) -> object:
    """A channel that names a model file takes from it whatever it does not say itself."""
    if not (isinstance(channel, dict) and isinstance(name := channel.get("model"), str)):
        return channel
    where = f'{config_path}: channel "{channel.get("name")}": model'
    if "\0" in name:
        raise InputError(f"{where}: is not a file name.")
    try:
        part = load_part(config_path.parent / name)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    stated = msgspec.to_builtins(part.load) or {}
    stated = {key: value for key, value in stated.items() if value is not None}
    own = {key.lower().replace("-", "_") for key in channel}
    stated = {k: v for k, v in (stated | msgspec.to_builtins(part.prior)).items() if k not in own}
    return stated | channel | {"model": part.model}


def _check(file: _File) -> None:
    check_name(file.node.id, "node: the id")
    if "\0" in file.node.database:
        raise InputError("node: database: is not a file name.")
    if file.node.database.startswith("~"):
        raise InputError("node: database: write the home folder out in full, without ~.")
    _check_unique("source", [source.name for source in file.source])
    _check_unique("channel", [channel.name for channel in file.channel])
    sources = {source.name: source for source in file.source}
    for name in sources:
        check_name(name, "source: the name")
    for channel in file.channel:
        where = f'channel "{channel.name}"'
        if channel.source not in sources:
            hint = suggest(channel.source, sources)
            raise InputError(f'{where}: there is no source "{channel.source[:80]}". {hint}')
        try:
            channel.check_rate(sources[channel.source].states_rate)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def _check_unique(table: str, names: list[str]) -> None:
    name, times = collections.Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f'{times} {table}s are named "{name[:80]}". Give each its own name.')
