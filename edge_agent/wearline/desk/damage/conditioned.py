"""A recording's column through the pipeline, exactly as a node's channel would take it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearline.desk.recordings import Signal
from wearline.desk.recordings.time.timeline import LongSteps, Outages
from wearline.errors import InputError
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.counting.counter import Counter
from wearline.fatigue.reduction.reconstruction import History
from wearline.pipeline.conditioning.settings import Conditioning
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


class _Unobserved:
    """The time in a signal's gaps, were the readings that the guards reject missing from it."""

    def __init__(self, signal: Signal, max_step_s: float) -> None:
        self._signal, self._is_on_change = signal, max_step_s == np.inf
        self._gaps, self._outages = LongSteps(signal.step_s, max_step_s), Outages()
        self._undecided = np.empty(0)

    def offer(self, times: FloatArray) -> None:
        if self._is_on_change:
            self._undecided = np.append(self._undecided, times)

    def accept(self, times: FloatArray) -> None:
        self._gaps.add(times)
        if self._is_on_change and len(times):
            end = np.searchsorted(self._undecided, times[-1], side="right")
            decided, self._undecided = self._undecided[:end], self._undecided[end:]
            self._outages.add(decided, np.isin(decided, times))

    @property
    def total_s(self) -> float:
        if self._is_on_change:
            return self._signal.gap_s + self._outages.total_s
        return self._gaps.total_s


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
        samples, first_s, last_s = 0, None, 0.0
        unobserved = _Unobserved(self._columns[0], self.max_step_s)
        for load, _, _ in self._through(pipeline, pace, unobserved):
            samples += load.accepted
            unobserved.accept(load.guarded.accepted[:, 0])
            if len(load.times):
                first_s = float(load.times[0]) if first_s is None else first_s
                last_s = float(load.times[-1])
                yield History(load.times, load.values)
        self.gap_s = min(unobserved.total_s, last_s - (first_s or 0.0))
        caveats = pipeline.caveats(last_s - (first_s or 0.0))
        rejected, events = pipeline.conditioner.rejected, pipeline.events.listed()
        self.outcome = Outcome(meter.score(), caveats, samples, rejected, events)
        if first_s is None:
            raise InputError(
                f"{self.file_name}: too few readings of {self.name} got through the guards and "
                "filters. Check unit, scale, minimum and maximum."
            )

    def _through(
        self, pipeline: Pipeline, pace: Pace, unobserved: _Unobserved
    ) -> Iterator[Counted]:
        newest_s = None
        for batch in self._batches():
            for samples in pipeline.conditioner.select(batch):
                times = np.asarray(samples.times)
                steps_s = np.diff(times, prepend=times[0] if newest_s is None else newest_s)
                breaks = [Break(at, "no-data") for at in times[pace.gaps(steps_s)].tolist()]
                newest_s = times[-1]
                unobserved.offer(times)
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
