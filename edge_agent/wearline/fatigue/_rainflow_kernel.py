"""Three-point rainflow counting (ASTM E1049) that also times each half cycle.

A dwell depends only on when the load first reached a level, so an open half cycle needs no more
than its running extreme over time: its envelope. The envelopes lie end to end on one stack of
points, beside the stack of open reversals. A falling envelope is stored negated, so that all of
them rise and one piece of code serves both directions.

Every reversal is given its output row when it appears, so rows come out in order of start.
"""

# mypy: allow-untyped-decorators

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, floor, frexp, ldexp
from cython.cimports.libc.string import memcpy, memmove, memset
from cython.cimports.wearline._ctypes import (
    ConstDoublePointer,
    ConstDoubles,
    DoublePointer,
    Doubles2D,
    Flags2D,
    IndexPointer,
    Indices,
)

# Samples are taken in chunks that fit the cache. Memory is trimmed whenever the stream's own
# sample count reaches a multiple of this, so trimming does not depend on how it was cut.
CHUNK = cython.declare(cython.Py_ssize_t, 2048)
# Closing a cycle moves the rest of the current run, so a long run is taken in pieces.
PIECE = cython.declare(cython.Py_ssize_t, 128)
PADDING = cython.declare(cython.Py_ssize_t, 8)

MAX_ENVELOPE = cython.declare(cython.Py_ssize_t, 4096)
MAX_REVERSALS = cython.declare(cython.Py_ssize_t, 4096)
MAX_POINTS = cython.declare(cython.Py_ssize_t, 1048576)
# Both ends of a dwell may move by one cell, so this many cells hold it to 0.1%.
CELLS = cython.declare(cython.double, 2048.0)
LEVELS = cython.declare(cython.double, 2048.0)
LARGEST = cython.declare(cython.double, 1e300)


@cython.final
@cython.cclass
class Rainflow:
    """The open half cycles of one history."""

    band: cython.double
    time_removal: cython.bint
    bounded: cython.bint

    samples: cython.longlong
    first_time: cython.double
    last_time: cython.double
    last_value: cython.double
    trimmed_at: cython.double
    sign: cython.double  # of the newest half cycle: 1 rising, -1 falling, 0 before any change

    # Envelope points. `removed` is the time that nested cycles took before the point.
    top: cython.Py_ssize_t
    level: DoublePointer
    time: DoublePointer
    removed: DoublePointer
    # Open reversals: the first point of each envelope, its start time and its output row.
    depth: cython.Py_ssize_t
    first: IndexPointer
    start: DoublePointer
    row: IndexPointer

    capacity: cython.Py_ssize_t
    floats: Doubles2D
    indices: Indices
    scratch: Doubles2D
    turns: Indices

    rows: cython.Py_ssize_t
    stride: cython.Py_ssize_t
    out: DoublePointer
    flags: Flags2D

    def __init__(self, band: float, time_removal: bool, bounded: bool) -> None:
        self.band = band
        self.time_removal = time_removal
        self.bounded = bounded
        self.scratch = np.zeros((2, CHUNK + PADDING))
        self.turns = np.zeros(CHUNK + PADDING, np.intp)
        self._reserve(1)

    def feed(
        self,
        values: ConstDoubles,
        times: ConstDoubles | None,
        origin: cython.double,
        rate: cython.double,
        finish: cython.bint,
    ) -> Any:
        """Returns (numbers, flags, rows), or the index of the first unusable sample.

        With `times` None, sample i of the stream is at `origin + i / rate`. With `finish`, the
        history ends here and the stack is spent.
        """
        count: cython.Py_ssize_t = values.shape[0]
        done: cython.Py_ssize_t = 0
        size: cython.Py_ssize_t
        i: cython.Py_ssize_t
        turns: cython.Py_ssize_t = 0
        if count:
            turns = _survey(cython.address(values[0]), count)
            if turns < 0 or (times is not None and not self._times_rise(times)):
                return self._first_fault(values, times)
        numbers, flags = self._open_output(turns + 2)
        x: DoublePointer = cython.address(self.scratch[0, 0])
        t: DoublePointer = cython.address(self.scratch[1, 0])
        base: cython.double
        offset: cython.int
        while done < count:
            size = min(count - done, CHUNK - self.samples % CHUNK)
            x[0] = self.last_value
            t[0] = self.last_time
            memcpy(x + 1, cython.address(values[done]), size * 8)
            if times is not None:
                memcpy(t + 1, cython.address(times[done]), size * 8)
            else:
                base = self.samples
                for offset in range(cython.cast(cython.int, size)):
                    t[offset + 1] = origin + (base + offset) / rate
            self._reserve(self.top + 2 * size + 2 * PADDING)
            self._take_chunk(x, t, size)
            done += size
            if self.bounded and self.samples % CHUNK == 0:
                self._trim()
        if finish and self.depth:
            self._finish()
        # Neighbouring rows alternate in direction, and the last goes the way of the load.
        direction: cython.schar = 1 if (self.sign > 0) == (self.rows % 2 == 1) else -1
        for i in range(self.rows):
            self.flags[0, i] = direction
            direction = -direction
        self._drop_open_rows()
        self.flags = None
        return numbers, flags, self.rows

    def progress(self) -> tuple[int, float]:
        """How many samples were fed, and the time of the last."""
        return self.samples, self.last_time

    def save(self) -> tuple[Any, Any, Any]:
        """Scalars, then one row for each envelope point and one for each open reversal."""
        floats = np.asarray(self.floats)
        scalars = (
            self.samples,
            self.first_time,
            self.last_time,
            self.last_value,
            self.trimmed_at,
            self.sign,
        )
        points = floats[: 3 if self.time_removal else 2, : self.top].T
        firsts = np.asarray(self.indices)[: self.depth]
        return scalars, points, np.column_stack([firsts, floats[3, : self.depth]])

    def load(self, scalars: Any, points: Any, reversals: Any) -> None:
        """Takes what `save` gave. The caller vouches that the indices are in range."""
        self.samples, self.first_time, self.last_time = scalars[:3]
        self.last_value, self.trimmed_at, self.sign = scalars[3:]
        self._reserve(len(points) + 2 * PADDING)
        self.top, self.depth = len(points), len(reversals)
        floats = np.asarray(self.floats)
        floats[: points.shape[1], : self.top] = points.T
        floats[3, : self.depth] = reversals[:, 1]
        np.asarray(self.indices)[: self.depth] = reversals[:, 0]

    # Checking input

    @cython.cfunc
    @cython.exceptval(check=False)
    def _times_rise(self, times: ConstDoubles) -> cython.bint:
        t: ConstDoublePointer = cython.address(times[0])
        last: cython.Py_ssize_t = times.shape[0] - 1
        i: cython.Py_ssize_t
        rises: cython.Py_ssize_t = 0
        for i in range(last):
            rises += t[i + 1] > t[i]
        return (
            rises == last
            and fabs(t[0]) <= LARGEST
            and fabs(t[last]) <= LARGEST
            and (self.samples == 0 or t[0] > self.last_time)
        )

    @cython.cfunc
    def _first_fault(self, values: ConstDoubles, times: ConstDoubles | None) -> cython.Py_ssize_t:
        previous: cython.double = self.last_time if self.samples else -2 * LARGEST
        i: cython.Py_ssize_t = 0
        while fabs(values[i]) <= LARGEST:
            if times is not None:
                if not (times[i] > previous and fabs(times[i]) <= LARGEST):
                    break
                previous = times[i]
            i += 1
        return i

    # Counting

    @cython.cfunc
    @cython.exceptval(check=False)
    def _take_chunk(
        self, x: DoublePointer, t: DoublePointer, size: cython.Py_ssize_t
    ) -> cython.void:
        """Counts samples 1 to `size`. Sample 0 is the last of the chunk before."""
        at: cython.Py_ssize_t = 0
        if self.samples == 0:
            at = 1
            self.first_time = t[1]
        self.samples += size
        self.last_value = x[size]
        self.last_time = t[size]
        if self.depth == 0:
            while at < size and x[at + 1] == x[at]:
                at += 1
            if at == size:
                return
            self.sign = 1.0 if x[at + 1] > x[at] else -1.0
            self._push_reversal(self.sign * x[at], self.first_time, t[at])

        # On noise a branch here would miss half the time, so the turns are listed without one.
        turns: IndexPointer = cython.address(self.turns[0])
        found: cython.Py_ssize_t = 0
        rising: cython.Py_ssize_t = self.sign > 0
        was_rising: cython.Py_ssize_t
        i: cython.Py_ssize_t
        for i in range(at, size):
            was_rising = rising
            rising = (x[i + 1] > x[i]) | (rising & (x[i + 1] >= x[i]))
            turns[found] = i
            found += rising ^ was_rising
        turns[found] = size

        for i in range(found + 1):
            while turns[i] - at > PIECE:
                self._extend(x + at + 1, t + at + 1, PIECE)
                self._close_passed_cycles()
                at += PIECE
            self._extend(x + at + 1, t + at + 1, turns[i] - at)
            at = turns[i]
            if i == found:
                self._close_passed_cycles()
            else:
                turned_at: cython.double = self._end_run(False)
                self.sign = -self.sign
                self._push_reversal(self.sign * x[at], turned_at, t[at])

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _extend(self, x: DoublePointer, t: DoublePointer, size: cython.Py_ssize_t) -> cython.void:
        """Adds part of a monotonic run to the newest envelope."""
        level: DoublePointer = self.level + self.top
        time: DoublePointer = self.time + self.top
        sign: cython.double = self.sign
        i: cython.Py_ssize_t = 0
        # Copying four at a time overshoots into padding, and spares most runs a loop.
        while True:
            a: cython.double = sign * x[i]
            b: cython.double = sign * x[i + 1]
            c: cython.double = sign * x[i + 2]
            d: cython.double = sign * x[i + 3]
            level[i], level[i + 1], level[i + 2], level[i + 3] = a, b, c, d
            memcpy(time + i, t + i, 32)
            i += 4
            if i >= size:
                break
        if self.time_removal:
            for i in range(self.top, self.top + size):
                self.removed[i] = self.removed[i - 1]
        self.top += size

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _push_reversal(
        self, level: cython.double, start: cython.double, leaves_at: cython.double
    ) -> cython.void:
        self.first[self.depth] = self.top
        self.start[self.depth] = start
        self.row[self.depth] = self.rows
        self.level[self.top] = level
        self.time[self.top] = leaves_at
        if self.time_removal:
            self.removed[self.top] = 0.0
        self.depth += 1
        self.rows += 1
        self.top += 1

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _end_run(self, ends_history: cython.bint) -> cython.double:
        """The load turns at the newest point. Closes what it has reached; returns the time."""
        level: DoublePointer = self.level
        peak: cython.double = level[self.top - 1]
        turned_at: cython.double = self.time[self.top - 1]
        if level[self.top - 2] == peak:
            arrival: cython.Py_ssize_t = self._flat_start(self.top - 2)
            if not ends_history:
                turned_at = 0.5 * (self.time[arrival] + turned_at)
            self.time[arrival + 1] = turned_at
            self.top = arrival + 2
        while self.depth > 1 and peak >= -level[self.first[self.depth - 2]]:
            self._close_cycle()
        return turned_at

    @cython.cfunc
    @cython.exceptval(check=False)
    def _close_passed_cycles(self) -> cython.void:
        # Landing exactly on a level closes nothing yet: the time depends on how long it stays.
        peak: cython.double = self.level[self.top - 1]
        while self.depth > 1 and peak > -self.level[self.first[self.depth - 2]]:
            self._close_cycle()

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _flat_start(self, point: cython.Py_ssize_t) -> cython.Py_ssize_t:
        while self.level[point - 1] == self.level[point]:
            point -= 1
        return point

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _close_cycle(self) -> cython.void:
        """The load went from B to C, and has come back to B's level."""
        if self.depth == 2:
            self._retire_start()
            return
        level: DoublePointer = self.level
        time: DoublePointer = self.time
        b: cython.Py_ssize_t = self.depth - 2
        point: cython.Py_ssize_t = self.first[b]
        goal: cython.double = -level[point]
        top: cython.Py_ssize_t = self.top
        beyond: cython.Py_ssize_t = top
        while level[beyond - 1] > goal:
            beyond -= 1
        before: cython.Py_ssize_t = beyond - 1
        leaves_at: cython.double = time[before]
        back_at: cython.double = leaves_at
        last: cython.Py_ssize_t = before
        if level[before] < goal:
            share: cython.double = (goal - level[before]) / (level[beyond] - level[before])
            back_at = leaves_at = leaves_at + share * (time[beyond] - leaves_at)
            last = beyond
        elif beyond < top:
            back_at = 0.5 * (time[self._flat_start(before)] + leaves_at)

        self._emit(
            b, self.first[b + 1] - 1, -level[self.first[b + 1]], self.start[b + 1], -self.sign
        )
        self._emit(b + 1, last, goal, back_at, self.sign)

        # The cycle leaves a flat step in the enclosing envelope, and the run goes on from there.
        level[point] = goal
        time[point] = leaves_at
        self.top = point + 1 + top - beyond
        self.depth = b
        i: cython.Py_ssize_t
        for i in range(top - beyond):
            level[point + 1 + i] = level[beyond + i]
            time[point + 1 + i] = time[beyond + i]
        if self.time_removal:
            removed: cython.double = self.removed[point - 1] + (back_at - self.start[b])
            for i in range(point, self.top):
                self.removed[i] = removed

    @cython.cfunc
    @cython.exceptval(check=False)
    def _retire_start(self) -> cython.void:
        """The range that holds the starting point never closes: it is a lone half cycle."""
        shift: cython.Py_ssize_t = self.first[1]
        self._emit(0, shift - 1, self.level[shift - 1], self.start[1], -self.sign)
        self.flags[1, self.row[0]] = 0
        self.top -= shift
        self._move_points(0, shift, self.top)
        self.start[0] = self.start[1]
        self.row[0] = self.row[1]
        self.depth = 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _finish(self) -> cython.void:
        ends_at: cython.double = self._end_run(True)
        self.first[self.depth] = self.top
        self.start[self.depth] = ends_at
        k: cython.Py_ssize_t
        for k in range(self.depth):
            last: cython.Py_ssize_t = self.first[k + 1] - 1
            self._emit(k, last, self.level[last], self.start[k + 1], self._sign_of(k))
            self.flags[1, self.row[k]] = 0
        self.depth = 0

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _sign_of(self, k: cython.Py_ssize_t) -> cython.double:
        return self.sign if (self.depth - k) % 2 else -self.sign

    # Output

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _emit(
        self,
        k: cython.Py_ssize_t,
        last: cython.Py_ssize_t,
        high: cython.double,
        end: cython.double,
        sign: cython.double,
    ) -> cython.void:
        """Writes the half cycle of reversal `k`, whose envelope reaches `high` by point `last`."""
        level: DoublePointer = self.level
        first: cython.Py_ssize_t = self.first[k]
        start: cython.double = self.start[k]
        low: cython.double = level[first]
        span: cython.double = high - low
        near: cython.double = self.band * span
        far: cython.double = span - near
        slack: cython.double = 1e-9 * span
        leaves: cython.double = self._elapsed(
            _first_past(level, first, last, near - slack), low, near, start
        )
        arrives: cython.double = self._elapsed(
            _first_past(level, first, last, far - slack), low, far, start
        )
        duration: cython.double = end - start
        out: DoublePointer = self.out + self.row[k]
        stride: cython.Py_ssize_t = self.stride
        if self.time_removal:
            duration -= self.removed[last]
            out[6 * stride] = self.removed[last]
            leaves = max(leaves, 0.0)
            arrives = max(arrives, leaves)
        out[0] = span
        out[stride] = 0.5 * sign * (low + high) + 0.0  # adding zero turns -0 into 0
        out[2 * stride] = leaves
        out[3 * stride] = arrives - leaves
        out[4 * stride] = max(duration, arrives) - arrives
        out[5 * stride] = start

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _elapsed(
        self,
        point: cython.Py_ssize_t,
        low: cython.double,
        rise: cython.double,
        start: cython.double,
    ) -> cython.double:
        """The time from `start` until the envelope has risen by `rise`, just before `point`."""
        below: cython.double = self.level[point - 1]
        share: cython.double = (rise - (below - low)) / (self.level[point] - below)
        share = min(share, 1.0)
        elapsed: cython.double = self.time[point - 1] - start
        step: cython.double = self.time[point] - self.time[point - 1]
        if self.time_removal:
            elapsed -= self.removed[point - 1]
            step -= self.removed[point] - self.removed[point - 1]
        return elapsed + share * step

    @cython.cfunc
    def _open_output(self, new_rows: cython.Py_ssize_t) -> Any:
        k: cython.Py_ssize_t
        for k in range(self.depth):
            self.row[k] = k
        self.rows = self.depth
        self.stride = self.depth + new_rows
        numbers = np.empty((7 if self.time_removal else 6, self.stride))
        flags = np.empty((2, self.stride), np.int8)
        view: Doubles2D = numbers
        self.out = cython.address(view[0, 0])
        self.flags = flags
        memset(cython.address(self.flags[1, 0]), 1, self.stride)
        return numbers, flags

    @cython.cfunc
    @cython.exceptval(check=False)
    def _drop_open_rows(self) -> cython.void:
        """Closes up the rows that belong to half cycles still open."""
        k: cython.Py_ssize_t
        column: cython.Py_ssize_t
        for k in range(self.depth):
            source: cython.Py_ssize_t = self.row[k] + 1
            size: cython.Py_ssize_t = (
                self.row[k + 1] if k + 1 < self.depth else self.rows
            ) - source
            if size:
                for column in range(7 if self.time_removal else 6):
                    cell: DoublePointer = self.out + column * self.stride + source
                    memmove(cell - k - 1, cell, size * 8)
                for column in range(2):
                    memmove(
                        cython.address(self.flags[column, source - k - 1]),
                        cython.address(self.flags[column, source]),
                        size,
                    )
        self.rows -= self.depth

    # Bounding memory

    @cython.cfunc
    def _reserve(self, points: cython.Py_ssize_t) -> cython.void:
        """Every reversal has a point of its own, so one capacity serves both stacks."""
        if points <= self.capacity:
            return
        capacity: cython.Py_ssize_t = max(2 * points, 64)
        floats = np.empty((4, capacity))
        indices = np.empty((2, capacity), np.intp)
        if self.capacity:
            floats[:, : self.top] = np.asarray(self.floats)[:, : self.top]
            indices[:, : self.depth] = np.asarray(self.indices).reshape(2, -1)[:, : self.depth]
        self.capacity, self.floats, self.indices = capacity, floats, indices.reshape(-1)
        self.level = cython.address(self.floats[0, 0])
        self.time = self.level + capacity
        self.removed = self.time + capacity
        self.start = self.removed + capacity
        self.first = cython.address(self.indices[0])
        self.row = self.first + capacity

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _move_points(
        self, target: cython.Py_ssize_t, source: cython.Py_ssize_t, size: cython.Py_ssize_t
    ) -> cython.void:
        memmove(self.level + target, self.level + source, size * 8)
        memmove(self.time + target, self.time + source, size * 8)
        if self.time_removal:
            memmove(self.removed + target, self.removed + source, size * 8)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _move_point(self, target: cython.Py_ssize_t, source: cython.Py_ssize_t) -> cython.void:
        self.level[target] = self.level[source]
        self.time[target] = self.time[source]
        if self.time_removal:
            self.removed[target] = self.removed[source]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _trim(self) -> cython.void:
        if self.depth > MAX_REVERSALS:
            self._merge_near_reversals()
            self._thin_envelopes(0, MAX_ENVELOPE, CELLS)
        elif self.top > MAX_ENVELOPE:
            oldest_changed: cython.Py_ssize_t = self.depth - 1
            while oldest_changed and self.start[oldest_changed] >= self.trimmed_at:
                oldest_changed -= 1
            self._thin_envelopes(oldest_changed, MAX_ENVELOPE, CELLS)
        cells: cython.double = CELLS
        if self.top > MAX_POINTS:
            while self.top > MAX_POINTS // 2:
                cells /= 2
                self._thin_envelopes(0, 0, cells)
        self.trimmed_at = self.last_time

    @cython.cfunc
    @cython.exceptval(check=False)
    def _thin_envelopes(
        self, oldest: cython.Py_ssize_t, longer_than: cython.Py_ssize_t, cells: cython.double
    ) -> cython.void:
        kept: cython.Py_ssize_t = self.first[oldest]
        self.first[self.depth] = self.top
        k: cython.Py_ssize_t
        for k in range(oldest, self.depth):
            size: cython.Py_ssize_t = self.first[k + 1] - self.first[k]
            if kept < self.first[k]:
                self._move_points(kept, self.first[k], size)
            self.first[k] = kept
            size = self._hollow_flats(kept, kept + size - 1)
            if size > longer_than:
                size = self._thin(k, kept + size - 1, cells)
            kept += size
        self.top = kept

    @cython.cfunc
    @cython.exceptval(check=False)
    def _hollow_flats(self, first: cython.Py_ssize_t, last: cython.Py_ssize_t) -> cython.Py_ssize_t:
        """Keeps only the ends of each flat, which loses nothing. Returns how many points remain."""
        kept: cython.Py_ssize_t = first + 1
        i: cython.Py_ssize_t
        for i in range(first + 1, last + 1):
            if i == last or self.level[kept - 1] != self.level[i + 1]:
                self._move_point(kept, i)
                kept += 1
        return kept - first

    @cython.cfunc
    @cython.exceptval(check=False)
    def _thin(
        self, k: cython.Py_ssize_t, last: cython.Py_ssize_t, cells: cython.double
    ) -> cython.Py_ssize_t:
        """Keeps the first and last point in each cell of a time grid. Returns how many.

        A passage time can then move only inside its cell. The cell is a power of two, so each
        later grid nests the earlier ones and errors do not add up.
        """
        first: cython.Py_ssize_t = self.first[k]
        # A final flat may yet be halved by a turn, so it is kept exactly and not measured.
        arrival: cython.Py_ssize_t = self._flat_start(last)
        exponent: cython.int = 0
        frexp(self._age(k, arrival) / cells, cython.address(exponent))
        per_second: cython.double = ldexp(1.0, 1 - exponent)
        kept: cython.Py_ssize_t = first + 1
        previous: cython.double = floor(self._age(k, first) * per_second)
        cell: cython.double = floor(self._age(k, first + 1) * per_second)
        i: cython.Py_ssize_t
        for i in range(first + 1, arrival):
            following: cython.double = floor(self._age(k, i + 1) * per_second)
            if previous != following:
                self._move_point(kept, i)
                kept += 1
            previous, cell = cell, following
        self._move_point(kept, arrival)
        if arrival < last:
            kept += 1
            self._move_point(kept, last)
        return kept + 1 - first

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _age(self, k: cython.Py_ssize_t, point: cython.Py_ssize_t) -> cython.double:
        age: cython.double = self.time[point] - self.start[k]
        return age - self.removed[point] if self.time_removal else age

    @cython.cfunc
    @cython.exceptval(check=False)
    def _merge_near_reversals(self) -> cython.void:
        """Shortens a ring-down by moving reversals out to the nearly equal one before.

        That closes the cycle between the two. Widening a reversal never lowers rainflow damage.
        The stack is rebuilt in place by pushing its envelopes again, one at a time.
        """
        depth: cython.Py_ssize_t = self.depth
        reach: cython.double = (self.level[self.first[1] - 1] - self.level[0]) / LEVELS
        self.first[depth] = self.top
        self.sign = self._sign_of(1)
        self.depth = 2
        self.top = self.first[2]
        k: cython.Py_ssize_t
        for k in range(2, depth):
            source: cython.Py_ssize_t = self.first[k]
            size: cython.Py_ssize_t = self.first[k + 1] - source
            goal: cython.double = -self.level[self.first[self.depth - 2]]
            if self.depth > 2 and goal - self.level[self.top - 1] <= reach:
                self.level[self.top - 1] = goal
                self.level[source] = -goal
                self._close_cycle()
            self._move_points(self.top, source, size)
            self.first[self.depth] = self.top
            self.start[self.depth] = self.start[k]
            self.row[self.depth] = self.row[k]
            self.depth += 1
            self.top += size
            self.sign = -self.sign


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _first_past(
    level: DoublePointer, first: cython.Py_ssize_t, last: cython.Py_ssize_t, rise: cython.double
) -> cython.Py_ssize_t:
    """The first point that lies `rise` or more above point `first`. Point `last` does."""
    low: cython.double = level[first]
    half: cython.Py_ssize_t
    size: cython.Py_ssize_t = last - first
    while size > 4:
        half = size >> 1
        first += half * (level[first + half] - low < rise)
        size -= half
    return (
        first
        + 1
        + (level[first + 1] - low < rise)
        + (level[min(first + 2, last)] - low < rise)
        + (level[min(first + 3, last)] - low < rise)
    )


@cython.cfunc
@cython.exceptval(check=False)
def _survey(x: ConstDoublePointer, size: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """An upper bound on the turns inside a block, or -1 if a value is unusable."""
    largest: cython.double = LARGEST
    usable: cython.Py_ssize_t = fabs(x[0]) <= largest
    turns: cython.Py_ssize_t = 0
    was_rising: cython.Py_ssize_t = 0
    i: cython.Py_ssize_t
    for i in range(1, size):
        rising: cython.Py_ssize_t = x[i] > x[i - 1]
        turns += rising ^ was_rising
        was_rising = rising
        usable += fabs(x[i]) <= largest
    return turns + 1 if usable == size else -1
