"""The middle of a channel's page: its history, distributions, worst cycles and spectrum."""

import numpy as np
from msgspec.structs import replace

from wearline.display import blocks, charts, wording
from wearline.display.cycle_summary import CycleSummary, with_last_unit
from wearline.display.page import Block, Chart, Heading, Notice
from wearline.fatigue.reduction.reconstruction import History
from wearline_server.api.parameters import TimeRange
from wearline_server.dashboard import figures, words
from wearline_server.store import CycleRange, Database
from wearline_server.store.archive.ranges import read_range
from wearline_server.store.queries.views import Channel

_TITLE = "Load and cycles"
_ROUNDING_S = 1e-3


def cycle_blocks(database: Database, channel: Channel, wanted: TimeRange) -> list[Block]:
    pieces, is_summed, is_whole = read_range(database, channel, *wanted)
    if not any(segment.half_cycles for segment in pieces):
        return [Heading(_TITLE), _nothing_to_show(channel)]
    first_unix, last_unix = pieces[0].header.start_s, pieces[-1].header.end_s
    caption = f"From {words.moment(first_unix)} to {words.moment(last_unix)}."
    if not is_whole:
        caption += (
            f" Only the newest {wording.duration(last_unix - first_unix)} are charted until the "
            "server has summed the rest. Totals and downloads cover everything."
        )
    if (storage := channel.storage).segments_thinned and storage.damage:
        caption += (
            " Some stretches keep only their worst cycles, so the downloads of this life hold "
            f"{wording.percent(storage.damage_kept / storage.damage)} of its damage. The matrix "
            "and the dwells count every cycle."
        )
    shown: list[Block] = [Heading(_TITLE, caption)]
    if missing := channel.storage.segments_missing:
        line = (
            f"{missing:,} of the node's segments have yet to arrive. The totals include them. "
            "If this server was restored from a backup, ask for them with wearline resend."
        )
        shown.append(Notice("Some cycles are missing here and in downloads", [line]))
    report = replace(channel.report, start_s=first_unix, end_s=last_unix)
    report = with_last_unit(report, lambda: pieces)
    summary = CycleSummary(report, lambda: pieces)
    history = summary.history
    if wanted.until_unix < channel.end_unix and not is_summed:
        history = _earlier_history(database, channel, first_unix, last_unix)
    # Half cycles that are still open may have begun years before the stretch.
    inside = history.times >= first_unix - _ROUNDING_S
    history = History(*(each[inside] for each in history))
    axes = blocks.Axes(name=channel.name, unit=report.unit, origin_unix=0.0)
    shown.append(blocks.history_block(axes, None, history, _caption(summary, history, is_summed)))
    if not summary.is_scored:
        line = "The node's model needs a plugin or a later release. They are ranked by range."
        shown.append(Notice("These cycles cannot be scored here", [line], "plain"))
    shown += summary.blocks(axes, report, sum(each.header.damage for each in pieces))
    if spectrum := channel.spectrum:
        caption = f"The mean over {wording.duration(spectrum.duration_s)}, as measured."
        shown.append(Chart("Spectrum", figures.spectrum_figure(spectrum), caption))
    return shown


def _nothing_to_show(channel: Channel) -> Notice:
    if channel.storage.half_cycles:
        return Notice("No cycles in this time range", ["Choose another below."], "plain")
    line = "The load has not yet risen and fallen."
    if channel.half_cycles:
        line = "The node has sent its totals. Its cycles follow as its link allows."
    return Notice("No cycles yet", [line], "plain")


def _earlier_history(
    database: Database, channel: Channel, first_unix: float, last_unix: float
) -> History:
    """The largest swings of a past stretch settled later, so they are in later segments."""
    found = CycleRange(database, channel, first_unix, last_unix, zero_unix=0.0).history()
    pieces = [np.array([block["time"], block["value"]]) for block in found]
    return History(*np.concatenate([np.empty((2, 0)), *pieces], axis=1))


def _caption(summary: CycleSummary, history: History, is_summed: bool) -> str:
    which = "most damaging half cycles" if is_summed else "half cycles that are kept"
    caption = f"Reconstructed from the {summary.kept_count:,} {which}."
    if is_summed or len(history.times) > charts.MOST_POINTS:
        caption += " Only the extremes are drawn: choose a shorter range for detail."
    if summary.other_units:
        caption += " Periods in another unit are left out."
    return caption
