"""The report on a node: an overview, and then each channel."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from wearline.desk import charts, wording
from wearline.desk.page import (
    Block,
    Facts,
    Heading,
    Headline,
    Headlines,
    Notice,
    Table,
    render_page,
)
from wearline.desk.report import _blocks
from wearline.desk.report._segments import Digest, model_of
from wearline.errors import InputError
from wearline.fatigue.models import DamageModel
from wearline.protocol.messages import ChannelReport, ComponentReport, Status
from wearline.protocol.segment import Segment

_FULL_COVERAGE = 0.99


class NodeData(Protocol):
    """What the report reads. `wearline.node.reader.NodeReader` has it all."""

    node_id: str

    def status(self) -> Status: ...
    def channels(self) -> list[ChannelReport]: ...
    def channel(self, name: str) -> ChannelReport: ...
    def components(self) -> list[ComponentReport]: ...
    def segments(self, channel: str, life: int | None = None) -> Iterable[Segment]: ...


class _Channel(NamedTuple):
    report: ChannelReport
    digest: Digest
    doubt: Notice


def node_report(
    node: NodeData,
    channels: Sequence[str] = (),
    other_model: DamageModel | None = None,
    *,
    title: str | None = None,
) -> str:
    """The page as text, for the named channels or for all, the most worn first.

    The totals are the node's own. `other_model` adds what the same cycles would do under it.
    """
    reports = [node.channel(name) for name in dict.fromkeys(channels)] or node.channels()
    reports.sort(key=lambda report: -report.damage / (report.damage_limit or 1.0))
    shown = [_read(node, report) for report in reports]
    names = {report.channel for report in reports}
    components = [each for each in node.components() if names.issuperset(each.channels)]
    blocks: list[Block] = []
    if len(shown) > 1:
        blocks.append(_overview(shown, components))
    if faults := [f"{fault.where}: {fault.message}" for fault in node.status().faults]:
        blocks.append(Notice("The node had these faults when it last wrote", faults, "bad"))
    if not shown:
        blocks.append(Notice("This node has no channels yet"))
    for channel in shown:
        if len(shown) > 1:
            blocks.append(Heading(channel.report.channel))
        blocks += _channel_blocks(channel, other_model)
    subject = f"channel {reports[0].channel}" if len(shown) == 1 else f"{len(shown)} channels"
    return render_page(title or f"Node {node.node_id}", f"Fatigue life from {subject}", blocks)


def _read(node: NodeData, report: ChannelReport) -> _Channel:
    digest = Digest(report, lambda: node.segments(report.channel, report.life))
    outside = report.damage_outside_validity / (_measured_damage(report) or 1.0)
    doubt = _blocks.trust_notice([*_warnings(report, digest)], outside, report.half_cycles)
    return _Channel(report, digest, doubt)


def _warnings(report: ChannelReport, digest: Digest) -> Iterator[str]:
    yield from report.warnings
    if report.coverage < _FULL_COVERAGE:
        yield (
            f"Only {wording.percent(report.coverage)} of the time was observed. Damage done in "
            "the rest is not counted, so the part has used more of its life than is shown."
        )
    if rejected := [f"{n:,} {why}" for why, n in report.rejected.items() if n]:
        yield f"Readings were rejected: {', '.join(rejected)}."
    if report.earlier_periods_damage:
        share = wording.percent(report.earlier_periods_damage / report.damage)
        yield f"{share} of the damage was scored under an earlier model or earlier settings."
    if digest.other_units:
        yield "Periods recorded in another unit are in the totals, but not in the cycle charts."


def _measured_damage(report: ChannelReport) -> float:
    return max(report.damage - report.initial_damage, 0.0)


def _damage_a_second(report: ChannelReport) -> float:
    """Over the time that was observed, as the load in a gap was probably much the same."""
    observed_s = (report.end_s - report.start_s) * report.coverage
    return _measured_damage(report) / observed_s if observed_s > 0 else 0.0


def _life_left(totals: ChannelReport | ComponentReport, damage_a_second: float) -> Headline:
    left = max(totals.damage_limit - totals.damage, 0.0)
    words = wording.duration(left / damage_a_second) if damage_a_second else None
    return _blocks.life_left(totals.damage, totals.damage_limit, words)


def _overview(shown: list[_Channel], components: list[ComponentReport]) -> Table:
    by_name = {channel.report.channel: channel for channel in shown}

    def row(name: str, totals: ChannelReport | ComponentReport, members: list[str]) -> list[str]:
        parts = [by_name[member] for member in members]
        left = _life_left(totals, sum(_damage_a_second(part.report) for part in parts))
        tones = {part.doubt.tone for part in parts}
        trust = "unreliable" if "bad" in tones else "see below" if "caution" in tones else "none"
        return [name, wording.percent(totals.damage), left.value, trust]

    rows = [row(f"{c.component} ({' + '.join(c.channels)})", c, c.channels) for c in components]
    rows += [row(name, channel.report, [name]) for name, channel in by_name.items()]
    caption = "Life left assumes that the load goes on as recorded."
    return Table(
        "Overview", ["Part or channel", "Life used", "Life left", "Warnings"], rows, caption
    )


def _channel_blocks(channel: _Channel, other_model: DamageModel | None) -> Iterator[Block]:
    report, digest, doubt = channel
    axes = _blocks.Axes(name=report.channel, unit=report.unit, origin_unix=report.origin_unix)
    counts = f"{report.samples:,} samples and {report.half_cycles:,} half cycles."
    yield Headlines(
        [
            _blocks.life_used(report.damage, report.damage_limit, doubt),
            _life_left(report, _damage_a_second(report)),
            Headline("Recorded", wording.duration(report.end_s - report.start_s), counts),
        ]
    )
    yield doubt
    if other_model:
        yield _rescored(report, digest, other_model)
    if report.half_cycles:
        rows, weights = charts.with_ledger(digest.kept, digest.ledger)
        damage = model_of(report.model).damage(rows, report.unit)
        caption = f"Reconstructed from the {digest.kept_count:,} half cycles that the node kept."
        if digest.thinned:
            caption += " Older stretches were thinned to save space; their damage still counts."
        yield _blocks.history_block(axes, None, digest.history, caption)
        yield _blocks.damage_block(axes, digest.damage_over_time, report.damage_limit)
        yield from _blocks.distribution_blocks(axes, rows, weights, damage)
        yield _blocks.worst_block(axes, digest.worst, digest.worst_damage, _measured_damage(report))
    yield _blocks.model_block(report.model)
    yield _data_block(report, axes)


def _rescored(report: ChannelReport, digest: Digest, model: DamageModel) -> Notice:
    title = f'Under the other model ("{model.kind}")'
    try:
        model.check_unit(report.unit)
    except InputError as error:
        return Notice(title, [f"It does not apply: {error}"], "plain")
    listed = float(model.damage(digest.kept, report.unit).sum())
    best, low, high = (
        wording.percent(listed + binned) for binned in digest.ledger.score(model, report.unit)
    )
    line = (
        f"The recorded cycles would use {best} of the life ({low} to {high}, as some are binned)."
    )
    return Notice(title, [line], "plain")


def _data_block(report: ChannelReport, axes: _blocks.Axes) -> Facts:
    facts = {"Channel": charts.label(report.channel, report.unit)}
    if report.samples:
        zone = "" if report.origin_unix is None else " UTC"
        facts["First sample"] = axes.when(report.start_s) + zone
        facts["Last sample"] = axes.when(report.end_s) + zone
        facts["Time observed"] = wording.percent(report.coverage)
        facts["Gaps"] = f"{report.gaps:,}"
    facts["Damage before monitoring"] = wording.number(report.initial_damage)
    facts["Part replacements"] = f"{report.life - 1}"
    if report.spectral_damage is not None:
        facts["Spectral damage, for comparison"] = wording.number(report.spectral_damage)
    return Facts("Data", facts)
