# cython: wraparound=True
"""Three-point rainflow counting (ASTM E1049) that also times each half cycle.

A dwell depends only on when the load first reached a level, so an open half cycle needs no more
than its running extreme over time: its envelope. The envelopes lie end to end on one stack of
points, beside the stack of open reversals. A falling envelope is stored negated, so that all of
them rise and one piece of code serves both directions.

Every reversal is given its output row when it appears, so rows come out in order of start.
Most cycles never reach the stack: _chunk_kernel.py closes them, with the same result.
"""

# mypy: allow-untyped-decorators

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdlib import calloc, free, malloc
from cython.cimports.libc.string import memcpy, memmove, memset
from cython.cimports.wearline._ctypes import ConstDoublePointer, DoublePointer, Doubles2D
from cython.cimports.wearline.fatigue.counting._buffers import data_of
from cython.cimports.wearline.fatigue.counting._chunk_kernel import (
    list_points,
    list_turns,
    pair_turns,
    write_cycles,
)
from cython.cimports.wearline.fatigue.counting._lanes import warm
from cython.cimports.wearline.fatigue.counting._rainflow_types import (
    CHUNK,
    PADDING,
    PAUSE_STEP,
    STOP,
    Chunk,
    ChunkPointer,
    Point,
    PointPointer,
    Reversal,
    ReversalPointer,
    Stack,
    StackPointer,
    TablePointer,
    TurnPointer,
)
from cython.cimports.wearline.fatigue.counting._timing import fill_row, share_of_step, slack

# Looked up once, as the fixed cost of a call shows when blocks are small.
_empty = cython.declare(object, np.empty)
_INT8 = cython.declare(object, np.dtype(np.int8))
_EVERY_COLUMN = cython.declare(object, slice(None))


@cython.final
@cython.cclass
class Rainflow:
    """The open half cycles of one history. Values must be finite, and times must rise."""

    samples = cython.declare(cython.longlong, visibility="readonly")
    last_time = cython.declare(cython.double, visibility="readonly")

    stack: Stack
    points: PointPointer
    # The first is below the stack, with a peak that no load can reach.
    reversals: ReversalPointer
    capacity: cython.Py_ssize_t
    # The newest level, which the load may not have left yet. It is also on top of the stack.
    latest: Point
    has_begun: cython.bint
    # Room for the chunk in hand.
    chunk: ChunkPointer
    clock: DoublePointer
    numbers: Any
    flags: Any

    def __init__(self, band: float, time_removal: bool) -> None:
        self.stack.band = band
        self.stack.time_removal = time_removal
        self.chunk = cython.cast(ChunkPointer, calloc(1, cython.sizeof(Chunk)))
        self.clock = cython.cast(DoublePointer, malloc(CHUNK * cython.sizeof(cython.double)))
        if not (self.chunk and self.clock):
            raise MemoryError
        self._reserve(0)

    def __dealloc__(self) -> None:
        free(self.chunk)
        free(self.clock)
        free(self.points)
        free(self.reversals)

    def is_paused(self, pause_above: cython.Py_ssize_t) -> bool:
        """Whether `feed` would stop here."""
        return bool(self.samples % PAUSE_STEP == 0 and self.stack.top - self.points > pause_above)

    def open_output(self, new_rows: cython.Py_ssize_t) -> None:
        """Makes a table with a row for each open reversal and for so many new ones."""
        stack: StackPointer = cython.address(self.stack)
        table: TablePointer = cython.address(stack.table)
        table.rows = stack.newest - self.reversals
        k: cython.Py_ssize_t
        for k in range(table.rows):
            self.reversals[k + 1].row = k
        table.stride = table.rows + new_rows + 1
        self.numbers = _empty((6 + stack.time_removal, table.stride))
        self.flags = _empty((2, table.stride), _INT8)
        table.numbers = cython.cast(DoublePointer, data_of(self.numbers))
        table.closed = cython.cast(cython.p_schar, data_of(self.flags)) + table.stride
        memset(table.closed, 1, table.stride)

    def close_output(self) -> tuple[Any, Any]:
        """The numbers and flags of the rows that were settled."""
        stack: StackPointer = cython.address(self.stack)
        table: TablePointer = cython.address(stack.table)
        direction: cython.p_schar = table.closed - table.stride
        rows: cython.Py_ssize_t = table.rows
        # Neighbouring rows alternate in direction, and the last goes the way of the load.
        even: cython.schar = 1 if (stack.sign > 0) == (rows % 2 == 1) else -1
        k: cython.Py_ssize_t
        for k in range((rows + 1) // 2):
            direction[2 * k], direction[2 * k + 1] = even, -even
        depth: cython.Py_ssize_t = stack.newest - self.reversals
        column: cython.Py_ssize_t
        for k in range(1, depth + 1):
            source: cython.Py_ssize_t = self.reversals[k].row + 1
            size: cython.Py_ssize_t = (self.reversals[k + 1].row if k < depth else rows) - source
            if size:
                for column in range(6 + stack.time_removal):
                    cell: DoublePointer = table.numbers + column * table.stride + source
                    memmove(cell - k, cell, size * cython.sizeof(cython.double))
                memmove(direction + source - k, direction + source, size)
                memmove(table.closed + source - k, table.closed + source, size)
        settled = _EVERY_COLUMN, slice(rows - depth)
        result = self.numbers[settled], self.flags[settled]
        self.numbers = self.flags = None
        return result

    def feed(
        self,
        values: Any,
        times: Any,
        origin: cython.double,
        rate: cython.double,
        pause_above: cython.Py_ssize_t,
    ) -> int:
        """Counts samples, and returns how many: all, unless `pause_above` points come to be held.

        Both are contiguous arrays of doubles. With `times` None, sample i of the stream is at
        `origin + i / rate`.
        """
        x: ConstDoublePointer = cython.cast(ConstDoublePointer, data_of(values))
        count: cython.Py_ssize_t = len(values)
        done: cython.Py_ssize_t = 0
        given: ConstDoublePointer = cython.NULL
        if times is not None:
            given = cython.cast(ConstDoublePointer, data_of(times))
        with cython.nogil:
            while done < count:
                # A sample adds at most two points, so no pause can be due before `safe` of them.
                safe: cython.Py_ssize_t = max(pause_above - (self.stack.top - self.points), 0) // 2
                reach: cython.Py_ssize_t = min(safe + PAUSE_STEP, CHUNK)
                size: cython.Py_ssize_t = min(
                    count - done, reach - (self.samples + reach) % PAUSE_STEP
                )
                if not given:
                    _fill_clock(self.clock, size, self.samples, origin, rate)
                self._reserve(2 * size)
                ahead: cython.Py_ssize_t = min(count - done - size, CHUNK)
                warm(x + done + size, ahead)
                if given:
                    warm(given + done + size, ahead)
                self._take(x + done, given + done if given else self.clock, size)
                done += size
                if self.samples % PAUSE_STEP == 0 and self.stack.top - self.points > pause_above:
                    break
        return int(done)

    def finish(self) -> None:
        """Ends the history at the newest sample. What is still open is counted as lone."""
        stack: StackPointer = cython.address(self.stack)
        if stack.newest == self.reversals:
            return
        stack.top -= 1
        last: Point = stack.top[0]
        _reach(stack, last, self.last_time, True)
        _open(stack, last.level, self.last_time, self.last_time, 0)
        sign: cython.double = stack.sign
        while stack.newest > stack.start:
            stack.newest -= 1
            _emit_lone(stack, stack.newest, sign)
            sign = -sign
        stack.newest = self.reversals

    def branch(self, samples: cython.longlong, first_row: cython.Py_ssize_t) -> Rainflow:
        """A stack for another thread, which counts from a later sample into the same table.

        The cycles that it closes are closed in the whole history too. What it cannot close, it
        keeps for `join`. Its first two samples must differ, and be the last two fed to this one.
        """
        other: Rainflow = Rainflow(self.stack.band, self.stack.time_removal)
        other.samples = samples
        other.numbers, other.flags = self.numbers, self.flags
        other.stack.table = self.stack.table
        other.stack.table.rows = first_row
        other.stack.keeps_lone = True
        return other

    def join(self, other: Rainflow) -> None:
        """Carries on through the open half cycles of a branch, as if fed its samples.

        On an empty stack this takes over another's whole, closing any cycles that it can.
        """
        stack: StackPointer = cython.address(self.stack)
        reversal: ReversalPointer = other.reversals + 1
        point: PointPointer = other.points
        self._reserve(other.stack.top - point)
        if stack.newest > self.reversals:
            stack.top -= 1
        else:
            is_even: cython.bint = (other.stack.newest - reversal) % 2 == 0
            stack.sign = other.stack.sign if is_even else -other.stack.sign
            _open(stack, -point.level, point.arrive, point.leave, reversal.row)
        while point + 2 < other.stack.top:
            point += 1
            if reversal < other.stack.newest and point == reversal[1].first:
                reversal += 1
                stack.sign = -stack.sign
                _open(stack, -point.level, point.arrive, point.leave, reversal.row)
            else:
                _reach(stack, point[0], 0.5 * (point.arrive + point.leave), True)
                if stack.time_removal:
                    stack.top[-1].removed += point.removed - point[-1].removed
        _push(stack, point[1])
        stack.table.rows = other.stack.table.rows
        self.samples, self.last_time = other.samples, other.last_time
        self.latest, self.has_begun = other.latest, True

    def save(self) -> tuple[Any, Any, Any]:
        """The newest level, then a row for each envelope point and one for each open reversal."""
        points: Doubles2D = np.empty((self.stack.top - self.points, 4))
        reversals: Doubles2D = np.empty((self.stack.newest - self.reversals, 2))
        memcpy(cython.address(points[0, 0]), self.points, points.shape[0] * cython.sizeof(Point))
        k: cython.Py_ssize_t
        for k in range(reversals.shape[0]):
            reversals[k, 0] = self.reversals[k + 1].first - self.points
            reversals[k, 1] = self.reversals[k + 1].first.arrive
        newest = (
            self.samples,
            self.latest.level,
            self.latest.arrive,
            self.last_time,
            self.stack.sign,
        )
        return newest, points.base[:, : 3 + self.stack.time_removal], reversals.base

    def load(self, newest: Any, points: Any, reversals: Doubles2D) -> None:
        """Takes what `save` gave. The caller vouches that it is a sound stack."""
        stack: StackPointer = cython.address(self.stack)
        self.samples, self.latest.level, self.latest.arrive, self.last_time, stack.sign = newest
        self.latest.leave, self.has_begun = self.last_time, self.samples > 0
        padded: Doubles2D = np.zeros((len(points), 4))
        padded.base[:, : points.shape[1]] = points
        self._reserve(padded.shape[0])
        memcpy(self.points, cython.address(padded[0, 0]), padded.shape[0] * cython.sizeof(Point))
        stack.top, stack.table.rows = self.points + padded.shape[0], reversals.shape[0]
        stack.newest = self.reversals + reversals.shape[0]
        k: cython.Py_ssize_t
        for k in range(reversals.shape[0]):
            first: PointPointer = self.points + cython.cast(cython.Py_ssize_t, reversals[k, 0])
            self.reversals[k + 1] = Reversal(-first.level, first, k)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _take(
        self, x: ConstDoublePointer, t: ConstDoublePointer, size: cython.Py_ssize_t
    ) -> cython.void:
        stack: StackPointer = cython.address(self.stack)
        chunk: ChunkPointer = self.chunk
        before: Point = self.latest if self.has_begun else Point(x[0], t[0], t[0], 0)
        list_points(chunk, before, x, t, size)
        self.latest, self.has_begun = _point(chunk, chunk.last, 1), True
        self.samples += size
        self.last_time = t[size - 1]
        first: cython.Py_ssize_t = 0
        if stack.newest > self.reversals:
            stack.top -= 1  # the newest level is taken again, with what has been learnt of it
        elif chunk.last:
            stack.sign = 1.0 if chunk.levels[0][1] > chunk.levels[0][0] else -1.0
            start: Point = _point(chunk, 0, -stack.sign)
            _open(stack, start.level, start.arrive, start.leave, stack.table.rows)
            stack.table.rows += 1
            first = 1
        else:
            return
        list_turns(chunk, stack.sign < 0)
        # Only the stack keeps account of the time that nested cycles take.
        if not stack.time_removal:
            pair_turns(chunk)
            write_cycles(chunk, stack.table, stack.band)
        _count_rest(stack, chunk, first)
        stack.table.rows += chunk.open + chunk.closed

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1)
    def _reserve(self, more: cython.Py_ssize_t) -> cython.int:
        """Every reversal has a point of its own, so one capacity serves both stacks."""
        stack: StackPointer = cython.address(self.stack)
        held: cython.Py_ssize_t = stack.top - self.points
        if held + more + PADDING <= self.capacity:
            return 0
        capacity: cython.Py_ssize_t = 2 * (held + more + PADDING)
        points = cython.cast(PointPointer, malloc(capacity * cython.sizeof(Point)))
        reversals = cython.cast(ReversalPointer, malloc(capacity * cython.sizeof(Reversal)))
        if not points or not reversals:
            free(points)
            free(reversals)
            with cython.gil:
                raise MemoryError
        depth: cython.Py_ssize_t = stack.newest - self.reversals
        reversals[0].peak = INFINITY
        k: cython.Py_ssize_t
        for k in range(1, depth + 1):
            reversals[k] = self.reversals[k]
            reversals[k].first = points + (self.reversals[k].first - self.points)
        if held:
            memcpy(points, self.points, held * cython.sizeof(Point))
        stack.top, stack.newest = points + held, reversals + depth
        stack.start = reversals + max(stack.start - self.reversals, 1)
        free(self.points)
        free(self.reversals)
        self.points, self.reversals, self.capacity = points, reversals, capacity
        return 0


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


# Pairing


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _count_rest(stack: StackPointer, chunk: ChunkPointer, at: cython.Py_ssize_t) -> cython.void:
    """Takes a chunk's points from `at` on, but for those inside the cycles that it has closed."""
    k: cython.Py_ssize_t
    for k in range(chunk.open):
        chunk.skip[chunk.turns[k].point] = STOP
    chunk.skip[chunk.last] = STOP
    turn: TurnPointer = chunk.turns
    turn[chunk.open].point = -1
    while at <= chunk.last:
        at = _copy_points(stack, chunk, at)
        point: Point = _point(chunk, at, stack.sign)
        _reach(stack, point, 0.5 * (point.arrive + point.leave), at < chunk.last)
        while chunk.skip[at] > 0:
            at = chunk.skip[at]
            point = _point(chunk, at, stack.sign)
            _add_step(stack, point.level, point.leave)
        if at == turn.point:
            stack.sign = -stack.sign
            middle: cython.double = 0.5 * (point.arrive + point.leave)
            _open(stack, point.level, middle, point.leave, stack.table.rows + turn.number)
            turn += 1
        at += 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _copy_points(
    stack: StackPointer, chunk: ChunkPointer, at: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Pushes the points at which nothing happens, and returns the first at which something may."""
    level: DoublePointer = chunk.levels[stack.sign < 0]
    peak: cython.double = stack.newest[-1].peak
    top: PointPointer = stack.top
    removed: cython.double = top[-1].removed
    while level[at] < peak and not chunk.skip[at]:
        top[0] = Point(level[at], chunk.arrive[at], chunk.leave[at], removed)
        top += 1
        at += 1
    stack.top = top
    return at


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _point(chunk: ChunkPointer, index: cython.Py_ssize_t, sign: cython.double) -> Point:
    return Point(sign * chunk.levels[0][index], chunk.arrive[index], chunk.leave[index], 0)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _reach(
    stack: StackPointer, point: Point, middle: cython.double, has_left: cython.bint
) -> cython.void:
    """Adds one point, and closes every cycle that it completes.

    Landing exactly on a level closes nothing until the load has left it again.
    """
    while point.level >= stack.newest[-1].peak and (
        has_left or point.level > stack.newest[-1].peak
    ):
        if stack.newest <= stack.start + 1:
            _pass_start(stack)
            break
        _push(stack, point)
        if _close_cycle(stack, stack.top - 1, middle):
            return
    _push(stack, point)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _push(stack: StackPointer, point: Point) -> cython.void:
    point.removed = stack.top[-1].removed
    stack.top[0] = point
    stack.top += 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _add_step(stack: StackPointer, level: cython.double, time: cython.double) -> cython.void:
    """A cycle leaves a flat step in the enclosing envelope, or lengthens the one that is there."""
    step: PointPointer = stack.top - (stack.top[-2].level >= level)
    step.level = level
    step.arrive = step.leave = time
    stack.top = step + 1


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
    first: PointPointer = stack.top
    first.level, first.arrive, first.leave, first.removed = -peak, start, leave, 0.0
    stack.top += 1
    stack.newest += 1
    stack.newest.peak, stack.newest.first, stack.newest.row = peak, first, row


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _close_cycle(
    stack: StackPointer, back: PointPointer, middle: cython.double
) -> cython.Py_ssize_t:
    """The load went from B to C, and at point `back` is at B's level again, or beyond it.

    Returns 1 if it is exactly at that level, in which case the cycle ends at `middle`.
    """
    c: ReversalPointer = stack.newest
    b: ReversalPointer = c - 1
    peak: cython.double = b.peak
    share: cython.double = (peak - back[-1].level) / (back.level - back[-1].level)
    lands: cython.Py_ssize_t = back.level <= peak
    passes: cython.double = back[-1].leave + share * (back.arrive - back[-1].leave)
    end: cython.double = middle if lands else passes
    _emit(stack, b, c.first - 1, c.peak, c.first.arrive, -stack.sign)
    _emit(stack, c, back, peak, end, stack.sign)
    removed: cython.double = b.first[-1].removed + (end - b.first.arrive)
    stack.top, stack.newest = b.first, b - 1
    _add_step(stack, peak, back.leave if lands else passes)
    stack.top[-1].removed = removed
    return lands


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _pass_start(stack: StackPointer) -> cython.void:
    """The range that holds the starting point never closes: it is a lone half cycle."""
    start: ReversalPointer = stack.start
    if stack.keeps_lone:
        start.peak = INFINITY  # `join` finds it again in its first point
        stack.start += 1
        return
    _emit_lone(stack, start, -stack.sign)
    size: cython.Py_ssize_t = stack.top - start[1].first
    memmove(start.first, start[1].first, size * cython.sizeof(Point))
    start.peak, start.row = start[1].peak, start[1].row
    stack.top, stack.newest = start.first + size, start


# Timing a half cycle


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _emit_lone(stack: StackPointer, origin: ReversalPointer, sign: cython.double) -> cython.void:
    _emit(stack, origin, origin[1].first - 1, origin[1].peak, origin[1].first.arrive, sign)
    stack.table.closed[origin.row] = 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _emit(
    stack: StackPointer,
    origin: ReversalPointer,
    last: PointPointer,
    high: cython.double,
    end: cython.double,
    sign: cython.double,
) -> cython.void:
    """Writes the row of a half cycle whose envelope reaches `high` by point `last`."""
    first: PointPointer = origin.first
    low: cython.double = first.level
    start: cython.double = first.arrive
    span: cython.double = high - low
    near: cython.double = low + stack.band * span
    far: cython.double = high - stack.band * span
    past_near: PointPointer = first + 1
    past_far: PointPointer = past_near
    if last > past_near:
        past_near = _first_past(first, last, near - slack(span))
        past_far = _first_past(first, last, far - slack(span))
    leaves: cython.double = _elapsed(past_near, near, start, stack.time_removal)
    arrives: cython.double = _elapsed(past_far, far, start, stack.time_removal)
    duration: cython.double = end - start
    if stack.time_removal:
        stack.table.numbers[6 * stack.table.stride + origin.row] = last.removed
        duration -= last.removed
        leaves = max(leaves, 0.0)
    mean: cython.double = 0.5 * sign * (low + high)
    row: DoublePointer = stack.table.numbers + origin.row
    fill_row(row, stack.table.stride, span, mean, start, leaves, arrives, duration)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _first_past(first: PointPointer, last: PointPointer, goal: cython.double) -> PointPointer:
    """The first point after `first` that is at `goal` or above. Point `last` is."""
    size: cython.Py_ssize_t = last - first
    while size > 4:
        half: cython.Py_ssize_t = size >> 1
        first += half * (first[half].level < goal)
        size -= half
    one: cython.Py_ssize_t = first[1].level < goal
    two: cython.Py_ssize_t = one & (first[2].level < goal)
    return first + (1 + one + two + (two & (first[3].level < goal)))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _elapsed(
    point: PointPointer, goal: cython.double, start: cython.double, time_removal: cython.bint
) -> cython.double:
    """The time from `start` until the envelope is at `goal`, on its way up to `point`."""
    below: PointPointer = point - 1
    share: cython.double = share_of_step(goal, below.level, point.level)
    elapsed: cython.double = below.leave - start
    step: cython.double = point.arrive - below.leave
    if time_removal:
        elapsed -= below.removed
        step -= point.removed - below.removed
    return elapsed + share * step
