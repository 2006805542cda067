"""A recording's column through the pipeline, exactly as a node's channel would take it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearline.desk.recordings import Signal
from wearline.errors import InputError
from wearline.fatigue.counting.counter import Counter
from wearline.fatigue.reduction.reconstruction import History
from wearline.pipeline.conditioning.settings import Conditioning
from wearline.pipeline.coverage import Gap
from wearline.pipeline.diagnosis import Caveats
from wearline.pipeline.flow import Counted, Pipeline
from wearline.pipeline.model_file import Part
from wearline.pipeline.samples import Samples
from wearline.pipeline.scoring import Meter, Score
from wearline.pipeline.time_steps import Break, Pace, Timed
from wearline.protocol.captures import Capture


class Outcome(NamedTuple):
    """What a node would report of the same readings."""

    score: Score
    caveats: Caveats
    samples: int
    rejected: dict[str, int]
    events: list[Capture]


class ConditionedSignal(Signal):
    """Gives the load in place of the readings. In all else it is its first column."""

    def __init__(self, columns: Sequence[Signal], load: Conditioning, part: Part) -> None:
        """`columns` are those of `load.fields`, in that order."""
        self._columns, self._load, self.part = columns, load, part
        first = columns[0]
        if load.needs_rate or load.thermal_lag_s:
            first.require_clock()
        with self._naming():
            self.unit = load.output_unit(first.unit)
        self.step_s = first.step_s / load.upsample
        self.max_step_s = part.max_gap_s or first.max_step_s
        # The dwell band, time removal and gate, with which the pipeline weighs what is in doubt.
        self.counting = 0.25, False, 0.0
        # Of the last whole pass.
        self.outcome = Outcome(Score(), Caveats(), 0, {}, [])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._columns[0], name)

    @property
    def warnings(self) -> list[str]:
        found = [text for column in self._columns for text in column.warnings]
        if rejected := self.outcome.rejected:
            causes = ", ".join(f"{count:,} {cause}" for cause, count in rejected.items())
            found.append(f"{self.file_name}: the guards rejected readings: {causes}.")
        return list(dict.fromkeys(found))

    def blocks(self) -> Iterator[History]:
        meter, pace = Meter(self.part.model, Counter(*self.counting)), Pace([], self.part.max_gap_s)
        pipeline = Pipeline(self._load, self.part.model, meter, pace)
        samples, first_s, last_s, missed_s = 0, None, 0.0, 0.0
        for load, _, gaps in self._through(pipeline, pace):
            samples += load.accepted
            missed_s += sum(map(self._missed_s, gaps))
            if len(load.times):
                first_s = float(load.times[0]) if first_s is None else first_s
                last_s = float(load.times[-1])
                yield History(load.times, load.values)
        self.gap_s = max(self._columns[0].gap_s, missed_s)
        caveats = pipeline.caveats(last_s - (first_s or 0.0))
        rejected, events = pipeline.conditioner.rejected, pipeline.events.listed()
        self.outcome = Outcome(meter.score(), caveats, samples, rejected, events)
        if first_s is None:
            raise InputError(
                f"{self.file_name}: too few readings of {self.name} got through the guards and "
                "filters. Check unit, scale, minimum and maximum."
            )

    def _missed_s(self, gap: Gap) -> float:
        """The file may know that a quiet spell was none, as when it is written only on a change."""
        step_s = gap.end_s - gap.start_s
        is_gap = step_s > self.max_step_s or gap.cause == "readings-rejected"
        return max(step_s - self._columns[0].step_s, 0.0) if is_gap else 0.0

    def _through(self, pipeline: Pipeline, pace: Pace) -> Iterator[Counted]:
        newest_s = None
        for batch in self._batches():
            for samples in pipeline.conditioner.select(batch):
                times = np.asarray(samples.times)
                steps_s = np.diff(times, prepend=times[0] if newest_s is None else newest_s)
                breaks = [Break(at, "no-data") for at in times[pace.gaps(steps_s)].tolist()]
                newest_s = times[-1]
                with self._naming():
                    yield from pipeline.take(Timed(times, samples.values, breaks), samples)
        if newest_s is not None:
            yield pipeline.settle()

    def _batches(self) -> Iterator[list[Samples]]:
        """Two gauges are read in step, so that neither waits long for the other."""
        first = self._columns[0]
        rate_hz = 1 / first.step_s if first.has_clock else None
        named = zip(self._load.fields, self._columns, strict=True)
        streams = {field: (column, column.blocks()) for field, column in named}
        reached_s = dict.fromkeys(streams, -np.inf)
        while reached_s:
            field = min(reached_s, key=lambda name: reached_s[name])
            column, blocks = streams[field]
            if (block := next(blocks, None)) is None:
                del reached_s[field]
            else:
                reached_s[field] = block.times[-1]
                yield [Samples(field, block.values, block.times, column.unit, rate_hz)]

    @contextlib.contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f'{self.file_name}: column "{self.name}": {error}') from None
