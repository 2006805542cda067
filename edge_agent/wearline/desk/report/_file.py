"""The report on one column of a logger's file."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
import numpy as np

from wearline.desk.cycles.pages import against_curve
from wearline.desk.damage.counting import CountSettings, count_whole
from wearline.desk.damage.in_memory import Analysis
from wearline.desk.damage.streamed import Assessment
from wearline.desk.recordings import Signal
from wearline.desk.report import _ahead
from wearline.desk.studies.uncertainty import Uncertainty, study_uncertainty
from wearline.display import blocks, charts, wording
from wearline.display.captures import capture_blocks
from wearline.display.page import Block, Facts, Headline, Headlines, Notice, render_page
from wearline.fatigue.reduction.reconstruction import History, reconstruct
from wearline.fatigue.risk import LifeDistribution, learn
from wearline.fatigue.uncertainty.distributions import Distribution

_MOST_SAMPLES_FOR_KS = 250_000
_LARGEST_SHOWN = 50_000


def file_report(
    analysis: Analysis,
    distributions: Mapping[str, Distribution] | None = None,
    *,
    damage_limit: float = 1.0,
    title: str | None = None,
    life: LifeDistribution | None = None,
) -> str:
    """The page as text. With the model's `distributions`, it gives the spread of life as well.

    `life` is what the risk rests on, in place of the default assumption.
    """
    signal, result, axes = analysis.signal, analysis.assessment, _axes(analysis.signal)
    model, damage = analysis.model, result.initial_damage + result.damage
    outlook = result.outlook(damage_limit, life or learn(median_damage=model.median_damage))
    spread = study_uncertainty(analysis, distributions) if distributions else None
    warnings = [
        *dict.fromkeys([*result.warnings, *model.assumptions()]),
        *(outlook.load.warnings() if outlook else []),
        *(spread.warnings if spread else []),
        *_reading_notes(signal),
    ]
    doubtful = result.damage_doubtful / (result.damage or 1.0)
    doubt = blocks.trust_notice(
        warnings, result.share_outside_validity, result.half_cycles, doubtful
    )
    headlines = [
        blocks.life_used(
            damage, damage_limit, doubt, blocks.qualified_damage(result.damage_doubtful)
        ),
        _ahead.forecast_life_left(outlook) if outlook else _repeats_left(result, damage_limit),
        _recorded(signal, analysis.history, result.half_cycles),
    ]
    inputs = {name: _described(given) for name, given in (distributions or {}).items()}
    times, done = analysis.damage_over_time(charts.MOST_POINTS)
    page: list[Block] = [
        *([_ahead.risk_headlines(outlook)] if outlook and result.half_cycles else []),
        Headlines(headlines),
        *([_percentiles(result, spread, damage_limit)] if spread else []),
        doubt,
        *_ahead.rival_notices(model, result.damage, result.rival_damage),
        blocks.history_block(axes, analysis.history, *_reconstruction(analysis)),
        blocks.damage_block(axes, History(times, result.initial_damage + done), damage_limit),
        *blocks.distribution_blocks(axes, analysis.half_cycles, None, analysis.damage),
        *against_curve(analysis.half_cycles, signal.unit, model),
        blocks.worst_block(axes, analysis.half_cycles, analysis.damage, result.damage),
        *capture_blocks(result.events, axes),
        blocks.model_block(model.to_table() | inputs),
        _data_block(signal, analysis.history, analysis.settings, result.dwell_band),
    ]
    state = f"at damage {wording.number(result.initial_damage)}" if result.initial_damage else "new"
    subtitle = f"Fatigue life from “{signal.name}”, for a part that was {state} at the start"
    return render_page(title or Path(signal.file_name).name, subtitle, page)


def cycles_report(
    signal: Signal, settings: CountSettings | None = None, *, title: str | None = None
) -> str:
    """The page for a load with no model: its history and its cycles, but no life."""
    settings, history, axes = settings or CountSettings(), signal.load(), _axes(signal)
    dwell_band = settings.band_for([history])
    half_cycles = count_whole(history, settings, dwell_band)
    largest = f"{half_cycles['range'].max(initial=0.0):.5g} {wording.unit_symbol(signal.unit)}"
    headlines = [
        Headline("Life used", "Not estimated", "No model of the part was given.", "caution"),
        Headline("Largest range", largest.strip(), "From the lowest load to the highest."),
        _recorded(signal, history, len(half_cycles)),
    ]
    advice = "For life used and life left, describe the part in a file and pass it with --model."
    page: list[Block] = [
        Headlines(headlines),
        Notice("This report counts cycles only", [advice, *_reading_notes(signal)]),
        blocks.history_block(axes, history, None, ""),
        *blocks.distribution_blocks(axes, half_cycles, None, None),
        blocks.worst_block(axes, half_cycles, None, 0.0),
        _data_block(signal, history, settings, dwell_band),
    ]
    return render_page(title or Path(signal.file_name).name, f"Cycles in “{signal.name}”", page)


def _reconstruction(analysis: Analysis) -> tuple[History, str]:
    """The reduced history and its caption."""
    found, total = analysis.half_cycles, analysis.assessment.damage
    if len(analysis.history.times) <= _MOST_SAMPLES_FOR_KS:
        reduction = analysis.reduce()
        kept, damage, which = reduction.kept, reduction.damage_kept, ""
    else:
        # The KS test would take most of the run, to keep far more than a chart can show.
        smaller = max(len(found) - _LARGEST_SHOWN, 0)
        large = found["range"] >= np.partition(np.append(found["range"], np.inf), smaller)[smaller]
        kept, damage, which = found[large], float(analysis.damage[large].sum()), "the largest "
    return reconstruct(kept), (
        f"The reconstruction keeps {which}{len(kept):,} of {len(found):,} half cycles and "
        f"{wording.percent(damage / total if total else 1.0)} of the damage."
    )


def _axes(signal: Signal) -> blocks.Axes:
    time_title = None if signal.has_clock else "Time (samples)"
    if signal.origin_unix is not None and not signal.is_utc:
        time_title = "Time (logger's clock)"
    return blocks.Axes(
        name=signal.name,
        unit=signal.unit,
        origin_unix=signal.origin_unix,
        time_title=time_title,
        has_clock=signal.has_clock,
        max_step_s=signal.max_step_s,
    )


def _reading_notes(signal: Signal) -> list[str]:
    """The warnings without the file's path, which means nothing to the report's reader."""
    notes = (text.removeprefix(f"{signal.file_name}: ") for text in signal.warnings)
    return [note[:1].upper() + note[1:] for note in notes]


def _span(result: Assessment, repeats: float) -> str:
    """Repeats of the record as a time, if it has a clock."""
    if (seconds := result.time_of(repeats)) is None:
        return f"{wording.rough_number(repeats)} repeats"
    return wording.rough_duration(seconds).capitalize()


def _repeats_left(result: Assessment, limit: float) -> Headline:
    repeats = result.repeats_to(limit - result.initial_damage) - 1
    left = _span(result, repeats), "With no clock there is no forecast, and no chance of failing."
    damage = result.initial_damage + result.damage
    return _ahead.life_left(damage, limit, left if result.damage else None)


def _recorded(signal: Signal, history: History, half_cycles: int) -> Headline:
    samples, counted = f"{len(history.times):,} samples", f"{half_cycles:,} half cycles"
    if not signal.has_clock:
        return Headline("Recorded", samples, f"{counted}, with no clock.")
    span_s = history.times[-1] - history.times[0]
    whole, observed = wording.duration(span_s), wording.duration(span_s - signal.gap_s)
    gaps = "" if observed == whole else f", over {whole} with gaps"
    return Headline("Recorded", observed, f"{samples} and {counted}{gaps}.")


def _percentiles(result: Assessment, spread: Uncertainty, damage_limit: float) -> Headlines:
    notes = {
        10: "From the spread of the model's inputs alone, at the recorded load.",
        50: f"The median of {spread.runs:,} simulated parts.",
        90: "One in ten of them lasts longer.",
    }
    return Headlines(
        [
            Headline(f"Life from new, P{p}", _span(result, damage_limit * repeats), notes[p])
            for p, repeats in spread.repeats_to_failure.items()
        ]
    )


def _described(distribution: Distribution) -> str:
    values = ", ".join(f"{k} {v:g}" for k, v in msgspec.structs.asdict(distribution).items())
    return f"{distribution.__struct_config__.tag}: {values}"


def _data_block(signal: Signal, history: History, settings: CountSettings, band: float) -> Facts:
    axes, symbol = _axes(signal), wording.unit_symbol(signal.unit)
    facts = {
        "File": Path(signal.file_name).name,
        "Column": charts.label(signal.name, signal.unit),
        "Lowest, highest": f"{history.values.min():.5g}, {history.values.max():.5g} {symbol}",
    }
    if signal.has_clock:
        zone = " UTC" if signal.origin_unix is not None and signal.is_utc else ""
        facts["First sample"] = axes.when(history.times[0]) + zone
        facts["Last sample"] = axes.when(history.times[-1]) + zone
        facts["Sampling step"] = wording.duration(signal.step_s)
        facts["Dwell band"] = wording.percent(band)
        facts["Time removal"] = "on" if settings.time_removal else "off"
    facts["Gate"] = f"{settings.gate:g} {symbol}" if settings.gate else "none"
    facts["Residue"] = settings.residue
    return Facts("Data and counting", facts)
