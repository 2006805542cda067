"""Shorthand for comparing half cycles."""

import numpy as np

from wearline import Counter, HalfCycles
from wearline.fatigue.models import Engelmaier

JOINT = Engelmaier(distance_to_neutral_mm=10, joint_height_mm=0.1, cte_mismatch_ppm=11)
JOINT_TOML = """
kind = "engelmaier"
solder = "SnPb"
distance_to_neutral_mm = 10
joint_height_mm = 0.1
cte_mismatch_ppm = 11
non_ideal_factor = 1.0
"""


def rows(half_cycles):
    """One row for each half cycle, in the order of the columns."""
    return np.column_stack([half_cycles[name] for name in half_cycles])


def stream(values, times, cuts, *, restore=False, **settings):
    """Counts a history in blocks. Returns all its half cycles, and the counter."""
    counter, parts = Counter(**settings), []
    for block, clock in zip(np.split(values, cuts), np.split(times, cuts), strict=True):
        parts.append(counter.feed(block, clock))
        if restore:
            counter = Counter.restore(counter.state())
    return HalfCycles.concatenate([*parts, counter.pending()]), counter


def weather(size, seed=0, resolution=None):
    """A wandering, noisy temperature in °C, sampled every five minutes."""
    random = np.random.default_rng(seed)
    times = 300.0 * np.arange(size)
    values = 35 + 12 * np.sin(2 * np.pi * times / 86_400) + random.normal(0, 0.4, size)
    values += np.cumsum(random.normal(0, 0.15, size))
    return (np.round(values / resolution) * resolution if resolution else values), times
