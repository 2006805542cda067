"""The limits that the vibration methods share."""

import math

from wearline.errors import InputError

STEEPEST_EXPONENT = 60


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive, finite number, not {value}.")


def require_exponent(exponent: float) -> None:
    if not 0 < exponent <= STEEPEST_EXPONENT:
        raise InputError(
            f"the exponent must be above 0 and at most {STEEPEST_EXPONENT}, not {exponent:g}."
        )


def require_damping(damping_ratio: float) -> None:
    if not 0 < damping_ratio < 1:
        raise InputError(f"damping_ratio lies between 0 and 1 (0.02 for 2%), not {damping_ratio}.")


def capped_exp(log_damage: float) -> float:
    """Keeps damage, and any sum of it, finite for absurd loads."""
    return math.exp(min(log_damage, math.log(1e100)))
