"""What every damage model has in common."""

import functools
import math
from typing import Annotated, Any, ClassVar, NamedTuple

import msgspec
import numpy as np

from wearline.errors import InputError
from wearline.fatigue.arrays import BoolArray, FloatArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.models._miner_kernel import damage_of, sum_where
from wearline.fatigue.throughput import each, keep_freed_memory
from wearline.fatigue.units import conversion, parse_unit

Positive = Annotated[float, msgspec.Meta(gt=0)]

OVERLOAD = "overload: the mean is at or past the ultimate strength"
ZERO_CELSIUS_K = 273.15
# The creep terms of the solder models have no limit as dwell goes to zero.
SHORTEST_DWELL_S = 1.0
# Keeps damage, and any sum of it, finite for absurd loads.
_FEWEST_CYCLES = 1e-100
# As a multiple of the damage that is left. A load that is symmetrical about zero stays under it.
_DECISIVE_CREDIT = 0.5
# A long table is scored in blocks, so that what is worked out from one stays in the cache.
_BLOCK_ROWS = 1 << 17


class PowerLaw(NamedTuple):
    """N = coefficient / amplitude ** exponent."""

    coefficient: float
    exponent: float

    def cycles_to_failure(self, amplitude: FloatArray) -> FloatArray:
        return self.coefficient / amplitude**self.exponent


class Tally(msgspec.Struct, frozen=True):
    """Miner's sum over some half cycles. Tallies add with `+`."""

    half_cycles: int = 0
    damage: float = 0.0
    damage_outside_validity: float = 0.0
    # The damage under each reason. A half cycle may have several.
    reasons: dict[str, float] = {}
    # How much more damage there would be if a compressive mean counted as a mean of zero.
    compression_credit: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.half_cycles + other.half_cycles,
            self.damage + other.damage,
            self.damage_outside_validity + other.damage_outside_validity,
            {
                reason: self.reasons.get(reason, 0.0) + other.reasons.get(reason, 0.0)
                for reason in self.reasons | other.reasons
            },
            self.compression_credit + other.compression_credit,
        )

    @property
    def share_outside_validity(self) -> float:
        return self.damage_outside_validity / self.damage if self.damage else 0.0

    def warnings(self, least_share: float = 0.01) -> list[str]:
        """One sentence for each reason behind at least that share of the damage.

        One more if the credit for compression decides the result.
        """
        outside = [
            f"{damage / self.damage:.0%} of the damage is outside the model's validity ({reason})."
            for reason, damage in self.reasons.items()
            if damage and (damage >= least_share * self.damage or reason == OVERLOAD)
        ]
        if self.compression_credit <= _DECISIVE_CREDIT * self.damage:
            return outside
        share = self.compression_credit / (self.compression_credit + self.damage)
        return [
            *outside,
            f"The mean-stress correction takes away {share:.0%} of the damage as credit for "
            "compression, which real parts may not earn. "
            'mean_stress = "goodman-tension" gives none.',
        ]


class DamageModel(msgspec.Struct, frozen=True, tag_field="kind", forbid_unknown_fields=True):
    """A life curve. A half cycle that would fail the part in N cycles does 0.5 / N of damage."""

    needs_clock: ClassVar[bool] = False

    def __post_init__(self) -> None:
        # msgspec checks constraints when it decodes, but not when Python code builds a model.
        for field in msgspec.structs.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, int | float) and not math.isfinite(value):
                raise InputError(f"{field.name} must be a finite number, not {value}.")
            try:
                msgspec.convert(
                    value.item() if isinstance(value, np.generic) else value, field.type
                )
            except msgspec.ValidationError as error:
                raise InputError(f"{field.name} cannot be {value!r}: {error}.") from None

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def input_unit(self) -> str | None:
        """The unit of load that the curve is written in. None takes a load in any unit as it is."""
        raise NotImplementedError

    @property
    def median_damage(self) -> float:
        """The damage by which half of such parts have failed. Above 1 for a design curve."""
        return 1.0

    @property
    def credits_compression(self) -> bool:
        """Whether a compressive mean lengthens the life."""
        return False

    def cycles_to_failure(self, half_cycles: HalfCycles) -> FloatArray:
        """N for each half cycle, which must be in `input_unit`."""
        raise NotImplementedError

    def outside_validity(self, half_cycles: HalfCycles) -> dict[str, BoolArray]:
        """For each stated limit of the model, the half cycles (in `input_unit`) that break it."""
        return {}

    def assumptions(self) -> list[str]:
        """What the model took for granted because a key was left out, as sentences for the user."""
        return []

    def check_as_written(self) -> None:
        """Raises `InputError` for keys that a person must correct. Stored models are spared it."""

    def power_law(self) -> PowerLaw | None:
        """The curve as one straight line on log axes, if it is one. Spectral methods need that."""
        return None

    def check_unit(self, unit: str | None) -> None:
        """Raises `InputError` unless a load in `unit` can be given to this model."""
        if self.input_unit is None:
            return
        needed = parse_unit(self.input_unit)
        need = f"{'an' if needed.quantity[0] == 'a' else 'a'} {needed.quantity}"
        if unit is None:
            raise InputError(f'model "{self.kind}" needs {need}, but no unit is stated.')
        if parse_unit(unit).quantity != needed.quantity:
            raise InputError(
                f'unit "{unit}" does not suit model "{self.kind}", which needs {need}.'
            )

    def damage(self, half_cycles: HalfCycles, unit: str | None = None) -> FloatArray:
        """The damage of each half cycle. `unit` is theirs, by default the model's own."""
        with np.errstate(divide="ignore", over="ignore"):
            cycles = self.cycles_to_failure(self._converted(half_cycles, unit))
        damage: FloatArray = damage_of(_plain(cycles, np.inf, half_cycles), _FEWEST_CYCLES)
        return damage

    def tally(
        self,
        half_cycles: HalfCycles,
        unit: str | None = None,
        *,
        damage: FloatArray | None = None,
        counts: FloatArray | None = None,
    ) -> Tally:
        """The total damage, and how much of it lies outside the model's validity.

        A caller that already has each half cycle's `damage` can save scoring them again.
        `counts` says how many half cycles each row stands for, if not one.
        """
        if len(half_cycles) <= _BLOCK_ROWS:
            return self._tally(self._converted(half_cycles, unit), damage, counts)

        def of_block(first: int) -> Tally:
            rows = slice(first, first + _BLOCK_ROWS)
            given = (None if column is None else column[rows] for column in (damage, counts))
            return self._tally(self._converted(half_cycles[rows], unit), *given)

        keep_freed_memory(64 * _BLOCK_ROWS)
        total = sum(each(of_block, range(0, len(half_cycles), _BLOCK_ROWS)), Tally())
        in_order = self.outside_validity(self._converted(half_cycles[:1], unit))
        reasons = {why: total.reasons[why] for why in in_order if why in total.reasons}
        return msgspec.structs.replace(total, reasons=reasons | total.reasons)

    def to_table(self) -> dict[str, Any]:
        """The keys of a model file, for JSON or TOML."""
        table = msgspec.to_builtins(self, enc_hook=float)
        return {key: value for key, value in table.items() if value is not None}

    def _tally(
        self, half_cycles: HalfCycles, damage: FloatArray | None, counts: FloatArray | None
    ) -> Tally:
        damage = self.damage(half_cycles) if damage is None else damage
        credit = self._compression_credit(half_cycles, damage, counts)
        damage = damage if counts is None else damage * counts
        limits = self.outside_validity(half_cycles)
        total = float(damage.sum())

        def damage_in(rows: BoolArray) -> float:
            return total if rows.all() else min(sum_where(damage, rows), total)

        masks = ((why, _plain(rows, False, half_cycles)) for why, rows in limits.items())
        broken = {why: rows for why, rows in masks if rows.any()}
        reasons = {why: damage_in(rows) for why, rows in broken.items()}
        outside = max(reasons.values(), default=0.0)
        if len(broken) > 1:
            anywhere = functools.reduce(np.logical_or, broken.values())
            if np.count_nonzero(anywhere) > max(map(np.count_nonzero, broken.values())):
                outside = damage_in(anywhere)
        rows = len(half_cycles) if counts is None else round(counts.sum())
        return Tally(rows, total, outside, reasons, credit)

    def _compression_credit(
        self, half_cycles: HalfCycles, damage: FloatArray, counts: FloatArray | None
    ) -> float:
        if not self.credits_compression:
            return 0.0
        rows = np.flatnonzero(half_cycles["mean"] < 0)
        about_zero = half_cycles[rows]
        about_zero["mean"][:] = 0.0
        credit = np.maximum(self.damage(about_zero) - damage[rows], 0.0)
        return float(credit.sum() if counts is None else credit @ counts[rows])

    def _converted(self, half_cycles: HalfCycles, unit: str | None) -> HalfCycles:
        if unit is None or self.input_unit is None or unit == self.input_unit:
            return half_cycles
        self.check_unit(unit)
        return half_cycles.scaled(*conversion(unit, self.input_unit))


class CurveInAnyUnit(DamageModel, frozen=True, kw_only=True):
    """A curve fitted to tests, which may state the unit of load that it was fitted in."""

    unit: str | None = None
    """The unit that the curve was fitted in. Give it: it catches a channel in g under a curve in
    MPa."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unit is not None:
            parse_unit(self.unit)

    @property
    def input_unit(self) -> str | None:
        return self.unit


def _plain(given: Any, masked: float, half_cycles: HalfCycles) -> Any:
    """A plugin's answer with an entry for each row. It may give one number, or a masked array."""
    if hasattr(given, "filled"):
        given = given.astype(type(masked)).filled(masked)
    shape = (len(half_cycles),)
    return given if getattr(given, "shape", None) == shape else np.broadcast_to(given, shape)
