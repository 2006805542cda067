"""One channel's way from readings to load: scale, guard, filter, upsample, transfer."""

import math
from typing import NamedTuple

import numpy as np

from wearline.errors import FormatError, InputError
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.signals.guard import CAUSES, NO_ROWS, Guard, Guarded
from wearline.fatigue.signals.moments import Moments
from wearline.fatigue.signals.noise import Noise
from wearline.fatigue.units import conversion, find_unit
from wearline.pipeline.conditioning import guard_limits, sensor_faults, stored_state
from wearline.pipeline.conditioning.filter_chain import Block, FilterChain
from wearline.pipeline.conditioning.gauge_pair import GaugePair
from wearline.pipeline.conditioning.settings import Conditioning
from wearline.pipeline.conditioning.stored_state import ChainState
from wearline.pipeline.samples import DeviceFault, Samples
from wearline.protocol.messages import Statistics

# The loads that are counted beside the whole one, by what each leaves out.
DOUBTFUL, INFERRED = "doubtful", "inferred"

# A converter's last code falls just short of its nominal full scale.
_CLIP_MARGIN = 0.0005
# Vibration that is sampled coarsely looks like noise, unless it is far smaller than the signal.
_LARGEST_NOISE_SHARE = 1 / 3


class Conditioned(NamedTuple):
    """Load that is ready to count, and what became of the readings that one call decided."""

    times: FloatArray
    values: FloatArray
    guarded: Guarded
    rejected: dict[str, int]
    # The same load less its `DOUBTFUL` or `INFERRED` part, from when it first has one.
    without: dict[str, Block]

    @property
    def measured(self) -> FloatArray:
        """The accepted readings in `Conditioner.measured_unit`, before any filter or transfer."""
        return self.guarded.accepted[:, 1].copy()

    @property
    def accepted(self) -> int:
        return len(self.guarded.accepted)


class Conditioner:
    """Cutting the stream, or restoring `state()` anywhere in it, changes nothing."""

    def __init__(self, settings: Conditioning, state: bytes | None = None) -> None:
        self._settings = settings
        self._fields = settings.fields
        self._gauges = GaugePair(self._fields, self._mean_of_gauges)
        self._unit = settings.input_unit()
        self._rules = guard_limits.guard_rules(settings, self._unit)
        self._guard = Guard(self._rules)
        self._clip_levels = -math.inf, math.inf
        self._moments, self._noise = Moments(), Noise()
        self._rate_hz = settings.rate_hz
        self._filters = FilterChain(settings, ChainState(self._rate_hz))
        self._without: dict[str, FilterChain] = {}
        self._fingerprint = settings.fingerprint()
        if state is not None:
            self._restore(stored_state.decode(state))

    def select(self, batch: list[Samples]) -> list[Samples]:
        """This channel's share of what its source read. Two gauges become one."""
        field, *second = self._fields
        return self._gauges.feed(batch) if second else [s for s in batch if s.field == field]

    def feed(
        self,
        times: FloatArray,
        values: FloatArray,
        *,
        unit: str | None = None,
        rate_hz: float | None = None,
        full_scale: tuple[float, float] | None = None,
        gap: bool = False,
        hold_step_s: float = 0.0,
    ) -> Conditioned:
        """`times` must rise strictly. `unit`, `rate_hz` and `full_scale` are the device's word.

        `gap` says that readings are missing just before these. Raises `InputError`, and changes
        nothing, if the device's unit or rate does not suit the settings.
        """
        input_unit = self._unit or self._settings.input_unit(unit)
        self._settings.transfer(input_unit)
        scale, offset = self._calibration(unit, input_unit)
        self._rate_hz = self._checked_rate(rate_hz)
        self._use_unit(input_unit)
        self._clip_levels = self._levels_of(full_scale, scale, offset)
        before = self._guard.rejected.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = values * scale + offset
        times = np.ascontiguousarray(times, float)
        guarded = self._guard.feed(times, scaled, gap=gap, clip_levels=self._clip_levels)
        return self._filtered(guarded, before, hold_step_s=hold_step_s)

    def settle(self) -> Conditioned:
        """Decides what it can of the readings that wait for later ones, as none are coming."""
        before = self._guard.rejected.copy()
        return self._filtered(self._guard.settle(self._clip_levels), before)

    def infer(self, times: FloatArray, value: float) -> Conditioned:
        """Adds a load that no sensor read. `value` is in `measured_unit`."""
        before = self._guard.rejected.copy()
        self._split_off(INFERRED)
        rows = np.column_stack([times, np.full(len(times), value), np.ones(len(times))])
        return self._filtered(self._guard.settle(self._clip_levels, flush=True), before, rows)

    def alone(self, times: FloatArray, measured: FloatArray) -> Block:
        """The load that these accepted readings would be, with nothing before or after them."""
        chain = FilterChain(self._settings, ChainState(self._rate_hz))
        rows = np.column_stack([times, measured, np.zeros(len(times))])
        times, load = np.concatenate([chain.feed(rows, self._rate_hz), chain.restart()], axis=1)
        return times, load * self._gain

    @property
    def unit(self) -> str | None:
        """Of the load."""
        return self._settings.output_unit(self._unit)

    @property
    def measured_unit(self) -> str | None:
        return self._unit

    @property
    def waiting(self) -> int:
        return self._guard.waiting

    @property
    def unjudged(self) -> int:
        return self._guard.unjudged

    @property
    def rejected(self) -> dict[str, int]:
        return _by_cause(self._guard.rejected)

    @property
    def faults(self) -> tuple[DeviceFault, ...]:
        stuck = guard_limits.stuck_rule(self._settings, self._unit)
        return sensor_faults.faults(self._guard, self._rules, stuck)

    @property
    def warnings(self) -> list[str]:
        found = [
            sensor_faults.scale_warning(self._settings, self._unit),
            sensor_faults.clipping_warning(self._guard),
        ]
        if not guard_limits.is_temperature(self._unit):
            found.append(sensor_faults.sampling_warning(self._settings, self._moments))
        if self._settings.needs_rate and self._rate_hz:
            elapsed_s = self._guard.watch.last_time - self._filters.run_start_s
            found.append(
                sensor_faults.rate_warning(self._rate_hz, self._filters.run_readings, elapsed_s)
            )
        return [warning for warning in found if warning]

    @property
    def statistics(self) -> Statistics | None:
        load = self._moments
        if not load.count:
            return None
        return Statistics(
            mean=load.mean, rms=load.rms, skewness=load.skewness, kurtosis=load.kurtosis
        )

    def noise(self, step_s: float) -> float:
        """The standard deviation of the sensor's noise, as it reaches the load."""
        if self._settings.mode_hz or not self._moments.count:
            return 0.0
        noise = self._noise.sd * self._filters.noise_gain(step_s) * abs(self._gain)
        is_small = noise <= _LARGEST_NOISE_SHARE * self._moments.sd
        return noise if is_small or guard_limits.is_temperature(self._unit) else 0.0

    def state(self) -> bytes:
        return stored_state.encode(
            stored_state.State(
                fingerprint=self._fingerprint,
                unit=self._unit,
                guard=self._guard.state.tolist(),
                moments=self._moments.state.tolist(),
                noise=self._noise.state.tolist(),
                filters=self._filters.state(),
                without={name: chain.state() for name, chain in sorted(self._without.items())},
            )
        )

    @property
    def _gain(self) -> float:
        return self._settings.transfer(self._unit).gain

    def _restore(self, state: stored_state.State) -> None:
        if state.fingerprint != self._fingerprint:
            raise FormatError("this conditioning state was saved under other settings.")
        if state.without.keys() - {DOUBTFUL, INFERRED}:
            raise FormatError("this conditioning state is damaged: it names an unknown load.")
        if not all(0 <= count <= 2**53 for count in (*state.noise[:1], *state.moments[:1])):
            raise FormatError("this conditioning state is damaged: a count is impossible.")
        self._use_unit(state.unit)
        self._rate_hz = state.filters.rate_hz
        try:
            self._guard.state, self._noise.state = np.array(state.guard), np.array(state.noise)
            self._moments.state[:] = state.moments
            self._filters = FilterChain(self._settings, state.filters)
            for name, saved in state.without.items():
                self._without[name] = FilterChain(self._settings, saved)
        except ValueError:
            raise FormatError("this conditioning state is damaged: its parts disagree.") from None

    def _filtered(
        self,
        guarded: Guarded,
        rejected_before: FloatArray,
        inferred: FloatArray = NO_ROWS,
        hold_step_s: float = 0.0,
    ) -> Conditioned:
        believed, gain = guarded.judged, self._gain
        if guarded.is_doubted.any():
            believed = believed[~guarded.is_doubted]
        self._noise.feed(believed[:, 1].copy())
        # A reading that waits to be judged is in doubt until then.
        if self._guard.doubted or self._guard.unjudged:
            self._split_off(DOUBTFUL)
        else:
            self._without.pop(DOUBTFUL, None)

        def load(chain: FilterChain, rows: FloatArray, more: FloatArray) -> Block:
            rows = np.concatenate([rows, more]) if len(more) else rows
            times, values = chain.feed(rows, self._rate_hz, hold_step_s)
            return times, values * gain

        inputs = {DOUBTFUL: (believed, inferred), INFERRED: (guarded.accepted, NO_ROWS)}
        without = {name: load(chain, *inputs[name]) for name, chain in self._without.items()}
        times, values = load(self._filters, guarded.accepted, inferred)
        self._moments.feed(values)
        rejected = _by_cause(self._guard.rejected - rejected_before)
        return Conditioned(times, values, guarded, rejected, without)

    def _split_off(self, name: str) -> None:
        if name not in self._without:
            self._without[name] = FilterChain(self._settings, self._filters.state())

    def _use_unit(self, unit: str | None) -> None:
        """The guards' limits depend on the unit, which a device may be the first to state."""
        if unit != self._unit:
            self._rules = guard_limits.guard_rules(self._settings, unit)
            self._unit, state, self._guard = unit, self._guard.state, Guard(self._rules)
            self._guard.state = state

    def _calibration(self, device_unit: str | None, unit: str | None) -> tuple[float, float]:
        """The scale and offset from the device's readings to `unit`."""
        scale, offset = self._settings.scale, self._settings.offset
        # With both a unit and a scale, the channel makes its own conversion.
        if device_unit is None or unit is None or (self._settings.unit and scale != 1):
            return scale, offset
        if not (find_unit(device_unit) and find_unit(unit)):
            return scale, offset
        try:
            factor, shift = conversion(device_unit, unit)
        except InputError:
            raise InputError(
                f'the device sends "{device_unit}", but the channel counts "{unit}". '
                "Correct field or unit, or give the scale from one to the other."
            ) from None
        return factor * scale, shift * scale + offset

    def _checked_rate(self, device_rate_hz: float | None) -> float | None:
        if self._settings.rate_hz or not self._settings.needs_rate:
            return self._rate_hz
        self._settings.check_rate(device_rate_hz is not None)
        self._settings.check_frequencies(device_rate_hz or math.nan)
        return device_rate_hz

    def _levels_of(
        self, device_range: tuple[float, float] | None, scale: float, offset: float
    ) -> tuple[float, float]:
        ends = self._settings.full_scale or [end * scale + offset for end in device_range or ()]
        if not ends:
            return -math.inf, math.inf
        margin = _CLIP_MARGIN * (max(ends) - min(ends))
        return min(ends) + margin, max(ends) - margin

    def _mean_of_gauges(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Where one gauge is unusable, its reading stands alone, for the guard to refuse."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean = (first + second) / 2
            for gauge in (first, second):
                scaled = gauge * self._settings.scale + self._settings.offset
                is_bad = (scaled < self._rules.lowest) | (scaled > self._rules.highest)
                is_bad |= np.isin(scaled, self._rules.sentinels + self._rules.codes)
                mean = np.where(is_bad, gauge, mean)
        return mean


def _by_cause(counts: FloatArray) -> dict[str, int]:
    return {cause: int(n) for cause, n in zip(CAUSES, counts.tolist(), strict=True) if n}
