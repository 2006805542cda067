"""Scans text lines into readings. docs/sources.md gives the grammar.

A line is taken whole or not at all. Its readings are appended to one table, and taken off again
if the rest of the line, or for a doubtful line the next one, shows that it was cut.
"""

# mypy: allow-untyped-decorators

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.conversion import PyOS_string_to_double
from cython.cimports.libc.math import NAN, isfinite, isnan
from cython.cimports.wearline._ctypes import ConstBytePointer, Doubles, Doubles2D, Longs

from wearline.protocol import _line_names

Index = cython.typedef(cython.Py_ssize_t)

MAX_LINE = cython.declare(cython.Py_ssize_t, 4096)
UNUSED = cython.declare(cython.Py_ssize_t, _line_names.UNUSED)
TIME = cython.declare(cython.Py_ssize_t, _line_names.TIME)
# After this many lines that end with as many decimals, one with none may have been cut.
STEADY_LINES = cython.declare(cython.Py_ssize_t, 8)
# Rows of plain numbers change their width only when this many in a row agree.
NEW_WIDTH_LINES = cython.declare(cython.Py_ssize_t, 3)
MAX_JSON_DEPTH = cython.declare(cython.Py_ssize_t, 4)

# The kinds of text where a value should be.
NUMBER = cython.declare(cython.int, 0)
WORD = cython.declare(cython.int, 1)
OTHER = cython.declare(cython.int, 2)

POWERS_OF_TEN = cython.declare(Doubles, np.array([float(10**power) for power in range(23)]))
FAILURE_WORDS = frozenset([b"nan", b"inf", b"infinity", b"ovf", b"null", b"none"])


@cython.final
@cython.cclass
class Scanner:
    lines = cython.declare(cython.longlong, visibility="readonly")
    skipped = cython.declare(cython.longlong, visibility="readonly")

    names: Any
    met: dict[bytes, int]
    suffixes: dict[bytes, str | None]
    takes_all: cython.bint
    needs_time: cython.bint
    ticks_per_s: cython.double

    # Readings, as rows of field, value and time. Those from `sure` to `first` are a doubtful
    # line's, and those from `first` to `count` are this line's.
    table: Doubles2D
    sure: Index
    first: Index
    count: Index

    data: bytes
    text: ConstBytePointer
    value: cython.double
    decimals: Index
    line_time: cython.double
    ends_in_reading: cython.bint
    is_benign: cython.bint

    partial: bytes
    is_overlong: cython.bint
    may_start_cut: cython.bint
    cut_label: bytes
    steady_decimals: Index
    steady_lines: Index
    teleplot_time: cython.double
    is_stamped: Longs

    cell_starts: Longs
    cell_ends: Longs
    roles: list[tuple[int, int]]
    roles_separator: cython.int
    width: Index
    other_width: Index
    other_width_lines: Index
    text_columns: cython.ulonglong
    has_text_columns: cython.bint

    def __init__(self, names: Any, needs_time: bool, ticks_per_s: float) -> None:
        self.names, self.met, self.suffixes, self.roles = names, names.met, {}, []
        self.takes_all, self.needs_time, self.ticks_per_s = names.takes_all, needs_time, ticks_per_s
        self.table = np.empty((2 * MAX_LINE, 3))
        self.cell_starts = np.empty(MAX_LINE + 1, np.longlong)
        self.cell_ends = np.empty(MAX_LINE + 1, np.longlong)
        self.is_stamped = np.zeros(len(names.fields) + _line_names.MAX_NAMES, np.longlong)
        self.restart(False)

    def restart(self, mid_stream: bool) -> None:
        """Forgets the line in progress."""
        self._settle(False)
        self.skipped += bool(self.partial)
        self.partial, self.is_overlong, self.may_start_cut = b"", False, mid_stream
        self.teleplot_time = NAN

    def flush(self) -> None:
        """Gives a doubtful line the benefit of the doubt."""
        self._settle(True)

    def take(self) -> Any:
        """Removes and returns the rows that are sure."""
        table = np.asarray(self.table)
        rows = table[: self.sure].copy()
        self.first = self.count = self.count - self.sure
        table[: self.count] = table[self.sure : self.sure + self.count]
        self.sure = 0
        return rows

    def scan(self, data: bytes) -> None:
        self.data = self.partial + data
        self.text = self.data
        size: Index = len(self.data)
        start: Index = 0
        is_clean: cython.bint = True
        at: Index
        for at in range(size):
            byte: cython.uchar = self.text[at]
            if byte >= 32:
                continue
            if byte == ord("\n") or byte == ord("\r"):
                self._line(start, at, is_clean and not self.is_overlong and at - start <= MAX_LINE)
                start, is_clean = at + 1, True
                self.is_overlong = self.may_start_cut = False
            elif byte != ord("\t"):
                is_clean = False
        if size - start > MAX_LINE:
            if not self.is_overlong:
                self._line(start, size, False)
            self.is_overlong, start = True, size
        self.partial = self.data[start:]

    @cython.cfunc
    def _line(self, start: Index, end: Index, is_clean: cython.bint) -> cython.void:
        start = self._skip_blanks(start, end)
        end = self._trim(start, end)
        if self.is_overlong or (start == end and is_clean):
            return
        self.lines += 1
        if self.count + 2 * MAX_LINE > self.table.shape[0]:
            self.table = np.concatenate([self.table, np.empty_like(self.table)])
        self.is_benign = False
        if not (is_clean and self._parse(start, end) and self._stamp()):
            self.count = self.first
            self.skipped += not self.is_benign
            # A first line is refuted only by a longer label. A last number, by any disturbance.
            self._settle(self.is_benign or self.cut_label is not None)
            return
        if self.sure < self.first:
            is_reset: cython.bint = self.table[self.first, 2] < self.table[self.sure, 2]
            self._settle(self.cut_label is not None or not is_reset)
        if not self._is_doubtful(start, end):
            self.sure = self.count
        self.first = self.count

    @cython.cfunc
    def _parse(self, start: Index, end: Index) -> cython.bint:
        self._begin()
        if self.text[start] == ord("{"):
            found = _line_names.json_object(self.data[start:end])
            return found is not None and self._json(found, b"", 0)
        if self.text[start] == ord(">"):
            if self._teleplot(start + 1, end):
                return True
            self._begin()
            return self._labelled(start + 1, end)
        if self._labelled(start, end):
            return True
        self._begin()
        return self._columns(start, end)

    @cython.cfunc
    def _begin(self) -> cython.void:
        self.count, self.line_time, self.ends_in_reading = self.first, NAN, False

    @cython.cfunc
    def _stamp(self) -> cython.bint:
        """Gives this line's readings its time. False if it has no reading, or lacks its time."""
        row: Index
        for row in range(self.first, self.count):
            if isnan(self.table[row, 2]):
                # ">temp:1500:41.25", cut short, reads ">temp:1500".
                if not isfinite(self.line_time) and (
                    self.needs_time or self.is_stamped[cython.cast(Index, self.table[row, 0])]
                ):
                    self.is_benign = False
                    return False
                self.table[row, 2] = self.line_time
        return self.count > self.first

    @cython.cfunc
    def _is_doubtful(self, start: Index, end: Index) -> cython.bint:
        was_steady: cython.bint = self.steady_lines >= STEADY_LINES and self.steady_decimals > 0
        if self.ends_in_reading:
            self.steady_lines = (
                self.steady_lines + 1 if self.decimals == self.steady_decimals else 1
            )
            self.steady_decimals = self.decimals
        # "oil_temp:90", joined late, reads "temp:90".
        if self.may_start_cut and self.text[start] != ord("{") and self.text[start] != ord(">"):
            self.cut_label = self.data[start : self._find_mark(start, end)]
            return True
        return self.ends_in_reading and was_steady and self.decimals == 0

    @cython.cfunc
    def _settle(self, keep: cython.bint) -> cython.void:
        """Decides the doubtful line, if there is one."""
        doubtful: Index = self.first - self.sure
        if doubtful and keep and self.cut_label is not None:
            for label in self.met:
                keep = keep and (label == self.cut_label or not label.endswith(self.cut_label))
        if doubtful and not keep:
            table = np.asarray(self.table)
            table[self.sure : self.count - doubtful] = table[self.first : self.count]
            self.first, self.count = self.sure, self.count - doubtful
            self.skipped += 1
        self.sure, self.cut_label = self.first, None

    @cython.cfunc
    def _add(self, role: Index, value: cython.double, time: cython.double) -> cython.void:
        if role == TIME:
            self.line_time = value / self.ticks_per_s
        elif role != UNUSED:
            self.table[self.count, 0] = role
            self.table[self.count, 1] = value
            self.table[self.count, 2] = time
            self.count += 1

    @cython.cfunc
    def _role(self, label: bytes, is_number: cython.bint) -> Index:
        role = self.met.get(label)
        if role is not None:
            return role
        return self.names.meet(label) if is_number or not self.takes_all else UNUSED

    @cython.cfunc
    def _labelled(self, at: Index, end: Index) -> cython.bint:
        """`label:value` or `label=value` parts, and nothing else but a unit after a value."""
        role: Index = UNUSED
        may_be_unit: cython.bint = False
        row: Index
        while at < end:
            stop: Index = self._find_separator(at, end)
            mark: Index = self._find_mark(at, stop)
            if mark == stop and may_be_unit and self._take_unit(role, at, stop):
                may_be_unit = self.ends_in_reading = False
            elif mark == stop or mark == at:
                return False
            else:
                value_at: Index = self._skip_blanks(mark + 1, end)
                stop = self._find_separator(value_at, end)
                number_end: Index = self._number(value_at, stop)
                kind: cython.int = self._kind(value_at, number_end, stop)
                role = self._role(self.data[at:mark], number_end > value_at)
                if kind == OTHER and number_end > value_at:
                    kind = NUMBER if self._take_unit(role, number_end, stop) else OTHER
                # Two lines run together repeat a label, or have one inside a value.
                if kind != NUMBER and self._holds_label(value_at, stop):
                    return False
                if role != UNUSED and (
                    kind == OTHER or (role == TIME and not isnan(self.line_time))
                ):
                    return False
                for row in range(self.first, self.count):
                    if self.table[row, 0] == role:
                        return False
                self._add(role, self.value, NAN)
                may_be_unit = number_end == stop and stop < end and self.text[stop] == ord(" ")
                self.ends_in_reading = role != UNUSED and number_end == stop
            at = stop
            while at < end and _is_separator(self.text[at]):
                at += 1
        return True

    @cython.cfunc
    def _teleplot(self, at: Index, end: Index) -> cython.bint:
        """`name[:time_ms]:value[;time_ms:value…][§unit][|flags]`"""
        mark: Index = self._find(at, end, ord(":"))
        flags: Index = self._find(mark, end, ord("|"))
        if mark == at or mark == end:
            return False
        if flags < end and {b"t", b"xy"} & set(self.data[flags + 1 : end].split(b",")):
            self.is_benign = True
            return True
        # The section sign is C2 A7 in UTF-8, and A7 in Latin-1.
        section: Index = self._find(mark, flags, 0xA7)
        end = section - 1 if section < flags and self.text[section - 1] == 0xC2 else section
        role: Index = self._role(self.data[at:mark], True)
        while mark + 1 < end:
            at, mark = mark + 1, self._find(mark + 1, end, ord(";"))
            colon: Index = self._find(at, mark, ord(":"))
            time: cython.double = self.teleplot_time
            if colon < mark:
                if self._cell(at, colon) != NUMBER or not isfinite(self.value):
                    return False
                at, time = colon + 1, self.value / 1000
            if self._cell(at, mark) != NUMBER:
                return False
            self._add(role, self.value, time)
            if role >= 0 and colon < mark:
                self.is_stamped[role] = True
        if role == TIME:
            self.teleplot_time = self.line_time
        if section < flags:
            self._take_unit(role, section + 1, flags)
        self.ends_in_reading = role >= 0 and section == flags and isfinite(self.value)
        self.is_benign = role < 0
        return True

    @cython.cfunc
    def _json(self, found: Any, prefix: bytes, depth: Index) -> cython.bint:
        """Nested names are joined by dots, and the items of a list are numbered from 1."""
        for key, item in found.items() if isinstance(found, dict) else enumerate(found, 1):
            label: bytes = prefix + str(key).encode(errors="replace")
            if isinstance(item, float):
                self._add(self._role(label, True), item, NAN)
            elif isinstance(item, str):
                value: cython.double = _quoted_number(item)
                self._add(self._role(label, not isnan(value)), value, NAN)
            elif item is None:
                self._add(self._role(label, False), NAN, NAN)
            elif not isinstance(item, bool) and depth < MAX_JSON_DEPTH:
                self._json(item, label + b".", depth + 1)
        return True

    @cython.cfunc
    def _columns(self, start: Index, end: Index) -> cython.bint:
        """A row of plain numbers, or the header above such rows."""
        separator: cython.int = self._separator(start, end)
        width: Index = self._split(start, end, separator)
        numbers: Index = 0
        texts: cython.ulonglong = 0
        column: Index
        for column in range(width):
            numbers += self._cell(self.cell_starts[column], self.cell_ends[column]) == NUMBER
        if not numbers:
            cells = []
            for column in range(width):
                cells.append(self.data[self.cell_starts[column] : self.cell_ends[column]])
            self.is_benign = self.names.offer_header(cells, separator)
            self.roles = []
            return False
        # With no labels, nothing shows whether the stream's first line is whole.
        if self.may_start_cut or (separator == ord(" ") and numbers < width):
            return False
        if len(self.roles) != width or self.roles_separator != separator:
            self.roles, self.roles_separator = self.names.column_roles(width, separator), separator
        for column in range(width):
            if self.cell_starts[column] == self.cell_ends[column]:
                continue
            kind: cython.int = self._cell(self.cell_starts[column], self.cell_ends[column])
            named: Index = self.roles[column][0]
            placed: Index = self.roles[column][1]
            is_used: cython.bint = named != UNUSED or placed != UNUSED
            if kind != NUMBER and (self.takes_all or not is_used):
                texts |= cython.cast(cython.ulonglong, 1) << (column & 63)
                continue
            if kind == OTHER:
                return False
            self._add(named, self.value, NAN)
            self._add(placed, self.value, NAN)
            self.ends_in_reading = is_used and column == width - 1 and isfinite(self.value)
        return self.count > self.first and self._has_usual_shape(width, texts)

    @cython.cfunc
    def _has_usual_shape(self, width: Index, texts: cython.ulonglong) -> cython.bint:
        """Rows that are cut or run together change width, and banners have words in new places."""
        has_header: cython.bint = len(self.names.header) == width
        if self.width and width != self.width and not has_header:
            self.other_width_lines = self.other_width_lines + 1 if width == self.other_width else 1
            self.other_width = width
            if self.other_width_lines < NEW_WIDTH_LINES:
                return False
        usual: cython.ulonglong = self.text_columns
        if has_header and not self.has_text_columns:
            usual = texts
        self.text_columns, self.has_text_columns = texts, True
        if texts & ~usual:
            return False
        self.width, self.other_width = width, 0
        return True

    @cython.cfunc
    def _separator(self, start: Index, end: Index) -> cython.int:
        separator: cython.uchar
        for separator in b";,\t":
            if self._find(start, end, separator) < end:
                return separator
        return ord(" ")

    @cython.cfunc
    def _split(self, at: Index, end: Index, separator: cython.int) -> Index:
        width: Index = 0
        while at < end:
            stop: Index = self._find(at, end, separator)
            self.cell_starts[width], self.cell_ends[width] = at, self._trim(at, stop)
            width += 1
            at = self._skip_blanks(stop + 1, end)
        return width

    @cython.cfunc
    def _cell(self, start: Index, end: Index) -> cython.int:
        start = self._skip_blanks(start, end)
        if end - start > 2 and self.text[start] == ord('"') and self.text[end - 1] == ord('"'):
            start, end = start + 1, end - 1
        return self._kind(start, self._number(start, end), end)

    @cython.cfunc
    def _kind(self, start: Index, number_end: Index, end: Index) -> cython.int:
        """A word for a failed reading, such as "nan", is a number."""
        if number_end > start:
            return NUMBER if number_end == end else OTHER
        if end - start <= 9 and self.data[start:end].lower().lstrip(b"+-") in FAILURE_WORDS:
            return NUMBER
        return WORD if start < end and _is_letter(self.text[start]) else OTHER

    @cython.cfunc
    def _number(self, start: Index, end: Index) -> Index:
        """Reads the number at `start` into `value`, and returns its end. With none, NaN."""
        at: Index = start
        digits: Index = 0
        point: Index = -1
        whole: cython.ulonglong = 0
        if at < end and (self.text[at] == ord("-") or self.text[at] == ord("+")):
            at += 1
        while at < end:
            if _is_digit(self.text[at]):
                whole = 10 * whole + (self.text[at] - ord("0"))
                digits += 1
            elif self.text[at] == ord(".") and point < 0:
                point = digits
            else:
                break
            at += 1
        if not digits:
            self.value = NAN
            return start
        self.decimals = digits - point if point >= 0 else 0
        stop: Index = self._skip_exponent(at, end)
        if stop == at and digits <= 15:
            # Both are exact doubles, so their quotient is correctly rounded (Clinger, 1990).
            self.value = whole / POWERS_OF_TEN[self.decimals]
            if self.text[start] == ord("-"):
                self.value = -self.value
        else:
            self.value = PyOS_string_to_double(self.data[start:stop], cython.NULL, cython.NULL)
        return stop

    @cython.cfunc
    def _skip_exponent(self, start: Index, end: Index) -> Index:
        at: Index = start + 1
        if at >= end or (self.text[start] | 32) != ord("e"):
            return start
        if self.text[at] == ord("-") or self.text[at] == ord("+"):
            at += 1
        while at < end and _is_digit(self.text[at]):
            at = start = at + 1
        return start

    @cython.cfunc
    def _take_unit(self, role: Index, start: Index, end: Index) -> cython.bint:
        suffix: bytes = self.data[start:end]
        if suffix not in self.suffixes:
            if len(self.suffixes) >= _line_names.MAX_NAMES:
                self.suffixes.clear()
            self.suffixes[suffix] = _line_names.unit_of(suffix)
        unit = self.suffixes[suffix]
        if unit is not None and role >= 0:
            self.names.units[role] = unit
        return unit is not None

    @cython.cfunc
    def _holds_label(self, start: Index, end: Index) -> cython.bint:
        """Whether a value has a colon that is not part of a time of day."""
        mark: Index = self._find_mark(start, end)
        return mark < end and not (mark > start and _is_digit(self.text[mark - 1]))

    @cython.cfunc
    def _find(self, at: Index, end: Index, byte: cython.int) -> Index:
        while at < end and self.text[at] != byte:
            at += 1
        return at

    @cython.cfunc
    def _find_mark(self, at: Index, end: Index) -> Index:
        while at < end and self.text[at] != ord(":") and self.text[at] != ord("="):
            at += 1
        return at

    @cython.cfunc
    def _find_separator(self, at: Index, end: Index) -> Index:
        while at < end and not _is_separator(self.text[at]):
            at += 1
        return at

    @cython.cfunc
    def _skip_blanks(self, at: Index, end: Index) -> Index:
        while at < end and self.text[at] <= ord(" "):
            at += 1
        return at

    @cython.cfunc
    def _trim(self, start: Index, end: Index) -> Index:
        while end > start and self.text[end - 1] <= ord(" "):
            end -= 1
        return end


@cython.cfunc
def _quoted_number(text: str) -> cython.double:
    try:
        return float(text)
    except ValueError:
        return NAN


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_digit(byte: cython.uchar) -> cython.bint:
    return ord("0") <= byte <= ord("9")


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_letter(byte: cython.uchar) -> cython.bint:
    return ord("a") <= (byte | 32) <= ord("z")


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_separator(byte: cython.uchar) -> cython.bint:
    return byte == ord(",") or byte == ord(" ") or byte == ord("\t") or byte == ord(";")
