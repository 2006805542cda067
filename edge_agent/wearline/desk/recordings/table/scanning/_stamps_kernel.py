"""Reads dates and times of day, in whatever arrangement each cell has them."""

# mypy: allow-untyped-decorators

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN
from cython.cimports.libc.string import memcmp
from cython.cimports.wearline._ctypes import ConstBytePointer, ConstLongs, Doubles
from cython.cimports.wearline.desk.recordings.table.scanning._words import (
    digits_value,
    leading_digits,
    load_word,
)

from wearline.desk.recordings.table.scanning._date_words import Word, meaning

_ORDERS = ("dmy", "mdy", "ymd")
_FILLER = cython.declare(cython.int, Word.FILLER)
_AM = cython.declare(cython.int, Word.AM)
_PM = cython.declare(cython.int, Word.PM)
_DAYS = cython.declare(cython.int, Word.DAYS)
_POWERS = cython.declare(cython.double[16], [10**power for power in range(16)])
_MAX_BYTES = cython.declare(cython.Py_ssize_t, 80)
# After this many stamps in one minute, the rest are worth letting go of the interpreter lock for.
_LONG_STREAK = cython.declare(cython.Py_ssize_t, 200)


def parse_stamps(data: bytes, starts: ConstLongs, ends: ConstLongs, order: str) -> tuple[Any, Any]:
    """Each cell's day since 1970 and its seconds into that day, less any zone offset.

    A part that the cell lacks is NaN, and one that it has but that cannot be right is infinite.
    `order` is for dates that do not show their own.
    """
    day_array, second_array = np.empty(starts.shape[0]), np.empty(starts.shape[0])
    days: Doubles = day_array
    seconds: Doubles = second_array
    stamp: _Stamp = _Stamp()
    stamp.text, stamp.size, stamp.order = data, len(data), _ORDERS.index(order)
    row: cython.Py_ssize_t = 0
    streak: cython.Py_ssize_t = 0
    while row < starts.shape[0]:
        if streak == _LONG_STREAK:
            with cython.nogil:
                while row < starts.shape[0] and stamp.read_in_same_minute(starts[row], ends[row]):
                    days[row], seconds[row] = days[row - 1], stamp.seconds()
                    row += 1
            streak = 0
            continue
        if stamp.read_in_same_minute(starts[row], ends[row]):
            days[row], seconds[row] = days[row - 1], stamp.seconds()
            streak += 1
        elif ends[row] - starts[row] <= _MAX_BYTES and stamp.read(starts[row], ends[row]):
            days[row], seconds[row], streak = stamp.day(), stamp.seconds(), 0
        else:
            days[row] = seconds[row] = NAN
            stamp.head_size = streak = 0
        row += 1
    return day_array, second_array


@cython.final
@cython.cclass
class _Stamp:
    text: ConstBytePointer
    size: cython.Py_ssize_t
    order: cython.int
    at: cython.Py_ssize_t
    end: cython.Py_ssize_t
    digits: cython.Py_ssize_t  # of the last integer read
    parts: Any = cython.declare(cython.longlong[3])
    part_count: cython.int
    date_mark: cython.uchar  # what follows each of the first two parts, or 0 if they differ
    year_at: cython.int
    month_at: cython.int
    time_s: cython.double
    offset_s: cython.double
    meridiem: cython.int
    # The last stamp read whole, around its seconds. A head of size 0 means that it had none.
    start: cython.Py_ssize_t
    head_size: cython.Py_ssize_t
    tail_at: cython.Py_ssize_t
    tail_size: cython.Py_ssize_t
    minute_s: cython.double

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def read_in_same_minute(self, start: cython.Py_ssize_t, end: cython.Py_ssize_t) -> cython.bint:
        """Reads only the seconds, if nothing else differs from the last stamp."""
        if not 0 < self.head_size < end - start <= _MAX_BYTES:
            return False
        if memcmp(self.text + start, self.text + self.start, self.head_size):
            return False
        self.at, self.end = start + self.head_size, end
        if not self.is_digit(0):
            return False
        second: cython.double = self.integer()
        if self.precedes(ord(".")):
            second += self.fraction()
        self.time_s = self.minute_s + second
        return (
            second < 61
            and end - self.at == self.tail_size
            and not (
                self.tail_size
                and memcmp(self.text + self.at, self.text + self.tail_at, self.tail_size)
            )
        )

    @cython.cfunc
    @cython.inline
    def read(self, start: cython.Py_ssize_t, end: cython.Py_ssize_t) -> cython.bint:
        """Whether the text has the shape of a date, a time or both."""
        self.start, self.at, self.end, self.head_size = start, start, end, 0
        self.part_count, self.year_at, self.month_at, self.meridiem = 0, -1, -1, 0
        self.time_s, self.offset_s = NAN, 0
        parts_at_time: cython.int = -1
        while self.at < end:
            byte: cython.uchar = self.text[self.at]
            if self.is_digit(0):
                number: cython.longlong = self.integer()
                if parts_at_time < 0 and (self.part_count == 3 or self.precedes(ord(":"))):
                    self.time_s, parts_at_time = self.time(number), self.part_count
                elif not self.add_part(number):
                    return False
            elif ord("a") <= byte | 32 <= ord("z") or byte >= 128:
                if not self.word():
                    return False
            elif parts_at_time == self.part_count and (
                self.precedes(ord("+")) or self.precedes(ord("-"))
            ):
                self.zone()
            elif byte <= ord(" ") or byte in b"-/.,;_|\"'[]()":
                # A time with a minus is not one that this reads.
                if byte == ord("-") and self.at == start:
                    return False
                self.at += 1
            else:
                return False
        if self.part_count == 3:
            # "20.5 21" is two readings.
            return self.month_at >= 0 or self.date_mark in b"-/._"
        return self.part_count == 0 and parts_at_time == 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def is_digit(self, ahead: cython.Py_ssize_t) -> cython.bint:
        return self.at + ahead < self.end and ord("0") <= self.text[self.at + ahead] <= ord("9")

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def precedes(self, mark: cython.uchar) -> cython.bint:
        """Whether `mark` and a digit come next."""
        return self.is_digit(1) and self.text[self.at] == mark

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def integer(self) -> cython.longlong:
        """Reads a run of digits, of which the first 15 count."""
        number: cython.longlong = 0
        text: ConstBytePointer = self.text
        at: cython.Py_ssize_t = self.at
        end: cython.Py_ssize_t = self.end
        limit: cython.Py_ssize_t = at + 15
        while at < end and ord("0") <= text[at] <= ord("9"):
            if at < limit:
                number = number * 10 + text[at] - ord("0")
            at += 1
        self.digits, self.at = min(at - self.at, 15), at
        return number

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def next_integer(self) -> cython.longlong:
        self.at += 1
        return self.integer()

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def fraction(self) -> cython.double:
        if self.at + 9 <= self.size:
            word: cython.ulonglong = load_word(self.text + self.at + 1)
            digits: cython.int = min(leading_digits(word), self.end - self.at - 1)
            if digits < 8:
                self.at, self.digits = self.at + 1 + digits, digits
                return digits_value(word, digits) / _POWERS[digits]
        number: cython.double = self.next_integer()
        return number / _POWERS[self.digits]

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def add_part(self, number: cython.longlong) -> cython.bint:
        if self.part_count == 0 and 8 <= self.digits <= 14 and self.digits % 2 == 0:
            # 20240131, with the hour, minute and second to be read again as the time.
            for _ in range(self.digits - 8):
                number //= 10
            self.at -= self.digits - 8
            self.parts[0], self.parts[1] = number // 10000, number // 100 % 100
            self.parts[2] = number % 100
            self.part_count, self.year_at, self.date_mark = 3, 0, ord("-")
            return 1970 <= self.parts[0] < 2100
        if self.part_count == 3 or self.digits == 3 or self.digits > 4:
            return False
        if self.digits == 4:
            self.year_at = self.part_count
        if self.part_count < 2:
            mark: cython.uchar = self.text[self.at] if self.at < self.end else 0
            if mark >= 128:  # as in 2024年3月14日
                mark = ord("-")
            self.date_mark = mark if self.part_count == 0 or mark == self.date_mark else 0
        self.parts[self.part_count] = number
        self.part_count += 1
        return True

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def time(self, hour: cython.longlong) -> cython.double:
        """Reads on from the first number of a time."""
        minute: cython.longlong = 0
        second: cython.double = 0
        head_size: cython.Py_ssize_t = 0
        mark: cython.uchar = self.text[self.at] if self.is_digit(1) else 0
        if mark != ord(":") and self.digits == 6:
            hour, minute, second = hour // 10000, hour // 100 % 100, hour % 100
        elif mark != ord(":") and self.digits == 4:
            hour, minute = hour // 100, hour % 100
        elif mark in b":.-_h":
            minute = self.next_integer()
            if self.precedes(mark):
                head_size = self.at + 1 - self.start
                second = self.next_integer()
            elif self.part_count == 0 and self.precedes(ord(".")):
                return hour * 60 + minute + self.fraction()
        elif self.digits > 2:
            return INFINITY
        has_fourth: cython.bint = self.precedes(ord(":"))
        if has_fourth:
            fourth: cython.double = self.fraction()
            if self.digits == 2 and self.precedes(ord(".")):
                # Elapsed days come first.
                whole: cython.double = ((hour * 24 + minute) * 60 + second) * 60
                return whole + cython.cast(cython.int, fourth * 100 + 0.5) + self.fraction()
            second += fourth if self.digits >= 3 else INFINITY
        elif self.precedes(ord(".")) or (self.precedes(ord(",")) and not self.date_follows()):
            second += self.fraction()
        if head_size and minute < 60 and not has_fourth:
            self.head_size, self.minute_s = head_size, hour * 3600 + minute * 60
            self.tail_at, self.tail_size = self.at, self.end - self.at
        return hour * 3600 + minute * 60 + second if minute < 60 and second < 61 else INFINITY

    @cython.cfunc
    @cython.exceptval(check=False)
    def date_follows(self) -> cython.bint:
        """Tells "12:00:00,31/01/2024" from a decimal comma."""
        ahead: cython.Py_ssize_t = 1
        while self.is_digit(ahead):
            ahead += 1
        return (
            self.part_count == 0
            and self.is_digit(ahead + 1)
            and self.text[self.at + ahead] in b"/.-"
        )

    @cython.cfunc
    @cython.exceptval(check=False)
    def zone(self) -> cython.void:
        sign: cython.double = -60 if self.text[self.at] == ord("-") else 60
        number: cython.longlong = self.next_integer()
        if self.digits > 2:
            self.offset_s = sign * (number // 100 * 60 + number % 100)
        else:
            self.offset_s = sign * (
                number * 60 + (self.next_integer() if self.precedes(ord(":")) else 0)
            )

    @cython.cfunc
    def word(self) -> cython.bint:
        start: cython.Py_ssize_t = self.at
        while self.at < self.end and (
            ord("a") <= self.text[self.at] | 32 <= ord("z") or self.text[self.at] >= 128
        ):
            self.at += 1
        if self.at == start + 1 and self.text[start] in b"TZ":
            return self.part_count > 0 or self.time_s == self.time_s
        found: cython.int = meaning(self.text[start : self.at])
        if found == _AM or found == _PM:
            self.meridiem = found
        elif found == _DAYS and self.part_count == 1:
            self.offset_s, self.part_count = -86400.0 * self.parts[0], 0
        elif 1 <= found <= 12 and self.month_at < 0 and self.part_count < 3:
            self.parts[self.part_count], self.month_at = found, self.part_count
            self.part_count += 1
        else:
            return found == _FILLER
        return True

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def seconds(self) -> cython.double:
        seconds: cython.double = self.time_s
        if self.meridiem and 12 * 3600 <= seconds < 13 * 3600:
            seconds -= 12 * 3600
        if self.meridiem == _PM and seconds < 12 * 3600:
            seconds += 12 * 3600
        return INFINITY if self.part_count and seconds > 86401 else seconds - self.offset_s

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def day(self) -> cython.double:
        if not self.part_count:
            return NAN
        first: cython.longlong = self.parts[0]
        middle: cython.longlong = self.parts[1]
        last: cython.longlong = self.parts[2]
        if self.year_at == 0 or (self.year_at < 0 and self.month_at != 0 and self.order == 2):
            return _days_since_1970(first, middle, last)
        if self.month_at == 0 or (self.month_at < 0 and self.order == 1):
            return _days_since_1970(last, first, middle)
        if self.month_at < 0 and self.order == 2:
            return INFINITY
        return _days_since_1970(last, middle, first)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _days_since_1970(
    year: cython.longlong, month: cython.longlong, day: cython.longlong
) -> cython.double:
    if year < 100:
        year += 2000 if year < 69 else 1900
    length: cython.longlong = 30 + (month + month // 8) % 2
    if month == 2:
        length = 29 if year % 4 == 0 and (year % 100 != 0 or year % 400 == 0) else 28
    if not (1 <= month <= 12 and 1 <= day <= length and year >= 1000):
        return INFINITY
    # In a year that starts in March, the leap day comes last and months follow a linear rule.
    if month < 3:
        year, month = year - 1, month + 12
    before: cython.longlong = 365 * year + year // 4 - year // 100 + year // 400
    return before + (153 * (month - 3) + 2) // 5 + day - 719_469
