"""Damage distributions by synthesis, rainflow and Miner's rule (Wei et al., 2023)."""

import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from wearline.errors import InputError
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.counting.counter import Counter, count_untimed
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.models import DamageModel, Tally
from wearline.fatigue.throughput import keep_freed_memory, usable_cores
from wearline.fatigue.vibration._checks import require_positive
from wearline.fatigue.vibration.psd import Psd
from wearline.fatigue.vibration.simulation import sampling_rate
from wearline.fatigue.vibration.simulation.distribution import Distribution, kl_divergence
from wearline.fatigue.vibration.simulation.synthesis import Amplitudes, Synthesizer

__all__ = ["MonteCarlo", "Stage"]

MOST_RUNS = 100_000
MOST_SAMPLES = 1e12

# The automatic unit is sought between these numbers of cycles.
_SHORTEST_UNIT_CYCLES = 200
_LONGEST_UNIT_CYCLES = 50_000
_UNIT_DIVERGENCE = 0.05
_UNIT_ERROR = 0.005


class Stage(NamedTuple):
    """A steady load. The PSD and the static `mean` are in the model's unit."""

    psd: Psd
    duration_s: float
    mean: float = 0.0


class StageResult(NamedTuple):
    distribution: Distribution
    rate_hz: float
    units: int  # the paper's z: 1 when the whole duration was simulated
    warnings: list[str]


class Simulation(NamedTuple):
    total: Distribution
    stages: list[StageResult]


class Progress(Protocol):
    def expect(self, samples: int) -> None:
        """Announces more work."""

    def advance(self, samples: int) -> None:
        """Called from the worker threads."""


class _Batch(NamedTuple):
    distribution: Distribution
    tally: Tally


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """The settings of a simulation. The result does not depend on `workers`.

    Without `rate_hz`, each stage's rate is chosen by convergence. With `unit_s`, only units of
    at most that length are simulated, and their distribution is convolved up to the duration.
    """

    runs: int = 200
    rate_hz: float | None = None
    seed: int = 0
    amplitudes: Amplitudes = "fixed"
    unit_s: float | Literal["auto"] | None = None
    workers: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.runs <= MOST_RUNS:
            raise InputError(f"runs must be from 1 to {MOST_RUNS:,}, not {self.runs}.")
        if self.seed < 0:
            raise InputError(f"the seed must be zero or more, not {self.seed}.")
        if self.unit_s is not None and self.runs < 2:
            raise InputError("the equivalent unit spectrum needs two or more runs.")
        for name in ("rate_hz", "unit_s", "workers"):
            if (value := getattr(self, name)) not in (None, "auto"):
                require_positive(**{name: value})

    def simulate(self, stages: Sequence[Stage], model: DamageModel) -> Simulation:
        """Stages are counted apart, and their damages add."""
        if model.needs_clock:
            raise InputError(f'model "{model.kind}" is for thermal cycles, not for vibration.')
        if not stages:
            raise InputError("there is no loading stage to simulate.")
        for stage in stages:
            require_positive(duration_s=stage.duration_s)
            if not math.isfinite(stage.mean):
                raise InputError(f"the mean must be a finite number, not {stage.mean}.")
        results = [self._stage(stage, index, model) for index, stage in enumerate(stages)]
        total = functools.reduce(Distribution.plus, [result.distribution for result in results])
        return Simulation(total, results)

    def _stage(self, stage: Stage, index: int, model: DamageModel) -> StageResult:
        if not stage.psd.rms:
            return StageResult(Distribution.of_runs(np.zeros(self.runs)), 0.0, 1, [])
        rate_hz = self.rate_hz or sampling_rate.choose_rate(stage.psd, model)

        @functools.cache
        def batch(units: int) -> _Batch:
            source = Synthesizer(stage.psd, stage.duration_s / units, rate_hz, self.amplitudes)
            return self._batch(source, stage.mean, model, (index, units))

        random = self._random(index)
        if self.unit_s == "auto":
            units = _choose_units(stage, lambda units: batch(units).distribution, random)
        else:
            units = math.ceil(stage.duration_s / self.unit_s * (1 - 1e-12)) if self.unit_s else 1
        distribution, tally = batch(units)
        warnings = tally.warnings() + _unit_warnings(stage, units)
        if self.rate_hz:
            warnings += _rate_warnings(stage.psd, model, rate_hz)
        if units > 1:
            distribution = distribution.convolved(units, random)
        return StageResult(distribution, rate_hz, units, warnings)

    def _batch(
        self, source: Synthesizer, mean: float, model: DamageModel, key: tuple[int, int]
    ) -> _Batch:
        if (samples := self.runs * source.samples) > MOST_SAMPLES:
            raise InputError(
                f"that is {samples:.2g} samples, over the limit of {MOST_SAMPLES:.0g}. "
                "Lower --rate or --runs, or convolve a short unit (--unit-length auto)."
            )
        if self.progress:
            self.progress.expect(samples)
        abandoned = threading.Event()

        def history(number: int) -> Iterator[FloatArray]:
            for block in source.blocks(self._random(*key, number)):
                if abandoned.is_set():
                    break
                yield block + mean if mean else block
                if self.progress:
                    self.progress.advance(len(block))

        def run(number: int) -> Tally:
            total = Tally()
            for rows, halves in _counted(history(number), model):
                total = sum([model.tally(rows)] * halves, total)
            return total

        keep_freed_memory(16 << 20)
        with ThreadPoolExecutor(self.workers or usable_cores()) as pool:
            try:
                tallies = list(pool.map(run, range(self.runs)))
            finally:
                abandoned.set()  # so that Ctrl-C need not wait for a long run
        damages = np.array([tally.damage for tally in tallies])
        return _Batch(Distribution.of_runs(damages), sum(tallies, Tally()))

    def _random(self, *key: int) -> np.random.Generator:
        """Each run has a stream of its own, whichever thread takes it."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def _counted(blocks: Iterator[FloatArray], model: DamageModel) -> Iterator[tuple[HalfCycles, int]]:
    """As `count_untimed`, but with whole rows for a plugin's model, which may read any column."""
    if type(model).__module__.startswith("wearline.fatigue.models."):
        yield from count_untimed(blocks)
        return
    counter = Counter()
    yield from ((counter.feed(block), 1) for block in blocks)
    yield counter.pending(), 1


def _choose_units(
    stage: Stage, simulate: Callable[[int], Distribution], random: np.random.Generator
) -> int:
    """Doubles the unit until two halves, convolved, match it, and its mean is well known."""
    cycles = stage.duration_s * stage.psd.crossing_rate_hz
    units = 1 << max(math.floor(math.log2(cycles / _SHORTEST_UNIT_CYCLES)) - 1, 0)
    while units > 1 and cycles / units < _LONGEST_UNIT_CYCLES:
        unit = simulate(units)
        if unit.standard_error < _UNIT_ERROR * unit.mean:
            halves = simulate(2 * units).convolved(2, random)
            # Chance alone gives a divergence of about 3 / runs.
            is_alike = kl_divergence(unit, halves) <= max(_UNIT_DIVERGENCE, 10 / unit.runs)
            if is_alike and abs(halves.mean / unit.mean - 1) <= 2 * _UNIT_ERROR:
                break
        units //= 2
    return units


def _unit_warnings(stage: Stage, units: int) -> list[str]:
    cycles = stage.duration_s / units * stage.psd.crossing_rate_hz
    if units == 1 or cycles >= _SHORTEST_UNIT_CYCLES / 2:
        return []
    return [f"a unit holds only {cycles:.2g} cycles, so cutting it out loses damage. Lengthen it."]


def _rate_warnings(psd: Psd, model: DamageModel, rate_hz: float) -> list[str]:
    missed = 1 - sampling_rate.share_found(psd, model, rate_hz)
    if missed <= 2 * sampling_rate.TOLERANCE:
        return []
    aliased = ""
    if rate_hz < 2 * psd.highest_hz:
        aliased = f", and aliases a PSD that reaches {psd.highest_hz:g} Hz"
    return [
        f"a sampling rate of {rate_hz:g} Hz is too low: it misses peaks, about {missed:.0%} of "
        f"the damage{aliased}. Damage converges at {sampling_rate.choose_rate(psd, model):g} Hz, "
        "which is used when no rate is given."
    ]
