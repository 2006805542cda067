"""The check on a level, a duration or a rate."""

import math

from wearline.errors import InputError


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive, finite number, not {value}.")
