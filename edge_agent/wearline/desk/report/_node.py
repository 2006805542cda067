"""The report on a node: an overview, and then each channel."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from wearline.desk.outlook import Load, Outlook
from wearline.desk.report import _ahead
from wearline.display import blocks, charts, wording
from wearline.display.captures import capture_blocks
from wearline.display.cycle_summary import CycleSummary, with_last_unit
from wearline.display.page import (
    Block,
    Facts,
    Heading,
    Headline,
    Headlines,
    Notice,
    Table,
    render_page,
)
from wearline.errors import InputError
from wearline.fatigue.models import DamageModel, NorrisLandzberg
from wearline.fatigue.reduction.reconstruction import History
from wearline.fatigue.risk import Prior, learn
from wearline.pipeline.model_kinds import find_model
from wearline.protocol.captures import Capture
from wearline.protocol.messages import ChannelReport, ComponentReport, Status, Totals
from wearline.protocol.segment import Segment

# From the least doubt to the most.
_TRUST = {"good": "none", "caution": "see below", "bad": "unreliable"}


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
    summary: CycleSummary
    doubt: Notice
    load: Load
    events: Sequence[Capture]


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
    reports.sort(key=lambda report: -_wear(report))
    read = functools.cache(functools.partial(_read, node))
    shown = [read(report.channel) for report in reports]
    names = {report.channel for report in reports}
    components = [each for each in node.components() if names.issuperset(each.channels)]
    page: list[Block] = []
    if len(shown) > 1:
        page += _overview(shown, components)
    if faults := [f"{fault.where}: {fault.message}" for fault in node.status().faults]:
        page.append(Notice("The node had these faults when it last wrote", faults, "bad"))
    if not shown:
        page.append(Notice("This node has no channels yet"))
    for channel in shown:
        if len(shown) > 1:
            page.append(Heading(channel.report.channel))
        # What fails is the component, under all of its channels.
        whole = next((c for c in node.components() if channel.report.channel in c.channels), None)
        if whole and len(whole.channels) > 1:
            outlook = _outlook(whole, [*map(read, whole.channels)])
            page.append(_ahead.risk_headlines(outlook, f"It is that of all of {whole.component}."))
        elif channel.report.half_cycles:
            page.append(_ahead.risk_headlines(_outlook(channel.report, [channel])))
        page += _channel_blocks(channel, other_model)
    subject = f"channel {reports[0].channel}" if len(shown) == 1 else f"{len(shown)} channels"
    return render_page(title or f"Node {node.node_id}", f"Fatigue life from {subject}", page)


def _read(node: NodeData, name: str) -> _Channel:
    report = node.channel(name)
    segments = functools.partial(node.segments, name, report.life)
    report = with_last_unit(report, segments)
    summary = CycleSummary(report, segments)
    load = Load.after(_by_the_calendar(report, summary.damage_over_time))
    warnings = load.warnings() if report.samples else []
    if summary.other_units:
        warnings.append("Periods in another unit are in the totals, but not in the cycle charts.")
    # A `NodeData` written for release 1.0 has no captures.
    events = node.captures(name).events if hasattr(node, "captures") else []
    return _Channel(report, summary, blocks.channel_notice(report, warnings), load, events)


def _by_the_calendar(report: ChannelReport, stored: History) -> History:
    """With the time switched off spread through it, and rising by what the node's total has."""
    times, damage = stored.times - stored.times[0], stored.values - stored.values[0]
    if not times[-1]:
        return stored
    age_s = max(times[-1] + report.off_s, 1e-3 * times[-1])
    shares = damage / damage[-1] if damage[-1] > 0 else times / times[-1]
    return History(times * (age_s / times[-1]), shares * blocks.measured_damage(report))


def _outlook(totals: Totals, members: Sequence[_Channel]) -> Outlook:
    first = members[0].report
    prior = Prior(prior_median_sd=first.prior_median_sd, prior_shape=first.prior_shape)
    models = (find_model(each.report.model) for each in members)
    median = min(model.median_damage if model else 1.0 for model in models)
    load = Load.together([each.load for each in members])
    return Outlook(
        totals.damage, totals.damage_limit, load, learn(prior=prior, median_damage=median)
    )


def _life_used(totals: Totals, doubt: Notice) -> Headline:
    amounts = totals.damage_doubtful, totals.damage_inferred, totals.damage_struck
    of_which = blocks.qualified_damage(*amounts)
    return blocks.life_used(totals.damage, totals.damage_limit, doubt, of_which)


def _overview(shown: list[_Channel], components: list[ComponentReport]) -> list[Block]:
    """The part or channel most at risk, and then a line for each."""
    parts: dict[str, tuple[Totals, list[_Channel]]] = {}
    for component in components:
        members = [channel for channel in shown if channel.report.channel in component.channels]
        parts[f"{component.component} ({' + '.join(component.channels)})"] = component, members
    parts |= {channel.report.channel: (channel.report, [channel]) for channel in shown}
    answers = {}
    for name, (totals, members) in sorted(parts.items(), key=lambda part: -_wear(part[1][0])):
        doubt = max((each.doubt for each in members), key=lambda d: [*_TRUST].index(d.tone))
        answers[name] = _life_used(totals, doubt), _outlook(totals, members), _TRUST[doubt.tone]
    # What fails is the component, so its channels have no risk of their own.
    within = {name for each in components if len(each.channels) > 1 for name in each.channels}
    rows = []
    for name, (used, ahead, trust) in answers.items():
        risk = "" if name in within else _ahead.chance(ahead).value
        rows.append((name, risk, used.value, _ahead.forecast_life_left(ahead).value, trust))
    name = max(
        (name for name in answers if name not in within), key=lambda n: answers[n][1].risks[365]
    )
    _, ahead, trust = answers[name]
    first = Headline("Most at risk", name.partition(" (")[0], f"Warnings: {trust}.")
    return [
        Headlines([first, _ahead.chance(ahead), _ahead.forecast_life_left(ahead)]),
        Table("Overview", ["Name", "Risk in a year", "Life used", "Life left", "Warnings"], rows),
    ]


def _wear(totals: Totals) -> float:
    return totals.damage / (totals.damage_limit or 1.0)


def _channel_blocks(channel: _Channel, other_model: DamageModel | None) -> Iterator[Block]:
    report, summary, doubt, load, events = channel
    axes = blocks.Axes(name=report.channel, unit=report.unit, origin_unix=report.origin_unix)
    counts = f"{report.samples:,} samples and {report.half_cycles:,} half cycles."
    yield Headlines(
        [
            _life_used(report, doubt),
            _ahead.forecast_life_left(_outlook(report, [channel])),
            Headline("Recorded", wording.duration(load.history_s), counts),
        ]
    )
    yield doubt
    if isinstance(model := find_model(report.model), NorrisLandzberg) and (rival := model.rival()):
        own, other = (_scores(summary, each, report.unit)[0] for each in (model, rival))
        yield from _ahead.rival_notices(model, own, other)
    if other_model:
        yield _rescored(report, summary, other_model)
    if report.half_cycles:
        caption = f"Reconstructed from the {summary.kept_count:,} half cycles that the node kept."
        if summary.thinned:
            caption += " Some stretches keep only their worst cycles. The rest still count."
        yield blocks.history_block(axes, None, summary.history, caption)
        yield blocks.damage_block(axes, summary.damage_over_time, report.damage_limit)
        yield from summary.blocks(axes, report, blocks.measured_damage(report))
    yield from capture_blocks(events, axes)
    yield blocks.model_block(report.model)
    yield _data_block(report, axes)


def _rescored(report: ChannelReport, summary: CycleSummary, model: DamageModel) -> Notice:
    title = f'Under the other model ("{model.kind}")'
    try:
        model.check_unit(report.unit)
    except InputError as error:
        return Notice(title, [f"It does not apply: {error}"], "plain")
    best, low, high = map(wording.percent, _scores(summary, model, report.unit))
    bounds = "" if low == high else f" ({low} to {high}, as some are known only by their bin)"
    return Notice(title, [f"The recorded cycles would use {best} of the life{bounds}."], "plain")


def _scores(summary: CycleSummary, model: DamageModel, unit: str | None) -> list[float]:
    """The damage of the stored cycles: the best estimate, and its two bounds."""
    listed = float(model.damage(summary.kept, unit).sum())
    return [listed + binned for binned in summary.ledger.score(model, unit)]


def _data_block(report: ChannelReport, axes: blocks.Axes) -> Facts:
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
