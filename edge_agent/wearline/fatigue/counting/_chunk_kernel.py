"""Closes the cycles that lie inside one chunk of samples, which on most loads is nearly all.

A cycle B→C→B between a larger swing before it and a return after it is closed whatever else the
history holds, so these need no stack. Each stage is a loop whose rounds do not wait for each other.
Comparisons become bits where an `if` would read better: on noise, a branch misses half the time.
"""

# mypy: allow-untyped-decorators

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memset
from cython.cimports.wearline._ctypes import ConstDoublePointer, DoublePointer
from cython.cimports.wearline.fatigue.counting._buffers import data_of
from cython.cimports.wearline.fatigue.counting._lanes import (
    LANES,
    first_bits,
    first_reaching,
    lowest_bit,
    warm,
    where_below,
)
from cython.cimports.wearline.fatigue.counting._rainflow_types import (
    CHUNK,
    Chunk,
    ChunkPointer,
    Point,
    Table,
    Turn,
    TurnPointer,
)
from cython.cimports.wearline.fatigue.counting._timing import fill_row, share_of_step, slack


def strip_cycles(values: Any) -> tuple[Any, Any]:
    """Most of a history's full cycles, untimed, and a short history that has the rest.

    `values` is a contiguous array of finite doubles. Each cycle has one row of numbers.
    """
    size: cython.Py_ssize_t = len(values)
    x: ConstDoublePointer = cython.cast(ConstDoublePointer, data_of(values))
    numbers, shorter = np.empty((6, size // 2)), np.empty(size + size // CHUNK + 2)
    ranges: DoublePointer = cython.cast(DoublePointer, data_of(numbers))
    means: DoublePointer = ranges + size // 2
    rest: DoublePointer = cython.cast(DoublePointer, data_of(shorter))
    room = np.zeros(cython.sizeof(Chunk), np.uint8)
    chunk: ChunkPointer = cython.cast(ChunkPointer, data_of(room))
    level: DoublePointer = chunk.levels[0]
    cycles: cython.Py_ssize_t = 0
    left: cython.Py_ssize_t = 0
    done: cython.Py_ssize_t = 0
    k: cython.Py_ssize_t
    with cython.nogil:
        while done < size:
            count: cython.Py_ssize_t = min(size - done, CHUNK)
            warm(x + done + count, min(size - done - count, CHUNK))
            # The values stand in for the times, which are not read.
            list_points(chunk, Point(x[done], 0, 0, 0), x + done + 1, x, count - 1)
            list_turns(chunk, chunk.last > 0 and level[1] < level[0])
            pair_turns(chunk)
            for k in range(0, chunk.closed, 2):
                b: cython.double = level[chunk.cycles[k].point]
                c: cython.double = level[chunk.cycles[k + 1].point]
                ranges[cycles], means[cycles] = fabs(b - c), 0.5 * (b + c) + 0.0
                cycles += 1
            rest[left] = level[0]
            for k in range(chunk.open):
                rest[left + 1 + k] = level[chunk.turns[k].point]
            left += chunk.open + 2
            rest[left - 1] = level[chunk.last]
            done += count
    numbers[2:, :cycles] = 0
    return numbers[:, :cycles], shorter[:left]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def list_points(
    chunk: ChunkPointer,
    first: Point,
    x: ConstDoublePointer,
    t: ConstDoublePointer,
    size: cython.Py_ssize_t,
) -> cython.void:
    """Makes a point of each level that the samples take after `first`."""
    chunk.levels[0][0], chunk.arrive[0], chunk.leave[0] = first.level, first.arrive, first.leave
    i: cython.Py_ssize_t
    last: cython.Py_ssize_t = 0
    if size and (x[0] == first.level or _has_flats(x, size)):
        previous: cython.double = first.level
        for i in range(size):
            value: cython.double = x[i]
            time: cython.double = t[i]
            chunk.arrive[last + 1] = time
            last += fabs(value - previous) > 0
            chunk.levels[0][last] = previous = value
            chunk.leave[last] = time
    else:
        last = size
        for i in range(size):
            chunk.levels[0][i + 1] = x[i]
            chunk.arrive[i + 1] = chunk.leave[i + 1] = t[i]
    for i in range(last + 1):
        chunk.levels[1][i] = -chunk.levels[0][i]
    memset(chunk.skip, 0, (last + 1) * cython.sizeof(cython.short))
    chunk.last = last


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _has_flats(x: ConstDoublePointer, size: cython.Py_ssize_t) -> cython.bint:
    while size > 1:
        steps: cython.Py_ssize_t = min(size - 1, LANES)
        if where_below(x, x + 1, steps) | where_below(x + 1, x, steps) != first_bits(steps):
            return True
        x, size = x + steps, size - steps
    return False


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def list_turns(chunk: ChunkPointer, falls_first: cython.bint) -> cython.void:
    """`falls_first` is the way in which the load came to the first point."""
    level: DoublePointer = chunk.levels[0]
    fell: cython.ulonglong = falls_first
    count: cython.Py_ssize_t = 0
    first: cython.Py_ssize_t = 0
    while first < chunk.last:
        size: cython.Py_ssize_t = min(chunk.last - first, LANES)
        falls: cython.ulonglong = where_below(level + first + 1, level + first, size)
        turns: cython.ulonglong = (falls ^ (falls << 1 | fell)) & first_bits(size)
        fell = falls >> (size - 1)
        while turns:
            chunk.turns[count].point = first + lowest_bit(turns)
            count += 1
            turns &= turns - 1
        first += size
    k: cython.Py_ssize_t
    chunk.turns[count].point = 0  # they are taken two at a time
    for k in range(0, count, 2):
        chunk.turns[k].number, chunk.turns[k + 1].number = k, k + 1
        chunk.peaks[k] = chunk.levels[falls_first][chunk.turns[k].point]
        chunk.peaks[k + 1] = chunk.levels[not falls_first][chunk.turns[k + 1].point]
    chunk.open, chunk.closed, chunk.falls_first = count, 0, falls_first


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def pair_turns(chunk: ChunkPointer) -> cython.void:
    """Takes out the innermost cycles, again and again while that pays."""
    while chunk.open >= 4 and 8 * _pair_innermost(chunk) > chunk.open:
        pass


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _pair_innermost(chunk: ChunkPointer) -> cython.Py_ssize_t:
    """Of four turns A, B, C and D, B and C close if C is short of A and D gets as far as B.

    Returns how many turns were taken out.
    """
    turns: TurnPointer = chunk.turns
    peaks: DoublePointer = chunk.peaks
    count: cython.Py_ssize_t = chunk.open
    cycle: TurnPointer = chunk.cycles + chunk.closed
    kept: cython.Py_ssize_t = 1
    closes: cython.ulonglong = 0
    size: cython.Py_ssize_t = 0
    first: cython.Py_ssize_t = 1
    k: cython.Py_ssize_t
    # Each bit stands for one turn in the part of B.
    while first < count - 2:
        carried: cython.ulonglong = (closes << 2) >> size
        size = min(count - 2 - first, LANES)
        a: DoublePointer = peaks + first - 1
        is_short: cython.ulonglong = where_below(a + 2, a, size + 1)
        returns: cython.ulonglong = ~is_short >> 1 & first_bits(size)
        closes = is_short & returns
        # If A has just closed a cycle, the turn that takes its place went further: a tie will do.
        ties: cython.ulonglong = returns & ~is_short & ~where_below(a, a + 2, size)
        while (closes << 2 | carried) & ties & ~closes:
            closes |= (closes << 2 | carried) & ties
        bits: cython.ulonglong = closes
        while bits:
            k = first + lowest_bit(bits)
            cycle[0], cycle[1] = turns[k], turns[k + 1]
            cycle += 2
            bits &= bits - 1
        bits = ~(closes | closes << 1 | carried >> 1) & first_bits(size)
        while bits:
            k = first + lowest_bit(bits)
            turns[kept], peaks[kept] = turns[k], peaks[k]
            kept += 1
            bits &= bits - 1
        first += size
    first += closes >> (size - 1)
    for k in range(first, count):
        turns[kept], peaks[kept] = turns[k], peaks[k]
        kept += 1
    chunk.open, chunk.closed = kept, cycle - chunk.cycles
    return count - kept


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def write_cycles(chunk: ChunkPointer, table: Table, band: cython.double) -> cython.void:
    """Times both halves of each closed cycle. Turn number 0 has the table's next row.

    A direct cycle goes out in one step and is back in the next, as many do on noise. It needs no
    search and has no cycle nested in it, so these can be taken first, in a loop of their own.
    """
    direct: cython.Py_ssize_t = 0
    k: cython.Py_ssize_t
    for k in range(chunk.closed // 2):
        cycle: TurnPointer = chunk.cycles + 2 * k
        from_b: DoublePointer = chunk.levels[(cycle.number + chunk.falls_first) & 1] + cycle.point
        chunk.direct[direct] = chunk.indirect[k - direct] = cycle
        direct += (cycle[1].point == cycle.point + 1) & (from_b[2] >= from_b[0])
    for k in range(direct):
        _write_cycle(chunk, table, band, chunk.direct[k], True)
    for k in range(chunk.closed // 2 - direct):
        _write_cycle(chunk, table, band, chunk.indirect[k], False)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _write_cycle(
    chunk: ChunkPointer,
    table: Table,
    band: cython.double,
    cycle: TurnPointer,
    is_direct: cython.bint,
) -> cython.void:
    b: Turn = cycle[0]
    c: Turn = Turn(b.point + 1, b.number + 1) if is_direct else cycle[1]
    b_is_low: cython.Py_ssize_t = (b.number + chunk.falls_first) & 1
    to_b: DoublePointer = chunk.levels[b_is_low]
    to_c: DoublePointer = chunk.levels[1 - b_is_low]
    peak: cython.double = to_b[b.point]
    back: cython.Py_ssize_t = _first_at(c, to_b, peak, is_direct)
    lands: cython.Py_ssize_t = to_b[back] <= peak
    share: cython.double = (peak - to_b[back - 1]) / (to_b[back] - to_b[back - 1])
    ends = cython.declare(cython.double[2])
    ends[0] = chunk.leave[back - 1] + share * (chunk.arrive[back] - chunk.leave[back - 1])
    ends[1] = _middle(chunk, back)
    span: cython.double = peak - to_b[c.point]
    mean: cython.double = 0.5 * (chunk.levels[0][b.point] + chunk.levels[0][c.point])
    # Writing to the table between the two would make the compiler read the chunk again.
    halves = cython.declare(cython.double[12])
    turned: cython.double = _middle(chunk, c.point)
    _time_half(chunk, halves, band, b, to_c, -to_b[c.point], span, mean, turned, is_direct)
    _time_half(chunk, halves + 6, band, c, to_b, peak, span, mean, ends[lands], is_direct)
    column: cython.Py_ssize_t
    for column in range(6):
        cells: DoublePointer = table.numbers + table.rows + column * table.stride
        cells[b.number], cells[c.number] = halves[column], halves[6 + column]
    # The cycle's last point becomes the flat step that it leaves in the enclosing envelope.
    to_b[back - 1], to_c[back - 1], chunk.leave[back - 1] = peak, -peak, ends[0]
    chunk.skip[b.point] = back - 1 + lands


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _first_at(
    origin: Turn, level: DoublePointer, goal: cython.double, is_direct: cython.bint
) -> cython.Py_ssize_t:
    return origin.point + 1 if is_direct else first_reaching(level, origin.point + 1, goal)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _time_half(
    chunk: ChunkPointer,
    row: DoublePointer,
    band: cython.double,
    origin: Turn,
    level: DoublePointer,
    high: cython.double,
    span: cython.double,
    mean: cython.double,
    end: cython.double,
    is_direct: cython.bint,
) -> cython.void:
    start: cython.double = _middle(chunk, origin.point)
    near: cython.double = level[origin.point] + band * span
    far: cython.double = high - band * span
    past_near: cython.Py_ssize_t = _first_at(origin, level, near - slack(span), is_direct)
    past_far: cython.Py_ssize_t = _first_at(origin, level, far - slack(span), is_direct)
    leaves: cython.double = _elapsed(chunk, level, past_near, near, start)
    arrives: cython.double = _elapsed(chunk, level, past_far, far, start)
    fill_row(row, 1, span, mean, start, leaves, arrives, end - start)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _elapsed(
    chunk: ChunkPointer,
    level: DoublePointer,
    point: cython.Py_ssize_t,
    goal: cython.double,
    start: cython.double,
) -> cython.double:
    """The time from `start` until the load is at `goal`, on its way up to `point`."""
    left: cython.double = chunk.leave[point - 1]
    share: cython.double = share_of_step(goal, level[point - 1], level[point])
    return (left - start) + share * (chunk.arrive[point] - left)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _middle(chunk: ChunkPointer, point: cython.Py_ssize_t) -> cython.double:
    return 0.5 * (chunk.arrive[point] + chunk.leave[point])
