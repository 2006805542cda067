"""Cuts lines of UTF-8 into cells and reads the numbers in them.

This is the only parser of delimited text: the layout of a file is found with the same code that
then reads it. The long loops let go of the interpreter lock, so that one block can be parsed while
the last is counted.
"""

# mypy: allow-untyped-decorators

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fma, isfinite
from cython.cimports.libc.string import memcmp
from cython.cimports.wearline._ctypes import (
    ConstBytePointer,
    ConstLongs,
    Doubles,
    IndexPointer,
    Longs,
)
from cython.cimports.wearline.desk.recordings.table.scanning._cell import Cell
from cython.cimports.wearline.desk.recordings.table.scanning._sse2 import (
    HAS_SSE2,
    decimal_digits,
    first_of_two,
)
from cython.cimports.wearline.desk.recordings.table.scanning._words import (
    digits_value,
    equal_bytes,
    first_marked,
    leading_digits,
    load_word,
)

_MAX_QUOTED_LINES = cython.declare(cython.Py_ssize_t, 8)
_MAX_QUOTED_BYTES = cython.declare(cython.Py_ssize_t, 4096)
# The powers of ten that a double holds exactly.
_POWERS = cython.declare(cython.double[23], [float(10**power) for power in range(23)])


def split_rows(
    data: bytes,
    position: cython.Py_ssize_t,
    line: cython.Py_ssize_t,
    separator: cython.uchar,
    last_cell: cython.Py_ssize_t,
    slots: ConstLongs,
    starts: Longs,
    ends: Longs,
    lines: Longs,
    widths: Longs,
    counts: Longs,
) -> tuple[int, int, int]:
    """Finds cells from `position` until `lines` is full or `data` ends, as it must, in a newline.

    Cell `i` of row `r` goes to `slots[i] * len(lines) + r`, unless its slot is -1. The cell at
    index `last_cell` takes the rest of its line. A space as separator means any run of blanks.
    A row's width ends at its last filled cell, and its count at its last separator.
    Rows of empty cells are left out. Returns the row count, and the next position and line.
    """
    text: ConstBytePointer = data
    size: cython.Py_ssize_t = len(data)
    capacity: cython.Py_ssize_t = lines.shape[0]
    row: cython.Py_ssize_t = 0
    index: cython.Py_ssize_t
    width: cython.Py_ssize_t
    start: cython.Py_ssize_t
    end: cython.Py_ssize_t
    with cython.nogil:
        while position < size and row < capacity:
            lines[row] = line
            index = width = 0
            while True:
                stop: cython.uchar = ord("\n") if index == last_cell else separator
                start = position
                position = end = _end_of_cell(text, start, size, stop)
                # Most cells are bare: no blanks around them, and no quotes.
                first: cython.uchar = text[start]
                if (
                    end == start
                    or first <= ord('"')
                    or first == ord("=")
                    or text[end - 1] <= ord(" ")
                ):
                    cell: Cell = _unwrapped(text, start, size, separator, stop)
                    start, end, position = cell.start, cell.end, cell.stops_at
                    line += cell.breaks
                    width = max(width, cell.is_quoted)
                if end > start:
                    width = index + 1
                if index < slots.shape[0] and slots[index] >= 0:
                    starts[slots[index] * capacity + row] = start
                    ends[slots[index] * capacity + row] = end
                index += 1
                position += 1
                if text[position - 1] == ord("\n"):
                    break
            line += 1
            counts[row], widths[row] = index, width
            if not width:
                continue
            while index < slots.shape[0]:
                if slots[index] >= 0:
                    starts[slots[index] * capacity + row] = ends[slots[index] * capacity + row] = 0
                index += 1
            row += 1
    return row, position, line


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _unwrapped(
    text: ConstBytePointer,
    start: cython.Py_ssize_t,
    size: cython.Py_ssize_t,
    separator: cython.uchar,
    stop: cython.uchar,
) -> Cell:
    """A cell without the blanks and quotes around it, and how many line breaks it holds."""
    while _is_padding(text[start], separator):
        start += 1
    opening: cython.Py_ssize_t = start + (text[start] == ord("="))
    breaks: cython.Py_ssize_t = 0
    end: cython.Py_ssize_t = -1
    if text[opening] == ord('"'):
        end = _closing_quote(text, opening + 1, size, separator, cython.address(breaks))
    is_quoted: cython.bint = end >= 0
    stops_at: cython.Py_ssize_t = _end_of_cell(text, end + 1 if is_quoted else start, size, stop)
    if is_quoted:
        start = opening + 1
    else:
        end = stops_at
    while end > start and text[end - 1] <= ord(" "):
        end -= 1
    while start < end and text[start] <= ord(" "):
        start += 1
    return Cell(start, end, stops_at, breaks, is_quoted)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _is_padding(byte: cython.uchar, separator: cython.uchar) -> cython.bint:
    return byte <= ord(" ") and byte != ord("\n") and (byte != separator or separator == ord(" "))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _end_of_cell(
    text: ConstBytePointer, at: cython.Py_ssize_t, size: cython.Py_ssize_t, separator: cython.uchar
) -> cython.Py_ssize_t:
    if separator == ord(" "):
        while text[at] > ord(" "):
            at += 1
        return at
    while HAS_SSE2 and at + 16 <= size:
        ahead: cython.int = first_of_two(text + at, separator, ord("\n"))
        if ahead < 16:
            return at + ahead
        at += 16
    while at + 8 <= size:
        word: cython.ulonglong = load_word(text + at)
        found: cython.ulonglong = equal_bytes(word, separator) | equal_bytes(word, ord("\n"))
        if found:
            return at + first_marked(found)
        at += 8
    while text[at] != separator and text[at] != ord("\n"):
        at += 1
    return at


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _closing_quote(
    text: ConstBytePointer,
    position: cython.Py_ssize_t,
    size: cython.Py_ssize_t,
    separator: cython.uchar,
    line: IndexPointer,
) -> cython.Py_ssize_t:
    """The quote that ends a cell, or -1: a stray quote must not swallow the rows after it."""
    limit: cython.Py_ssize_t = min(size - 1, position + _MAX_QUOTED_BYTES)
    breaks: cython.Py_ssize_t = 0
    while position < limit:
        if text[position] == ord("\n"):
            breaks += 1
            if breaks > _MAX_QUOTED_LINES:
                return -1
        elif text[position] == ord('"') and text[position + 1] == ord('"'):
            position += 1
        elif text[position] == ord('"'):
            after: cython.Py_ssize_t = position + 1
            while separator != ord(" ") and _is_padding(text[after], separator):
                after += 1
            if text[after] != separator and text[after] > ord(" "):
                return -1
            line[0] += breaks
            return position
        position += 1
    return -1


def parse_numbers(
    data: bytes, starts: ConstLongs, ends: ConstLongs, grouping: cython.uchar, unit: bytes
) -> Any:
    """The finite number in each cell, or NaN. A cell may end in `unit`.

    A point or a comma is the decimal mark, unless it is `grouping` and sets off thousands.
    """
    text: ConstBytePointer = data
    suffix: ConstBytePointer = unit
    suffix_size: cython.Py_ssize_t = len(unit)
    size: cython.Py_ssize_t = len(data)
    result = np.empty(starts.shape[0])
    values: Doubles = result
    row: cython.Py_ssize_t
    with cython.nogil:
        for row in range(starts.shape[0]):
            start: cython.Py_ssize_t = starts[row]
            end: cython.Py_ssize_t = ends[row]
            if 0 < suffix_size < end - start and not memcmp(
                text + end - suffix_size, suffix, suffix_size
            ):
                end -= suffix_size
            value: cython.double = NAN
            if start >= 16 and start + 24 <= size and grouping != ord("."):
                value = _plain_number(text + start, end - start)
            values[row] = value if value == value else _number(text, start, end, grouping)
    return result


def parse_number(cell: bytes) -> float:
    return float(_number(cell, 0, len(cell), 0))


def cells_equal(data: bytes, starts: ConstLongs, ends: ConstLongs, wanted: bytes) -> Any:
    text: ConstBytePointer = data
    other: ConstBytePointer = wanted
    size: cython.Py_ssize_t = len(wanted)
    result = np.empty(starts.shape[0], np.longlong)
    same: Longs = result
    row: cython.Py_ssize_t
    for row in range(starts.shape[0]):
        same[row] = ends[row] - starts[row] == size and not memcmp(text + starts[row], other, size)
    return result.astype(bool)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _is_digit(byte: cython.uchar) -> cython.bint:
    return ord("0") <= byte <= ord("9")


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _plain_number(text: ConstBytePointer, size: cython.Py_ssize_t) -> cython.double:
    """What `_number` gives for the commonest form, -1234567.12345678, or NaN.

    It has no loop whose length the processor must guess, and reads from 16 bytes before
    `text` to 24 after it.
    """
    is_negative: cython.int = text[0] == ord("-")
    places: cython.int = 0
    if HAS_SSE2:
        if not 0 < size - is_negative <= 16:
            return NAN
        number: cython.longlong = decimal_digits(
            text + size, size - is_negative, cython.address(places)
        )
        return (1 - 2 * is_negative) * (number / _POWERS[places]) if number >= 0 else NAN
    whole: cython.ulonglong = load_word(text + is_negative)
    point: cython.int = leading_digits(whole)
    fraction: cython.ulonglong = load_word(text + is_negative + point + 1)
    places = leading_digits(fraction) * (text[is_negative + point] == ord("."))
    if not 0 < point < 8 or is_negative + point + places + (places > 0) != size:
        return NAN
    power: cython.double = _POWERS[places]
    digits: cython.double = digits_value(whole, point) * power + digits_value(fraction, places)
    return (1 - 2 * is_negative) * (digits / power)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _number(
    text: ConstBytePointer, at: cython.Py_ssize_t, end: cython.Py_ssize_t, grouping: cython.uchar
) -> cython.double:
    at += at < end and text[at] == ord("'")  # a spreadsheet's mark for a number kept as text
    if at == end:
        return NAN
    # Signs come at random, so they are taken without a branch.
    is_negative: cython.int = text[at] == ord("-")
    sign_size: cython.int = is_negative | (text[at] == ord("+"))
    at += sign_size
    while at < end and text[at] == ord(" "):
        at += 1
    if not _is_digit(text[end - 1]) and not sign_size:
        # An accountant's negatives are "5-" and "(5)".
        is_bracketed: cython.int = text[at] == ord("(") and text[end - 1] == ord(")")
        is_negative = is_bracketed or text[end - 1] == ord("-")
        at, end = at + is_bracketed, end - is_negative
    digits: cython.ulonglong = 0  # below 2**60 it has room for one more
    exponent: cython.longlong = 0
    first: cython.Py_ssize_t = at
    run: cython.Py_ssize_t = at
    while at < end:
        if _is_digit(text[at]):
            if digits >> 60 == 0:
                digits = digits * 10 + (text[at] - ord("0"))
            else:
                exponent += 1
        elif (
            0 < at - run <= 3
            and digits
            and _sets_off_thousands(text, at, end, grouping, run > first)
        ):
            run = at + 1
        else:
            break
        at += 1
    found: cython.bint = at > first
    if at < end and (text[at] == ord(".") or text[at] == ord(",")):
        at += 1
        if text[at - 1] == ord(",") and not (found and at < end and _is_digit(text[at])):
            return NAN
        while at < end and _is_digit(text[at]):
            found = True
            if digits >> 60 == 0:
                digits = digits * 10 + (text[at] - ord("0"))
                exponent -= 1
            at += 1
    if not found:
        return NAN
    if at < end:
        power: cython.double = _exponent(text, at, end)
        if power != power:
            return NAN
        exponent += cython.cast(cython.longlong, power)
    return (1 - 2 * is_negative) * _scaled(digits, exponent)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _sets_off_thousands(
    text: ConstBytePointer,
    at: cython.Py_ssize_t,
    end: cython.Py_ssize_t,
    grouping: cython.uchar,
    follows_group: cython.bint,
) -> cython.bint:
    if at + 4 > end or (at + 4 < end and _is_digit(text[at + 4])):
        return False
    if not (_is_digit(text[at + 1]) and _is_digit(text[at + 2]) and _is_digit(text[at + 3])):
        return False
    mark: cython.uchar = text[at]
    if mark == ord(".") or mark == ord(","):
        # Whatever the file's habit, a mark that another one follows is not the decimal mark.
        precedes_mark: cython.bint = at + 4 < end and text[at + 4] | 2 == ord(".")
        return mark == grouping or precedes_mark or (follows_group and text[at - 4] == mark)
    return mark == ord(" ") or mark == ord("'")


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _exponent(
    text: ConstBytePointer, at: cython.Py_ssize_t, end: cython.Py_ssize_t
) -> cython.double:
    """What follows the digits: E-3, Fortran's D-3, or blanks. NaN for anything else."""
    while end > at and text[end - 1] == ord(" "):
        end -= 1
    if at == end:
        return 0
    letter: cython.uchar = text[at] | 32
    signed: cython.bint = at + 1 < end and (text[at + 1] == ord("-") or text[at + 1] == ord("+"))
    if letter != ord("e") and not (letter == ord("d") and signed):
        return NAN
    sign: cython.double = -1.0 if signed and text[at + 1] == ord("-") else 1.0
    at += 1 + signed
    if not 0 < end - at <= 4:
        return NAN
    power: cython.double = 0
    while at < end:
        if not _is_digit(text[at]):
            return NAN
        power = power * 10 + (text[at] - ord("0"))
        at += 1
    return sign * power


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _scaled(digits: cython.ulonglong, exponent: cython.longlong) -> cython.double:
    """`digits` times ten to the `exponent`, rounded correctly. Only 19 digits are kept."""
    high: cython.double = cython.cast(cython.double, digits)
    if digits >> 53 == 0 and -22 <= exponent <= 22:
        # Both operands are exact, so the one rounding is the right one (Clinger, 1990).
        return high / _POWERS[-exponent] if exponent < 0 else high * _POWERS[exponent]
    if -22 <= exponent <= 0:
        # The remainder corrects the quotient, unless the sum is all but halfway between doubles.
        power: cython.double = _POWERS[-exponent]
        low: cython.longlong = digits - cython.cast(cython.ulonglong, high)
        quotient: cython.double = high / power
        correction: cython.double = (fma(-quotient, power, high) + low) / power
        if quotient + correction * (1 - 1e-9) == quotient + correction * (1 + 1e-9):
            return quotient + correction
    return _scaled_by_python(digits, exponent)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _scaled_by_python(digits: cython.ulonglong, exponent: cython.longlong) -> cython.double:
    value: cython.double
    with cython.gil:
        value = float(f"{digits}e{exponent}")
    return value if isfinite(value) else NAN
