"""The passes of Miner's sum that NumPy would make with temporary arrays, and several times over."""

# mypy: allow-untyped-decorators

from typing import Any

import cython
import numpy as np
from cython.cimports.wearline._ctypes import BytePointer, ConstDoublePointer, DoublePointer
from cython.cimports.wearline.fatigue.counting._buffers import data_of


def damage_of(cycles: Any, fewest: cython.double) -> Any:
    """Half of one over each life, which counts as no shorter than `fewest`."""
    lives = np.asarray(cycles, np.float64, order="C")
    damages = np.empty_like(lives)
    life: ConstDoublePointer = cython.cast(ConstDoublePointer, data_of(lives))
    damage: DoublePointer = cython.cast(DoublePointer, data_of(damages))
    size: cython.Py_ssize_t = lives.size
    i: cython.Py_ssize_t
    with cython.nogil:
        for i in range(size):
            damage[i] = 0.5 / (fewest if life[i] < fewest else life[i])
    return damages


def sum_where(numbers: Any, mask: Any) -> float:
    """The sum of the numbers whose row is in the mask. Every processor adds in the same order."""
    numbers = np.ascontiguousarray(numbers, np.float64)
    mask = np.ascontiguousarray(np.broadcast_to(mask, numbers.shape), np.bool_)
    number: ConstDoublePointer = cython.cast(ConstDoublePointer, data_of(numbers))
    is_in: BytePointer = cython.cast(BytePointer, data_of(mask))
    size: cython.Py_ssize_t = numbers.size
    sums = np.zeros(256)
    lane: DoublePointer = cython.cast(DoublePointer, data_of(sums))
    i: cython.Py_ssize_t
    with cython.nogil:
        while size > 0:
            for i in range(min(size, 256)):
                lane[i] += number[i] * ((is_in[i] + 255) >> 8)  # 0 or 1, with no branch
            number, is_in, size = number + 256, is_in + 256, size - 256
    return float(sums.sum())
