"""Engelmaier's life and limits in a few passes over a table, where NumPy would make thirty."""

# mypy: allow-untyped-decorators

from typing import Any

import cython
import numpy as np
from cython.cimports.wearline._ctypes import BytePointer, ConstDoublePointer, DoublePointer
from cython.cimports.wearline.fatigue.counting._buffers import data_of
from cython.cimports.wearline.fatigue.models._elementary import exponential, logarithm

from wearline.fatigue.half_cycles import HalfCycles


@cython.ccall
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def fatigue_exponent(
    c0: cython.double,
    c1: cython.double,
    c2: cython.double,
    mean_degc: cython.double,
    creep: cython.double,
) -> cython.double:
    """`creep` is ln(1 + 360 min / dwell)."""
    return creep * c2 + c0 + c1 * mean_degc


def cycles_to_failure(
    half_cycles: HalfCycles,
    strain_ratio_per_kelvin: cython.double,
    c0: cython.double,
    c1: cython.double,
    c2: cython.double,
    dwell_constant_s: cython.double,
    shortest_dwell_s: cython.double,
) -> Any:
    """Half of the strain ratio, to the power of one over the fatigue exponent."""
    columns = _columns(half_cycles, "range mean first_dwell second_dwell")
    span: ConstDoublePointer = _doubles(columns[0])
    mean: ConstDoublePointer = _doubles(columns[1])
    first_dwell: ConstDoublePointer = _doubles(columns[2])
    second_dwell: ConstDoublePointer = _doubles(columns[3])
    size: cython.Py_ssize_t = len(half_cycles)
    cycles = np.empty(size)
    life: DoublePointer = _doubles(cycles)
    i: cython.Py_ssize_t
    with cython.nogil:
        # In one long loop, each step would wait for the one before.
        for i in range(size):
            dwell_s: cython.double = max(first_dwell[i] + second_dwell[i], shortest_dwell_s)
            life[i] = 1 + dwell_constant_s / dwell_s
        for i in range(size):
            exponent: cython.double = fatigue_exponent(c0, c1, c2, mean[i], logarithm(life[i]))
            # Only a temperature that no joint can have brings the exponent up to zero.
            life[i] = logarithm(strain_ratio_per_kelvin * span[i]) / min(exponent, -1e-3)
        for i in range(size):
            life[i] = 0.5 * exponential(life[i])
    return cycles


def broken_limits(
    half_cycles: HalfCycles, shortest_dwell_s: cython.double, melts_degc: cython.double
) -> Any:
    """A mask under the name of each limit."""
    columns = _columns(half_cycles, "range mean first_dwell second_dwell ramp")
    span: ConstDoublePointer = _doubles(columns[0])
    mean: ConstDoublePointer = _doubles(columns[1])
    first_dwell: ConstDoublePointer = _doubles(columns[2])
    second_dwell: ConstDoublePointer = _doubles(columns[3])
    ramp: ConstDoublePointer = _doubles(columns[4])
    size: cython.Py_ssize_t = len(half_cycles)
    masks = np.empty((4, size), np.bool_)
    broken: BytePointer = cython.cast(BytePointer, data_of(masks))
    i: cython.Py_ssize_t
    with cython.nogil:
        # With a loop for each mask, the compiler takes several rows at a time.
        for i in range(size):
            broken[i] = first_dwell[i] + second_dwell[i] < shortest_dwell_s
        broken += size
        for i in range(size):
            broken[i] = first_dwell[i] + second_dwell[i] + ramp[i] < 1.0
        broken += size
        for i in range(size):
            coldest: cython.double = mean[i] - 0.5 * span[i]
            hottest: cython.double = mean[i] + 0.5 * span[i]
            broken[i] = (coldest <= -20) & (hottest >= 20)
            broken[size + i] = (hottest >= melts_degc) | (coldest < -100)
    return {
        "dwell under 1 s": masks[0],
        "cycle under 2 s": masks[1],
        "range spans -20 to 20 °C": masks[2],
        "molten solder or below -100 °C: check the unit": masks[3],
    }


def _columns(half_cycles: HalfCycles, names: str) -> list[Any]:
    return [np.ascontiguousarray(half_cycles[name], np.float64) for name in names.split()]


@cython.cfunc
@cython.inline
@cython.exceptval(check=True)
def _doubles(array: Any) -> DoublePointer:
    return cython.cast(DoublePointer, data_of(array))
