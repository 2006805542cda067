"""The parts of a page that are the same for a file, a node's channel and the dashboard."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wearline.display import charts, wording
from wearline.display.page import Block, Chart, Facts, Headline, Notice, Table, Tone
from wearline.fatigue.arrays import FloatArray, IntArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.reduction.reconstruction import History
from wearline.protocol.messages import ChannelReport

WORST_ROWS = 10
# With this share of the damage outside the model's validity, the total means little.
_UNRELIABLE_SHARE = 0.5
_CAUTION_SHARE_OF_LIMIT = 0.7
_FULL_COVERAGE = 0.99
_KEY_UNITS = {"mm": "mm", "ppm": "ppm/K", "degc": "°C", "min": "min", "k": "K"}


@dataclass(frozen=True, kw_only=True)
class Axes:
    """What a load is called, and how its times are told."""

    name: str
    unit: str | None
    origin_unix: float | None
    time_title: str | None = None
    has_clock: bool = True
    max_step_s: float = np.inf

    def when(self, time_s: float) -> str:
        if not self.has_clock:
            return f"sample {time_s:,.0f}"
        if self.origin_unix is None or not charts.is_date(self.origin_unix + time_s):
            return f"{time_s:,.3f}".rstrip("0").rstrip(".") + " s"
        return str(np.datetime64(round(self.origin_unix + time_s), "s")).replace("T", " ")


def life_used(
    damage: float, limit: float, doubt: Notice, of_which: Mapping[str, float] | None = None
) -> Headline:
    """`of_which` holds amounts of damage to point out, each under the end of its sentence."""
    tone: Tone = "caution" if damage >= _CAUTION_SHARE_OF_LIMIT * limit else "plain"
    note = f"Damage {wording.number(damage)}, where 1 is the life on the model's curve."
    if limit != 1:
        note += f" The limit for this part is {wording.number(limit)}."
    for what, amount in (of_which or {}).items():
        note += f" {wording.number(amount)} {what}." if amount else ""
    if doubt.tone == "bad":
        note += " Unreliable: see below."
    tone = "bad" if damage >= limit or doubt.tone == "bad" else tone
    return Headline("Life used", wording.percent(damage), note, tone, share=damage)


def qualified_damage(doubtful: float, inferred: float = 0, struck: float = 0) -> dict[str, float]:
    """The `of_which` of `life_used`."""
    return {
        "of it rests on readings in doubt": doubtful,
        "of it is inferred for time switched off": inferred,
        "more was struck out on review": struck,
    }


def trust_notice(
    warnings: Sequence[str], share_outside_validity: float, cycles: int, share_doubtful: float = 0
) -> Notice:
    if share_outside_validity >= _UNRELIABLE_SHARE:
        title = "Do not rely on this estimate: the model does not hold for this load"
        return Notice(title, warnings, "bad")
    if share_doubtful >= _UNRELIABLE_SHARE:
        title = "Do not rely on this estimate: most of it rests on readings in doubt"
        return Notice(title, warnings, "bad")
    if not cycles:
        return Notice("Do not rely on this estimate: there are no cycles", warnings, "bad")
    if warnings:
        return Notice("Read before relying on this estimate", warnings)
    caveat = "Kinds of load that the record has not seen, such as a new duty, are not foreseen."
    return Notice("No warnings about the data or the model's validity", [caveat], "good")


def measured_damage(report: ChannelReport) -> float:
    """A channel's damage without what the part had before monitoring began."""
    return max(report.damage - report.initial_damage, 0.0)


def channel_notice(report: ChannelReport, more_warnings: Sequence[str] = ()) -> Notice:
    measured, warnings = (
        measured_damage(report) or 1.0,
        [*_channel_warnings(report), *more_warnings],
    )
    outside, doubtful = report.damage_outside_validity / measured, report.damage_doubtful / measured
    return trust_notice(warnings, outside, report.half_cycles, doubtful)


def _channel_warnings(report: ChannelReport) -> Iterator[str]:
    yield from report.warnings
    if report.coverage < _FULL_COVERAGE and not any("in gaps" in line for line in report.warnings):
        yield (
            f"Only {wording.percent(report.coverage)} of the time was observed. Damage done in "
            "the rest is not counted, so the part has used more of its life than is shown."
        )
    if rejected := [f"{n:,} {why}" for why, n in report.rejected.items() if n]:
        yield f"Readings were rejected: {', '.join(rejected)}."
    if report.earlier_periods_damage and report.damage:
        share = wording.percent(report.earlier_periods_damage / report.damage)
        yield f"{share} of the damage was scored under an earlier model or earlier settings."


def history_block(
    axes: Axes, measured: History | None, reconstruction: History | None, caption: str
) -> Chart:
    figure = charts.history_chart(
        measured,
        reconstruction,
        name=axes.name,
        unit=axes.unit,
        origin_unix=axes.origin_unix,
        time_title=axes.time_title,
        max_step_s=axes.max_step_s,
    )
    return Chart("History", figure, caption)


def damage_block(axes: Axes, damage: History, limit: float) -> Chart:
    figure = charts.damage_chart(
        *damage, limit=limit, origin_unix=axes.origin_unix, time_title=axes.time_title
    )
    caption = "Each half cycle's damage is spread evenly from its start to its end."
    return Chart("Damage over time", figure, caption)


def distribution_blocks(
    axes: Axes, rows: HalfCycles, weights: FloatArray | None, damage: FloatArray | None
) -> list[Block]:
    matrix = charts.rainflow_chart(rows, unit=axes.unit, weights=weights)
    caption = "How many half cycles had each mean and range."
    blocks: list[Block] = [Chart("Rainflow matrix", matrix, caption, half=axes.has_clock)]
    if axes.has_clock:
        dwell = charts.dwell_chart(rows, weights=weights, damage=damage)
        caption = "Time spent near the two extremes of a half cycle."
        blocks.append(Chart("Dwell distribution", dwell, caption, half=True))
    return blocks


def greatest(values: FloatArray) -> IntArray:
    """The positions of the `WORST_ROWS` greatest values, greatest first."""
    rest = max(len(values) - WORST_ROWS, 0)
    top = np.sort(np.argpartition(values, rest)[rest:]) if len(values) else np.arange(0)
    return top[np.argsort(-values[top], kind="stable")]


def worst_block(axes: Axes, rows: HalfCycles, damage: FloatArray | None, total: float) -> Table:
    """The half cycles with the most damage, or without a model those with the largest range."""
    top = greatest(rows["range"] if damage is None else damage)
    rows = rows[top]
    swing = rows["direction"] * rows.amplitude
    loads = {"From": rows["mean"] - swing, "To": rows["mean"] + swing, "Range": rows["range"]}
    symbol = wording.unit_symbol(axes.unit)
    columns = {"Start": [axes.when(start) for start in rows["start"]]}
    if damage is not None:
        columns["Share"] = [wording.percent(each / (total or 1.0)) for each in damage[top]]
    for name, values in loads.items():
        columns[f"{name} ({symbol})" if symbol else name] = [f"{value:.5g}" for value in values]
    if axes.has_clock:
        columns["Duration"] = [*map(wording.duration, rows.duration)]
        columns["Dwell"] = [*map(wording.duration, rows.dwell)]
    if damage is None:
        title, caption = "Largest cycles", "Each row is a half cycle."
    else:
        columns["Damage"] = [*map(wording.number, damage[top])]
        share = wording.percent(damage[top].sum() / (total or 1.0))
        title, caption = (
            "Cycles that did most harm",
            f"These half cycles did {share} of the damage.",
        )
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), caption)


def model_block(table: Mapping[str, object]) -> Facts:
    """The keys of a model file in words: `joint_height_mm` is a joint height, in mm."""
    facts = {}
    for key, value in table.items():
        stem, _, ending = key.rpartition("_")
        symbol = _KEY_UNITS.get(ending, "")
        name = (stem if symbol else key).replace("_", " ").capitalize().replace("Cte", "CTE")
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        facts[name] = f"{text} {symbol}".rstrip()
    return Facts("Model", facts)
