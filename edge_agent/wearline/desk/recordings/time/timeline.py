"""Makes a file's times rise strictly, under the policies for gaps and backward time."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.desk.recordings.findings import Findings, duration
from wearline.desk.recordings.options import ReadOptions
from wearline.errors import InputError
from wearline.fatigue.arrays import BoolArray, FloatArray, IntArray
from wearline.fatigue.reduction.reconstruction import History

MAX_ROWS_A_STAMP = 1_000_000
_STEPS_TO_JUDGE = 1000
# One lost row doubles a step, and jitter stays well below that.
_GAP_FACTOR = 1.75
_GAPS_TO_JUDGE = 10
_STUCK = "the time column does not advance. Give --step or --rate, or choose another --time-column."


class Samples(NamedTuple):
    times: FloatArray
    values: FloatArray
    lines: IntArray

    def select(self, which: slice | BoolArray) -> "Samples":
        return Samples(self.times[which], self.values[which], self.lines[which])


class Pace(NamedTuple):
    """How time runs at the start of a file."""

    first_time: float
    step_s: float
    gap_s: float
    newest_first: bool
    rows_a_stamp: float = 1.0
    rests_in_gaps: bool = False


def measure_pace(blocks: Iterable[Samples]) -> Pace | None:
    """None if there are no samples."""
    times = values = np.empty(0)
    for block in blocks:
        times, values = np.append(times, block.times), np.append(values, block.values)
        if np.count_nonzero(np.diff(times)) >= _STEPS_TO_JUDGE or len(times) > MAX_ROWS_A_STAMP:
            break
    if len(times) < 2:
        return Pace(float(times[0]), 1.0, np.inf, False) if len(times) else None
    steps = np.diff(times[:MAX_ROWS_A_STAMP])
    moves = np.flatnonzero(steps)[:_STEPS_TO_JUDGE]
    steps, changes = steps[moves], np.abs(np.diff(values))[moves]
    lengths = np.abs(steps)
    if not len(steps):
        raise InputError(_STUCK)
    newest_first = bool(np.mean(steps < 0) > 0.8)
    steps = np.sort(-steps[steps < 0] if newest_first else steps[steps > 0])
    usual, long = steps[(len(steps) - 1) // 2], steps[(len(steps) - 1) * 3 // 4]
    rows_a_stamp = float(np.diff(moves).mean()) if len(moves) > 1 else float(moves[0] + 1)
    step_s, gap_s = float(f"{usual:.9g}"), _GAP_FACTOR * float(long)
    if rests := _rests_in_gaps(changes, lengths > gap_s):
        # What is far longer than the usual rest is still an outage.
        gap_s = 2 * float(np.quantile(lengths[lengths > gap_s], 0.9))
    return Pace(float(times[0]), step_s, gap_s, newest_first, rows_a_stamp, rests)


def _rests_in_gaps(changes: FloatArray, is_gap: BoolArray) -> bool:
    """A log of changes repeats no reading, and moves no further in a long step than in a short."""
    if is_gap.sum() < _GAPS_TO_JUDGE or np.mean(changes[~is_gap] == 0) > 0.02:
        return False
    return bool(np.mean(changes[is_gap] <= 1.01 * np.median(changes[~is_gap])) >= 0.95)


def last_to_first(blocks: Iterable[Sequence[NDArray[Any]]]) -> Iterator[FloatArray]:
    """Reverses any number of blocks of columns by way of a temporary file."""
    with tempfile.TemporaryFile() as spool:
        offsets = []
        for block in blocks:
            offsets.append(spool.tell())
            np.save(spool, np.array(block)[:, ::-1])
        for offset in reversed(offsets):
            spool.seek(offset)
            yield np.ascontiguousarray(np.load(spool))


class Outages:
    """In a log of changes, the time from a row without a value to the next reading."""

    def __init__(self) -> None:
        self.total_s = 0.0
        self._open_s = np.nan
        self._last = np.empty(0), np.empty(0, bool)

    def add(self, times: FloatArray, has_value: BoolArray) -> None:
        times, has_value = np.append(self._last[0], times), np.append(self._last[1], has_value)
        self._last = times[-1:], has_value[-1:]
        # What lies before the first reading or after the last is no part of the history.
        lost_s = np.append(0.0, np.cumsum(np.abs(np.diff(times)) * ~has_value[:-1]))
        if not has_value.any():
            self._open_s += lost_s[-1]
            return
        first, last = lost_s[has_value][[0, -1]]
        self.total_s += float(np.nan_to_num(self._open_s + first) + last - first)
        self._open_s = lost_s[-1] - last


class LongSteps:
    """The time that lies in gaps between rising times."""

    def __init__(self, step_s: float, gap_s: float) -> None:
        self.total_s = 0.0
        self._step_s, self._gap_s, self._last = step_s, gap_s, np.empty(0)

    def add(self, times: FloatArray) -> None:
        for steps in (times[:1] - self._last, np.diff(times)):
            self.total_s += _beyond(steps[steps > self._gap_s], self._step_s)
        self._last = times[-1:].copy() if len(times) else self._last


def _beyond(gaps_s: FloatArray, step_s: float) -> float:
    return float(np.maximum(gaps_s - step_s, 0).sum())


class Timeline:
    """One pass over a signal's samples."""

    def __init__(self, pace: Pace, options: ReadOptions, findings: Findings) -> None:
        self._step_s = pace.step_s
        self._gap_s = options.max_gap_s or pace.gap_s
        self._options = options
        self._findings = findings
        self._last_time: float | None = None
        self._shift_s = 0.0
        self.bridged_s = 0.0

    def rising(self, blocks: Iterable[Samples]) -> Iterator[History]:
        # Samples that share the latest time wait here until the next time is known.
        held = History(np.empty(0), np.empty(0))
        for block in blocks:
            ordered = self._never_falling(block)
            times = np.concatenate([held.times, ordered.times])
            values = np.concatenate([held.values, ordered.values])
            cut = int(np.searchsorted(times, times[-1]))
            held = History(times[cut:], values[cut:])
            if len(held.times) > MAX_ROWS_A_STAMP:
                raise InputError(_STUCK)
            if cut:
                yield History(self._spread(times[:cut], times[-1]), values[:cut])
        if len(held.times):
            yield History(self._spread(held.times, np.inf), held.values)

    def _never_falling(self, block: Samples) -> Samples:
        if self._options.backward == "drop":
            block = self._without_backward(block)
            if not len(block.times):
                return block
        before = block.times[0] - self._step_s if self._last_time is None else self._last_time
        steps = np.empty_like(block.times)
        steps[0] = block.times[0] - before
        np.subtract(block.times[1:], block.times[:-1], out=steps[1:])
        if self._last_time is None:
            steps[0] = min(self._step_s, self._gap_s)
        self._last_time = float(block.times[-1])
        if steps.min() > 0 and steps.max() <= self._gap_s:
            return block._replace(times=block.times + self._shift_s) if self._shift_s else block
        self._report(steps, block.lines)
        is_gap = steps > self._gap_s
        replaced = (steps < 0) | (is_gap & (self._options.gaps == "close"))
        self.bridged_s += _beyond(steps[is_gap & ~replaced], self._step_s)
        shifts = self._shift_s + np.cumsum(np.where(replaced, self._step_s - steps, 0.0))
        self._shift_s = float(shifts[-1])
        return block._replace(times=block.times + shifts)

    def _without_backward(self, block: Samples) -> Samples:
        before = -np.inf if self._last_time is None else self._last_time
        latest = np.maximum.accumulate(np.concatenate([[before], block.times[:-1]]))
        later = block.times > latest
        self._findings.add(
            "samples no later than an earlier one",
            "They are left out (--backward drop).",
            block.lines[~later],
        )
        return block.select(later)

    def _report(self, steps: FloatArray, lines: IntArray) -> None:
        back, same, gap = steps < 0, steps == 0, steps > self._gap_s
        place = self._findings.place
        if self._options.backward == "error" and (back | same).any():
            raise InputError(
                f"{place} {lines[back | same][0]}: time repeats or steps back. "
                "Use --backward continue or drop, or replace the clock with --step."
            )
        if back.any():
            self._findings.add(
                "places where time steps back",
                "Every sample is kept in file order, and the clock carries on by one usual step "
                "(--backward continue).",
                lines[back],
                f"by {duration(-steps[back][0])}",
            )
        self._findings.add(
            "repeated time stamps",
            "Every sample is kept, spread evenly up to the next stamp (--backward continue).",
            lines[same],
        )
        if not gap.any():
            return
        length = duration(steps[gap][0])
        if self._options.gaps == "error":
            raise InputError(
                f"{place} {lines[gap][0]}: a gap of {length}. "
                "Use --gaps bridge or close, or raise --max-gap."
            )
        outcome = {
            "bridge": "Their time counts, with the load taken as a straight line across",
            "close": "Each is shortened to one usual step",
        }[self._options.gaps]
        self._findings.add(
            f"gaps longer than {duration(self._gap_s)}",
            f"{outcome}; cycles inside them are unknown (--gaps {self._options.gaps}). If the "
            "logger writes only on a change, give --max-gap its longest quiet time in seconds.",
            lines[gap],
            length,
        )

    def _spread(self, times: FloatArray, next_time: float) -> FloatArray:
        is_new = times[1:] > times[:-1]
        if is_new.all():
            return times
        firsts = np.flatnonzero(np.concatenate([[True], is_new]))
        sizes = np.diff(firsts, append=len(times))
        widths = np.minimum(np.diff(times[firsts], append=next_time), self._step_s)
        places = np.arange(len(times)) - np.repeat(firsts, sizes)
        spread: FloatArray = times + places * np.repeat(widths / sizes, sizes)
        if (np.diff(spread, append=next_time) <= 0).any():
            raise InputError(_STUCK)
        return spread
