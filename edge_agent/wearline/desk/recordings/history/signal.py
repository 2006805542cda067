"""One column of a recording with its clock, as a stream that the counter can take."""

from collections.abc import Callable, Iterator

import numpy as np

from wearline.desk.recordings.findings import Findings, duration, naming, quoted
from wearline.desk.recordings.history.markers import LoneExtremes, MarkerFilter
from wearline.desk.recordings.options import ReadOptions
from wearline.desk.recordings.source import Column, Source
from wearline.desk.recordings.time.clock import Clock
from wearline.desk.recordings.time.timeline import (
    LongSteps,
    Outages,
    Samples,
    Timeline,
    last_to_first,
    measure_pace,
)
from wearline.errors import InputError
from wearline.fatigue.reduction.reconstruction import History
from wearline.fatigue.units import find_unit


class Signal:
    """Made by `Recording.signal`. Values are in `unit`, times in seconds after `origin_unix`."""

    def __init__(
        self,
        file_name: str,
        source: Source,
        column: Column,
        clock: Clock,
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self.file_name = file_name
        self.name = column.name
        self.unit = _unit_name(options.unit or column.unit)
        self.has_clock = clock.is_known
        self.clock_description = clock.description
        self.is_utc = clock.is_utc
        """False if `origin_unix` is the logger's wall clock, read as though it were UTC."""
        self.gap_s = 0.0
        """The time that the last whole pass spent in bridged gaps, beyond one step for each."""
        self.on_progress: Callable[[float], None] | None = None
        """Called with the share of the file that the current pass has read."""
        self._source, self._column, self._clock, self._options = source, column, clock, options
        self._notes = [*source.notes, *notes, *clock.notes]
        self._findings = Findings(source.place)
        self._lone_extremes: list[str] = []
        self._unavailable_s = 0.0
        self._markers = MarkerFilter(source, column, options)
        if column.unit and self.unit != _unit_name(column.unit):
            self._notes.append(
                f"the file gives {quoted(column.name)} in {quoted(column.unit)}, but its numbers "
                f"are taken as {self.unit}, unconverted, because --unit says so."
            )
        pace = measure_pace(self._samples(Findings()))
        if pace is None:
            raise InputError(
                f"column {quoted(column.name)} has no readings{' with a time' * self.has_clock}. "
                "See `wearline inspect`, then choose with --column."
            )
        self._is_on_change = clock.marks_changes and options.max_gap_s is None
        if self._is_on_change:
            pace = pace._replace(gap_s=np.inf)
            self._notes.append(
                "a row is written only on a change, so quiet time counts as observed. "
                "If the logger was ever off, give --max-gap its longest quiet time in seconds."
            )
        elif pace.rests_in_gaps and options.max_gap_s is None:
            self._notes.append(
                "rows seem to be written only on a change, so quiet spells of up to "
                f"{duration(pace.gap_s)} count as observed. If they are outages, give --max-gap."
            )
        self._pace = pace
        self._check_pace()
        self.step_s = clock.step_s or pace.step_s
        """The usual time between samples."""
        self.max_step_s = options.max_gap_s or pace.gap_s
        """A longer step is a gap."""
        self._zero = pace.first_time if clock.counts_from_first_sample else 0.0
        if pace.newest_first:
            self._notes.append("the newest row comes first, so the file is read from its end.")
            if clock.counts_from_first_sample:
                self._zero = [block.times[-1] for block in self._samples(Findings())][-1]
        self.origin_unix = clock.base_unix
        if clock.base_unix is not None:
            self.origin_unix = round(float(clock.base_unix + self._zero), clock.decimals)

    @property
    def warnings(self) -> list[str]:
        """What was assumed or irregular. Complete once `blocks` has been read to its end."""
        texts = [*self._notes, *self._findings.messages(), *self._lone_extremes]
        return [f"{self.file_name}: {text}" for text in texts]

    def require_clock(self) -> None:
        if not self.has_clock:
            raise InputError(
                f"{self.file_name}: no time column or sampling rate was found, and this needs a "
                "clock. Give --step SECONDS or --rate HZ, or name the column with --time-column."
            )

    def require_unit(self) -> str:
        if self.unit is None:
            raise InputError(
                f"{self.file_name}: the file gives no unit for {quoted(self.name)}. "
                "If that is the column to count, state it with --unit, such as --unit degC or "
                "--unit MPa. If not, choose another with --column."
            )
        return self.unit

    def blocks(self) -> Iterator[History]:
        """The samples from the start, with finite values and strictly rising times."""
        findings = Findings(self._source.place)
        # A pass that is given up halfway must not replace the warnings of a whole one.
        if not self._findings.messages():
            self._findings = findings
        with naming(self.file_name):
            samples = self._samples(findings)
            if self._clock.step_s:
                gaps = LongSteps(self._pace.step_s, self.max_step_s)
                for block in samples:
                    gaps.add(block.times)
                    yield History(block.times, block.values)
                self.gap_s = gaps.total_s
            else:
                if self._pace.newest_first:
                    samples = (
                        Samples(t, v, n.astype(np.int64)) for t, v, n in last_to_first(samples)
                    )
                timeline = Timeline(self._pace, self._options, findings)
                yield from timeline.rising(map(self._from_zero, samples))
                self.gap_s = self._unavailable_s if self._is_on_change else timeline.bridged_s
        self._findings = findings

    def load(self) -> History:
        """The whole signal in memory."""
        times, values = zip(*self.blocks(), strict=True)
        return History(np.concatenate(times), np.concatenate(values))

    def _check_pace(self) -> None:
        """A clock that the rest of the file contradicts is often one read in the wrong unit."""
        who, stated_s = self._clock.rival or ("", 0.0)
        step_s = self._pace.step_s / self._pace.rows_a_stamp
        if stated_s and self._pace.gap_s < np.inf and not 1 / 3 < step_s / stated_s < 3:
            self._notes.append(
                f"{who} gives a step of {duration(stated_s)}, but the times used are "
                f"{duration(step_s)} apart. If they are wrong, give --step, --time-unit or "
                "--time-column."
            )

    def _from_zero(self, block: Samples) -> Samples:
        if not self._clock.counts_from_first_sample:
            return block
        # Rounding removes the noise that the subtraction leaves in the last digits.
        return block._replace(times=np.round(block.times - self._zero, self._clock.decimals))

    def _samples(self, findings: Findings) -> Iterator[Samples]:
        clock, rows_before, extremes = self._clock, 0, LoneExtremes()
        outages = Outages()
        for rows in self._source.rows([self._column, *clock.columns], findings, clock.uses_stamps):
            if rows.refusal:
                raise InputError(rows.refusal)
            values = rows.values[0]
            times = clock.seconds(rows._replace(values=rows.values[1:]), rows_before)
            rows_before += len(values)
            self._markers.apply(values, rows.lines, findings)
            block = Samples(times, values, rows.lines)
            has_value, has_time = np.isfinite(values), np.isfinite(times)
            if clock.marks_changes:
                outages.add(times[has_time], has_value[has_time])
            if not (has_value.all() and has_time.all()):
                findings.add(
                    f"missing values in {quoted(self.name)}",
                    "They are skipped, and the other samples keep their times.",
                    rows.lines[~has_value],
                )
                findings.add(
                    "readings without a readable time",
                    "They are left out; --step or --rate counts them on a uniform clock.",
                    rows.lines[has_value & ~has_time],
                )
                block = block.select(has_value & has_time)
            if self.on_progress:
                self.on_progress(rows.share_read)
            if len(block.times):
                extremes.add(block.values, block.lines, findings.place)
                yield block
        self._unavailable_s = outages.total_s
        self._lone_extremes = extremes.warnings()


def _unit_name(text: str | None) -> str | None:
    unit = find_unit(text or "")
    return unit.name if unit else text
