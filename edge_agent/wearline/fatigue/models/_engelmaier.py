import itertools
import math
from typing import ClassVar, Literal

import numpy as np

from wearline.errors import InputError
from wearline.fatigue.arrays import BoolArray, FloatArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.models import _engelmaier_kernel as kernel
from wearline.fatigue.models._solder import UNSTATED_SOLDER, solder_assumptions
from wearline.fatigue.models.base import SHORTEST_DWELL_S, DamageModel, Positive

# c0, c1, c2 and twice the fatigue ductility coefficient, for eutectic tin-lead.
_SNPB = (-0.442, -6e-4, 1.74e-2, 0.65)
_SNPB_MELTS_DEGC = 183.0
_DWELL_CONSTANT_MIN = 360.0
_SIGNS = "for SnPb c0, c1 and c2 are -0.442, -6e-4 and 1.74e-2"


class Engelmaier(DamageModel, tag="engelmaier", frozen=True, kw_only=True):
    """Creep-fatigue life of a solder joint under thermal cycling (Engelmaier, 1983).

    For any solder but SnPb, set `solder = "custom"` and give `c0`, `c1`, `c2` and
    `two_epsilon_f`, which is twice the fatigue ductility coefficient. Its source may also have
    another `dwell_constant_min` than 360.
    """

    needs_clock: ClassVar[bool] = True

    distance_to_neutral_mm: Positive
    """L, from the component's middle to the joint."""
    joint_height_mm: Positive
    """h."""
    cte_mismatch_ppm: Positive
    """Δα, in ppm/K."""
    solder: Literal["SnPb", "custom"] = UNSTATED_SOLDER
    """Eutectic tin-lead, assumed with a warning, or the four constants below."""
    non_ideal_factor: Positive = 1.0
    """F, typically 0.7 to 1.2 for leadless parts."""
    lead_transmissibility: Positive = 1.0
    """D, 1 when leadless."""
    c0: float | None = None
    """Negative. Tin-lead's is −0.442."""
    c1: float | None = None
    """Not positive. Tin-lead's is −6e-4."""
    c2: float | None = None
    """Not negative. Tin-lead's is 1.74e-2."""
    two_epsilon_f: Positive | None = None
    """2εf. Tin-lead's is 0.65."""
    dwell_constant_min: Positive | None = None
    """In place of the 360."""

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [value is not None for value in (self.c0, self.c1, self.c2, self.two_epsilon_f)]
        if given != [self.solder == "custom"] * 4:
            raise InputError('solder = "custom" goes with all of c0, c1, c2 and two_epsilon_f.')
        c0, c1, c2, _ = self._constants()
        creeps = 0.0, math.log1p(self._dwell_constant_s / SHORTEST_DWELL_S)
        corners = itertools.product((-65.0, 200.0), creeps)
        if any(kernel.fatigue_exponent(c0, c1, c2, *corner) >= 0 for corner in corners):
            raise InputError(
                "c0, c1 and c2 must give a negative fatigue exponent from -65 to 200 °C. "
                f"Check their signs: {_SIGNS}."
            )

    def check_as_written(self) -> None:
        if wrong := self._wrong_signs():
            raise InputError(
                f"{' and '.join(wrong)}: the sign is wrong. Here c = c0 + c1 T + c2 ln(1 + 360 / "
                f"dwell), and {_SIGNS}. A source that prints 1 / m = -c has each sign reversed."
            )

    def assumptions(self) -> list[str]:
        return solder_assumptions(self.solder, 'kind = "norris-landzberg" with solder = "SAC"')

    @property
    def input_unit(self) -> str:
        return "degC"

    def cycles_to_failure(self, half_cycles: HalfCycles) -> FloatArray:
        strain_per_kelvin = (
            self.non_ideal_factor
            * self.lead_transmissibility
            * self.distance_to_neutral_mm
            * self.cte_mismatch_ppm
            * 1e-6
            / self.joint_height_mm
        )
        c0, c1, c2, two_epsilon_f = self._constants()
        cycles: FloatArray = kernel.cycles_to_failure(
            half_cycles,
            strain_per_kelvin / two_epsilon_f,
            *(c0, c1, c2),
            self._dwell_constant_s,
            SHORTEST_DWELL_S,
        )
        return cycles

    def outside_validity(self, half_cycles: HalfCycles) -> dict[str, BoolArray]:
        """The limits that Twomey (2016) lists in section 1.1, and unlikely temperatures."""
        melts = _SNPB_MELTS_DEGC if self.solder == "SnPb" else np.inf
        broken: dict[str, BoolArray] = kernel.broken_limits(half_cycles, SHORTEST_DWELL_S, melts)
        return broken | {
            f"{name} has the wrong sign": np.full(len(half_cycles), True)
            for name in self._wrong_signs()
        }

    def _wrong_signs(self) -> list[str]:
        """Heat and a longer dwell both shorten a joint's life."""
        c0, c1, c2, _ = self._constants()
        return [
            name for name, wrong in {"c0": c0 >= 0, "c1": c1 > 0, "c2": c2 < 0}.items() if wrong
        ]

    def _constants(self) -> tuple[float, ...]:
        given = (self.c0, self.c1, self.c2, self.two_epsilon_f)
        return tuple(value for value in given if value is not None) or _SNPB

    @property
    def _dwell_constant_s(self) -> float:
        return 60 * (self.dwell_constant_min or _DWELL_CONSTANT_MIN)
