"""Three-point rainflow counting (ASTM E1049) that also times each half cycle.

A dwell depends only on when the load first reached a level, so an open half cycle needs no more
than its running extreme over time: its envelope. The envelopes lie end to end on one stack of
points, beside the stack of open reversals. A falling envelope is stored negated, so that all of
them rise and one piece of code serves both directions.

Every reversal is given its output row when it appears, so rows come out in order of start.
Comparisons are often added up where an `if` would read better: on noise, a branch misses half
the time.
"""

# mypy: allow-untyped-decorators

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy, memmove, memset
from cython.cimports.wearline._ctypes import (
    ConstDoublePointer,
    ConstDoubles,
    DoublePointer,
    Doubles2D,
    Flags2D,
    IndexPointer,
)
from cython.cimports.wearline.fatigue._rainflow_types import (
    Points,
    Reversal,
    ReversalPointer,
    Stack,
    StackPointer,
)

# Samples are taken in chunks that fit the cache. Chunks end where the stream's own sample count
# is a multiple of this, so a pause to trim memory does not depend on how the stream was cut.
CHUNK = cython.declare(cython.Py_ssize_t, 1024)
# Copying and searching work four points at a time, and overshoot into this many.
PADDING = cython.declare(cython.Py_ssize_t, 8)


@cython.final
@cython.cclass
class Rainflow:
    """The open half cycles of one history. Values must be finite, and times must rise."""

    samples = cython.declare(cython.longlong, visibility="readonly")
    last_time = cython.declare(cython.double, visibility="readonly")

    stack: Stack
    capacity: cython.Py_ssize_t
    has_begun: cython.bint
    # The chunk in hand. Its point 0 is the newest level, which the load may not have left yet.
    chunk: Points
    turns: IndexPointer
    numbers: Any
    flags: Flags2D

    def __init__(self, band: float, time_removal: bool) -> None:
        self.stack.band = band
        self.stack.time_removal = time_removal
        self.turns = cython.cast(
            IndexPointer, malloc((CHUNK + PADDING) * cython.sizeof(self.capacity))
        )
        self.chunk = _new_points(CHUNK + PADDING)
        if not self.turns or not self.chunk.level:
            raise MemoryError
        self.chunk.level[0] = self.chunk.arrive[0] = self.chunk.leave[0] = 0.0
        self._reserve(0)

    def __dealloc__(self) -> None:
        free(self.turns)
        free(self.chunk.level)
        free(self.stack.points.level)
        if self.stack.open:
            free(self.stack.open - 1)

    def is_paused(self, pause_above: cython.Py_ssize_t) -> bool:
        """Whether `feed` would stop here."""
        return bool(self.samples % CHUNK == 0 and self.stack.top > pause_above)

    def open_output(self, new_rows: cython.Py_ssize_t) -> None:
        """Makes a table with a row for each open reversal and for so many new ones."""
        stack: StackPointer = cython.address(self.stack)
        k: cython.Py_ssize_t
        for k in range(stack.depth):
            stack.open[k].row = k
        stack.rows = stack.depth
        stack.stride = stack.depth + new_rows + 1
        self.numbers = np.empty((6 + stack.time_removal, stack.stride))
        self.flags = np.empty((2, stack.stride), np.int8)
        numbers: Doubles2D = self.numbers
        stack.out = cython.address(numbers[0, 0])
        stack.closed = cython.address(self.flags[1, 0])
        memset(stack.closed, 1, stack.stride)

    def close_output(self) -> tuple[Any, Any]:
        """The numbers and flags of the rows that were settled."""
        stack: StackPointer = cython.address(self.stack)
        direction: Flags2D = self.flags[:1]
        # Neighbouring rows alternate in direction, and the last goes the way of the load.
        odd: cython.schar = 1 if (stack.sign > 0) == (stack.rows % 2 == 0) else -1
        k: cython.Py_ssize_t
        signs: cython.p_schar = cython.address(direction[0, 0])
        rows: cython.Py_ssize_t = stack.rows
        for k in range(rows):
            signs[k] = odd if k & 1 else -odd
        column: cython.Py_ssize_t
        for k in range(stack.depth):
            source: cython.Py_ssize_t = stack.open[k].row + 1
            size: cython.Py_ssize_t = (
                stack.open[k + 1].row if k + 1 < stack.depth else rows
            ) - source
            if size:
                for column in range(6 + stack.time_removal):
                    cell: DoublePointer = stack.out + column * stack.stride + source
                    memmove(cell - k - 1, cell, size * 8)
                memmove(signs + source - k - 1, signs + source, size)
                memmove(stack.closed + source - k - 1, stack.closed + source, size)
        rows -= stack.depth
        table = self.numbers[:, :rows], self.flags.base[:, :rows]
        self.numbers = self.flags = None
        return table

    def feed(
        self,
        values: ConstDoubles,
        times: ConstDoubles | None,
        origin: cython.double,
        rate: cython.double,
        pause_above: cython.Py_ssize_t,
    ) -> int:
        """Counts samples, and returns how many: all, unless `pause_above` points come to be held.

        With `times` None, sample i of the stream is at `origin + i / rate`.
        """
        done: cython.Py_ssize_t = 0
        clock: ConstDoublePointer = cython.NULL
        if times is not None:
            clock = cython.address(times[0])
        with cython.nogil:
            while done < values.shape[0]:
                size: cython.Py_ssize_t = min(values.shape[0] - done, CHUNK - self.samples % CHUNK)
                # The chunk has no use for its `removed` column, so a made-up clock goes there.
                t: ConstDoublePointer = self.chunk.removed
                if clock:
                    t = clock + done
                else:
                    _fill_clock(self.chunk.removed, size, self.samples, origin, rate)
                self._reserve(2 * size)
                self._take(cython.address(values[done]), t, size)
                done += size
                if self.samples % CHUNK == 0 and self.stack.top > pause_above:
                    break
        return int(done)

    def finish(self) -> None:
        """Ends the history at the newest sample. What is still open is counted as lone."""
        stack: StackPointer = cython.address(self.stack)
        if stack.depth == 0:
            return
        stack.top -= 1
        _move_points(self.chunk, stack.points, stack.top, 1)
        _reach(stack, self.chunk, 0, self.last_time)
        stack.open[stack.depth] = Reversal(self.chunk.level[0], self.last_time, stack.top, 0)
        k: cython.Py_ssize_t
        for k in range(stack.depth):
            _emit_lone(stack, stack.open + k, stack.sign if (stack.depth - k) % 2 else -stack.sign)
        stack.depth = 0

    def branch(self, samples: cython.longlong, first_row: cython.Py_ssize_t) -> Rainflow:
        """A stack for another thread, which counts from a later sample into the same table.

        The cycles that it closes are closed in the whole history too. What it cannot close, it
        keeps for `join`. Its first two samples must differ, and be the last two fed to this one.
        """
        other: Rainflow = Rainflow(self.stack.band, self.stack.time_removal)
        other.samples = samples
        other.numbers, other.flags = self.numbers, self.flags
        other.stack.out, other.stack.closed = self.stack.out, self.stack.closed
        other.stack.stride, other.stack.rows = self.stack.stride, first_row
        other.stack.keeps_lone = True
        return other

    def join(self, other: Rainflow) -> None:
        """Carries on through the open half cycles of a branch, as if fed its samples.

        On an empty stack this takes over another's whole, closing any cycles that it can.
        """
        stack: StackPointer = cython.address(self.stack)
        source: StackPointer = cython.address(other.stack)
        points: Points = source.points
        reversal: ReversalPointer = source.open
        newest: ReversalPointer = source.open + source.depth - 1
        self._reserve(source.top)
        if stack.depth:
            stack.top -= 1
        else:
            stack.sign = source.sign if source.depth % 2 else -source.sign
            _open(stack, reversal.peak, reversal.start, points.leave[0], reversal.row)
        i: cython.Py_ssize_t
        for i in range(1, source.top - 1):
            if reversal < newest and i == reversal[1].first:
                reversal += 1
                stack.sign = -stack.sign
                _open(stack, reversal.peak, reversal.start, points.leave[i], reversal.row)
                continue
            _reach(stack, points, i, 0.5 * (points.arrive[i] + points.leave[i]))
            if stack.time_removal:
                stack.points.removed[stack.top - 1] += points.removed[i] - points.removed[i - 1]
        _append(stack, points, source.top - 1, 1, 1.0)
        stack.top += 1
        stack.rows = source.rows
        self.samples, self.last_time, self.has_begun = other.samples, other.last_time, True
        _move_points(self.chunk, other.chunk, 0, 1)

    def save(self) -> tuple[Any, Any, Any]:
        """The newest level, then a row for each envelope point and one for each open reversal."""
        stack: StackPointer = cython.address(self.stack)
        points = np.empty((stack.top, 3 + stack.time_removal))
        reversals = np.empty((stack.depth, 2))
        point: Doubles2D = points
        reversal: Doubles2D = reversals
        i: cython.Py_ssize_t
        for i in range(stack.top):
            point[i, 0] = stack.points.level[i]
            point[i, 1] = stack.points.arrive[i]
            point[i, 2] = stack.points.leave[i]
            if stack.time_removal:
                point[i, 3] = stack.points.removed[i]
        for i in range(stack.depth):
            reversal[i, 0] = stack.open[i].first
            reversal[i, 1] = stack.open[i].start
        newest = self.samples, self.chunk.level[0], self.chunk.arrive[0], self.last_time, stack.sign
        return newest, points, reversals

    def load(self, newest: Any, point: Doubles2D, reversal: Doubles2D) -> None:
        """Takes what `save` gave. The caller vouches that it is a sound stack."""
        stack: StackPointer = cython.address(self.stack)
        self._reserve(point.shape[0])
        self.samples, self.chunk.level[0], self.chunk.arrive[0], self.last_time, stack.sign = newest
        self.chunk.leave[0], self.has_begun = self.last_time, self.samples > 0
        stack.top, stack.depth = point.shape[0], reversal.shape[0]
        stack.rows = stack.depth
        i: cython.Py_ssize_t
        for i in range(stack.top):
            stack.points.level[i] = point[i, 0]
            stack.points.arrive[i] = point[i, 1]
            stack.points.leave[i] = point[i, 2]
            stack.points.removed[i] = point[i, 3] if stack.time_removal else 0.0
        for i in range(stack.depth):
            first: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, reversal[i, 0])
            stack.open[i] = Reversal(-point[first, 0], reversal[i, 1], first, i)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _take(
        self, x: ConstDoublePointer, t: ConstDoublePointer, size: cython.Py_ssize_t
    ) -> cython.void:
        chunk: Points = self.chunk
        stack: StackPointer = cython.address(self.stack)
        if not self.has_begun:
            chunk.level[0], chunk.arrive[0], self.has_begun = x[0], t[0], True
        self.samples += size
        self.last_time = t[size - 1]
        last: cython.Py_ssize_t = _merge_flats(chunk, x, t, size)
        at: cython.Py_ssize_t = 0
        if stack.depth:
            stack.top -= 1  # the newest level is taken again, with what has been learnt of it
        elif last:
            stack.sign = 1.0 if chunk.level[1] > chunk.level[0] else -1.0
            _open(stack, -stack.sign * chunk.level[0], chunk.arrive[0], chunk.leave[0], stack.rows)
            stack.rows += 1
            at = 1
        else:
            return
        runs: cython.Py_ssize_t = _list_turns(self.turns, chunk.level, at, last, stack.sign > 0)
        _count_runs(stack, chunk, self.turns, runs, at)
        _move_points(chunk, chunk, last, 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _reserve(self, more: cython.Py_ssize_t) -> cython.int:
        """Every reversal has a point of its own, so one capacity serves both stacks."""
        stack: StackPointer = cython.address(self.stack)
        if stack.top + more + PADDING <= self.capacity:
            return 0
        capacity: cython.Py_ssize_t = 2 * (stack.top + more + PADDING)
        points: Points = _new_points(capacity)
        reversals: ReversalPointer = cython.cast(
            ReversalPointer, malloc(capacity * cython.sizeof(Reversal))
        )
        if not points.level or not reversals:
            free(points.level)
            free(reversals)
            with cython.gil:
                raise MemoryError
        # Below the first reversal lies one that no load can reach.
        reversals[0].peak = INFINITY
        if self.capacity:
            _move_points(points, stack.points, 0, stack.top)
            memcpy(reversals + 1, stack.open, stack.depth * cython.sizeof(Reversal))
            free(stack.points.level)
            free(stack.open - 1)
        stack.points, stack.open, self.capacity = points, reversals + 1, capacity
        return 0


# From samples to monotonic runs


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fill_clock(
    t: DoublePointer,
    size: cython.int,
    first: cython.double,
    origin: cython.double,
    rate: cython.double,
) -> cython.void:
    i: cython.int
    for i in range(size):
        t[i] = origin + ((first + i) if rate == 1 else (first + i) / rate)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _merge_flats(
    chunk: Points, x: ConstDoublePointer, t: ConstDoublePointer, size: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Adds samples to the chunk's point 0, one point for each level. Returns the last point."""
    last: cython.Py_ssize_t = 0
    previous: cython.double = chunk.level[0]
    i: cython.Py_ssize_t
    for i in range(size):
        value: cython.double = x[i]
        time: cython.double = t[i]
        chunk.arrive[last + 1] = time
        last += fabs(value - previous) > 0
        chunk.level[last] = previous = value
        chunk.leave[last] = time
    return last


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _list_turns(
    turns: IndexPointer,
    level: DoublePointer,
    first: cython.Py_ssize_t,
    last: cython.Py_ssize_t,
    rising: cython.Py_ssize_t,
) -> cython.Py_ssize_t:
    """Lists the points that end runs, and counts them. The last point ends one too."""
    found: cython.Py_ssize_t = 0
    i: cython.Py_ssize_t
    for i in range(first, last):
        was_rising: cython.Py_ssize_t = rising
        rising = level[i + 1] > level[i]
        turns[found] = i
        found += rising ^ was_rising
    turns[found] = last
    return found + 1


# Pairing


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _count_runs(
    shared: StackPointer,
    chunk: Points,
    turns: IndexPointer,
    runs: cython.Py_ssize_t,
    at: cython.Py_ssize_t,
) -> cython.void:
    own: Stack = shared[0]  # a copy, which the compiler can keep in registers
    stack: StackPointer = cython.address(own)
    run: cython.Py_ssize_t = 0
    while True:
        stop: cython.Py_ssize_t = turns[run]
        run += 1
        peak: cython.double = own.sign * chunk.level[stop]
        while True:
            # Of a long run, only as much is copied as the next cycle to close needs.
            goal: cython.double = own.open[own.depth - 2].peak
            size: cython.Py_ssize_t = stop - at + 1
            while size > 16 and own.sign * chunk.level[at + size // 2 - 1] > goal:
                size //= 2
            _append(stack, chunk, at, size, own.sign)
            # Landing exactly on a level closes nothing until the load has left it again.
            if peak < goal or (run == runs and peak == goal):
                break
            if own.depth - own.base <= 2:
                if own.depth - own.base == 2:
                    _pass_start(stack)
                _append(stack, chunk, at, stop - at + 1, own.sign)
                break
            point: cython.Py_ssize_t = _first_past(
                own.points.level, own.top - 1, own.top - 1 + size, goal
            )
            at += point - own.top
            at += _close_cycle(stack, point, 0.5 * (chunk.arrive[at] + chunk.leave[at]))
        own.top += stop - at + 1
        if run == runs:
            break
        middle: cython.double = 0.5 * (chunk.arrive[stop] + chunk.leave[stop])
        own.sign = -own.sign
        _open(stack, peak, middle, chunk.leave[stop], own.rows)
        own.rows += 1
        at = stop + 1
    shared[0] = own


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _reach(
    stack: StackPointer, source: Points, point: cython.Py_ssize_t, middle: cython.double
) -> cython.void:
    """Adds one point that the load has left, and closes every cycle that it completes."""
    level: cython.double = source.level[point]
    while True:
        _append(stack, source, point, 1, 1.0)
        if stack.depth - stack.base < 2 or level < stack.open[stack.depth - 2].peak:
            stack.top += 1
            return
        if stack.depth - stack.base == 2:
            _pass_start(stack)
        elif _close_cycle(stack, stack.top, middle):
            return


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _open(
    stack: StackPointer,
    peak: cython.double,
    start: cython.double,
    leave: cython.double,
    row: cython.Py_ssize_t,
) -> cython.void:
    """Pushes a reversal and the first point of its envelope."""
    reversal: ReversalPointer = stack.open + stack.depth
    reversal.peak, reversal.start, reversal.first, reversal.row = peak, start, stack.top, row
    stack.points.level[stack.top] = -peak
    stack.points.arrive[stack.top] = start
    stack.points.leave[stack.top] = leave
    if stack.time_removal:
        stack.points.removed[stack.top] = 0.0
    stack.depth += 1
    stack.top += 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _close_cycle(
    stack: StackPointer, point: cython.Py_ssize_t, middle: cython.double
) -> cython.Py_ssize_t:
    """The load went from B to C, and at `point` is back at B's level or beyond it.

    Returns 1 if it is exactly at that level, in which case the cycle ends at `middle`.
    """
    points: Points = stack.points
    b: ReversalPointer = stack.open + stack.depth - 2
    c: ReversalPointer = b + 1
    below: cython.double = points.level[point - 1]
    left: cython.double = points.leave[point - 1]
    share: cython.double = (b.peak - below) / (points.level[point] - below)
    lands: cython.Py_ssize_t = points.level[point] <= b.peak
    choices = cython.declare(cython.double[4])
    choices[0] = choices[2] = left + share * (points.arrive[point] - left)
    choices[1], choices[3] = middle, points.leave[point]
    _emit(stack, b, c.first - 1, c.peak, c.start, -stack.sign)
    _emit(stack, c, point, b.peak, choices[lands], stack.sign)

    # The cycle leaves a flat step in the enclosing envelope, or lengthens the one that is there.
    step: cython.Py_ssize_t = b.first - (points.level[b.first - 2] >= b.peak)
    points.level[step] = b.peak
    points.arrive[step] = points.leave[step] = choices[2 + lands]
    if stack.time_removal:
        points.removed[step] = points.removed[b.first - 1] + (choices[lands] - b.start)
    stack.top = step + 1
    stack.depth -= 2
    return lands


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _pass_start(stack: StackPointer) -> cython.void:
    """The range that holds the starting point never closes: it is a lone half cycle."""
    if stack.keeps_lone:
        stack.base += 1
        return
    _emit_lone(stack, stack.open, -stack.sign)
    stack.top -= stack.open[1].first
    _move_points(stack.points, stack.points, stack.open[1].first, stack.top)
    stack.open[0] = stack.open[1]
    stack.open[0].first = 0
    stack.depth = 1


# Timing a half cycle


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _emit_lone(stack: StackPointer, origin: ReversalPointer, sign: cython.double) -> cython.void:
    _emit(stack, origin, origin[1].first - 1, origin[1].peak, origin[1].start, sign)
    stack.closed[origin.row] = 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _emit(
    stack: StackPointer,
    origin: ReversalPointer,
    last: cython.Py_ssize_t,
    high: cython.double,
    end: cython.double,
    sign: cython.double,
) -> cython.void:
    """Writes the row of a half cycle whose envelope reaches `high` by point `last`."""
    low: cython.double = -origin.peak
    start: cython.double = origin.start
    span: cython.double = high - low
    near: cython.double = low + stack.band * span
    far: cython.double = high - stack.band * span
    # A level this close to a threshold has reached it, so that rounding cannot move a flat across.
    slack: cython.double = 1e-9 * span
    past_near: cython.Py_ssize_t = origin.first + 1
    past_far: cython.Py_ssize_t = past_near
    if last > past_near:
        past_near = _first_past(stack.points.level, origin.first, last, near - slack)
        past_far = _first_past(stack.points.level, origin.first, last, far - slack)
    leaves: cython.double = _elapsed(stack, past_near, near, start)
    arrives: cython.double = _elapsed(stack, past_far, far, start)
    duration: cython.double = end - start
    out: DoublePointer = stack.out + origin.row
    if stack.time_removal:
        out[6 * stack.stride] = stack.points.removed[last]
        duration -= stack.points.removed[last]
        leaves = max(leaves, 0.0)
    arrives = max(arrives, leaves)
    out[0] = span
    out[stack.stride] = 0.5 * sign * (low + high) + 0.0  # adding zero turns -0 into 0
    out[2 * stack.stride] = leaves
    out[3 * stack.stride] = arrives - leaves
    out[4 * stack.stride] = max(duration, arrives) - arrives
    out[5 * stack.stride] = start


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _first_past(
    level: DoublePointer, first: cython.Py_ssize_t, last: cython.Py_ssize_t, goal: cython.double
) -> cython.Py_ssize_t:
    """The first point after `first` that is at `goal` or above. Point `last` is."""
    size: cython.Py_ssize_t = last - first
    while size > 4:
        half: cython.Py_ssize_t = size >> 1
        first += half * (level[first + half] < goal)
        size -= half
    one: cython.Py_ssize_t = level[first + 1] < goal
    two: cython.Py_ssize_t = one & (level[first + 2] < goal)
    return first + 1 + one + two + (two & (level[first + 3] < goal))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _elapsed(
    stack: StackPointer, point: cython.Py_ssize_t, goal: cython.double, start: cython.double
) -> cython.double:
    """The time from `start` until the envelope is at `goal`, on its way up to `point`."""
    points: Points = stack.points
    below: cython.double = points.level[point - 1]
    share: cython.double = min((goal - below) / (points.level[point] - below), 1.0)
    elapsed: cython.double = points.leave[point - 1] - start
    step: cython.double = points.arrive[point] - points.leave[point - 1]
    if stack.time_removal:
        elapsed -= points.removed[point - 1]
        step -= points.removed[point] - points.removed[point - 1]
    return elapsed + share * step


# Columns of points


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _new_points(size: cython.Py_ssize_t) -> Points:
    block: DoublePointer = cython.cast(DoublePointer, malloc(4 * size * 8))
    return Points(block, block + size, block + 2 * size, block + 3 * size)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _append(
    stack: StackPointer,
    source: Points,
    first: cython.Py_ssize_t,
    size: cython.Py_ssize_t,
    sign: cython.double,
) -> cython.void:
    """Copies points to just above the top of the stack."""
    points: Points = stack.points
    top: cython.Py_ssize_t = stack.top
    i: cython.Py_ssize_t = 0
    while True:
        level: DoublePointer = source.level + first + i
        points.level[top + i], points.level[top + i + 1] = sign * level[0], sign * level[1]
        points.level[top + i + 2], points.level[top + i + 3] = sign * level[2], sign * level[3]
        memcpy(points.arrive + top + i, source.arrive + first + i, 32)
        memcpy(points.leave + top + i, source.leave + first + i, 32)
        i += 4
        if i >= size:
            break
    if stack.time_removal:
        for i in range(top, top + size):
            points.removed[i] = points.removed[top - 1]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _move_points(
    target: Points, source: Points, first: cython.Py_ssize_t, size: cython.Py_ssize_t
) -> cython.void:
    memmove(target.level, source.level + first, size * 8)
    memmove(target.arrive, source.arrive + first, size * 8)
    memmove(target.leave, source.leave + first, size * 8)
    memmove(target.removed, source.removed + first, size * 8)
