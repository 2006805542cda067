"""Rainflow counting with dwell, fatigue damage and history reduction."""

from wearline.errors import InputError, WearlineError
from wearline.fatigue.counting import Counter, count
from wearline.fatigue.half_cycles import HalfCycles

__all__ = ["Counter", "HalfCycles", "InputError", "WearlineError", "__version__", "count"]

__version__ = "1.0.0"
