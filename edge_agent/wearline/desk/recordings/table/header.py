"""Finds the names and units of columns, among the lines above the data and in the data itself."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from wearline.desk.recordings.headings import (
    as_unit,
    bare,
    make_columns,
    speaks_of_time,
    split_heading,
)
from wearline.desk.recordings.source import Column
from wearline.desk.recordings.table.body import Body
from wearline.desk.recordings.table.cells import Kind, Line, kind_of, number_in, unit_suffix
from wearline.fatigue.units import find_unit

_LINES_TO_SEARCH = 80
_COMMENT_MARK = re.compile(r"^(?:[#;%!]+|//)\s*(?=\S)")
_ROW_LABEL = re.compile(r"(?i)\W*(headers?|fields|columns)\W*")
_UNIT_LABEL = re.compile(r"(?i)\W*(\w[ _])?(units?|einheit|unités?)([ _]label)?\W*")
_NAME_LABEL = re.compile(r"(?i)\W*(ch|chan(nel)?|kanal|tag|name|signal)s?([ _]?(name|no|id))?\W*")
_STATED_UNIT = re.compile(
    r"(?i)^\W*(?:vertical |temp\w* |y[ _])?(?:units?|einheit)\s*[:=,;\t]\s*([^,;\t]{1,16})"
)
_ROW_NAME = re.compile(r"(?i)\W*(|n|no|nr|id|index|row|record|scan|sample|t|x)\W*")


class Header(NamedTuple):
    columns: list[Column]
    line: int | None
    width: int
    """How many columns the line of names covers."""
    suffixes: list[str]
    """The unit that follows the number in each column's cells."""


def find_header(body: Body, is_spaced: bool) -> Header:
    """`is_spaced` says that blanks separate the cells, and so may have cut names apart."""
    lines = [_aligned(line, body, is_spaced) for line in body.above[-_LINES_TO_SEARCH:]]
    names, unit_row = _header_rows(lines, body)
    count = max(len(body.kinds), len(names.cells) if names else 0)
    headings = [_heading(names, lines[-1] if lines else None, index) for index in range(count)]
    if names:
        others = [line for line in lines if line is not unit_row]
        headings = _told_apart(headings, names, others)
    in_cells = _units_in_text_columns(body, headings)
    stated = [in_cells.get(index) or _unit_cell(unit_row, index) for index in range(count)]
    suffixes = [
        _suffix(body, index, stated[index] or split_heading(headings[index])[1])
        for index in range(count)
    ]
    units = [as_unit(suffix) or unit for suffix, unit in zip(suffixes, stated, strict=True)]
    columns = make_columns(headings, units)
    return Header(
        _with_stated_unit(columns, body),
        names.number if names else None,
        len(names.cells) if names else 0,
        suffixes,
    )


def _aligned(line: Line, body: Body, is_spaced: bool) -> Line:
    """A possible header line, with each of its cells above the column that it speaks of."""
    cells = _spaced_cells(line, body) if is_spaced else list(line.cells)
    if len(cells) > body.width and _ROW_LABEL.fullmatch(cells[0]):
        del cells[0]
    cells[0] = _COMMENT_MARK.sub("", cells[0])
    if len(cells) == len(body.kinds) - 1 and _has_row_names(body, cells):
        cells.insert(0, "")
    return line._replace(cells=cells, kinds=[kind_of(cell) for cell in cells])


def _spaced_cells(line: Line, body: Body) -> list[str]:
    """Names may hold blanks too. Wider spaces, brackets and the count of columns show where."""
    words = list(line.cells)
    if len(words) > max(body.width, 1) and not any(map(str.isalnum, words[0])):
        del words[0]
    phrases = re.split(r"\s{2,}|\t", _COMMENT_MARK.sub("", line.text))
    for cells in (_with_units_joined(words, body.width), phrases):
        cells = _stretched_over_stamps(cells, body)
        if len(cells) in (body.width, len(body.kinds)):
            return cells
    # With words left over, nobody can say which name is whose.
    return words if len(words) < body.width else [line.text]


def _with_units_joined(words: Sequence[str], width: int) -> list[str]:
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_unit = word.startswith(("(", "[")) or (len(words) > width and as_unit(word))
        if last.count("(") > last.count(")") or (is_unit and last == bare(last) != ""):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _stretched_over_stamps(cells: list[str], body: Body) -> list[str]:
    """One name, such as "Timestamp", may stand above a date and a time."""
    for index in range(1, min(body.width, len(cells) + 3)):
        if len(cells) < body.width and body.kinds[index - 1] is Kind.STAMP:
            continues = body.kinds[index] is Kind.STAMP or is_meridiem(body, index)
            if continues and not (index < len(cells) and speaks_of_time(cells[index])):
                cells.insert(index, "")
    return cells


def is_meridiem(body: Body, index: int) -> bool:
    cells = body.cells(index)
    return bool(cells) and all(cell.upper() in ("AM", "PM") for cell in cells)


def _has_row_names(body: Body, headings: Sequence[str]) -> bool:
    """R writes no heading above its row names."""
    numbers = [number_in(cell) for cell in body.cells(0)]
    counts = len(numbers) > 1 and numbers == list(range(1, len(numbers) + 1))
    if not counts or "" in headings or _ROW_NAME.fullmatch(headings[0]):
        return False
    if body.kinds[1] is Kind.STAMP:
        return not any(map(speaks_of_time, headings[1:2]))
    second = [number_in(cell) for cell in body.cells(1)]
    return second == sorted(set(second)) or not speaks_of_time(headings[0])


def _header_rows(lines: Sequence[Line], body: Body) -> tuple[Line | None, Line | None]:
    """The line of names and the line of units."""
    # Campbell's programmers spell units freely, but always put "TS" under the stamp's name.
    for upper, lower in itertools.pairwise(lines):
        if lower.cells[0] == "TS" and _has_time(upper, body):
            return upper, lower
    labelled = [line for line in lines if _is_labelled_as_units(line, body)]
    if labelled and any(map(as_unit, labelled[-1].cells[1:])):
        others = [line for line in lines if line not in labelled]
        return _labelled_names(others, body, lines[-1]), labelled[-1]
    unit_rows = [line for line in reversed(lines) if _reads_as_units(line, body)]
    units = max(unit_rows, key=lambda line: sum(map(bool, map(as_unit, line.cells))), default=None)
    others = [line for line in lines if line is not units and line not in labelled]
    names = _best_names(others, body, last=lines[-1]) if others else None
    if units is None:
        return names, labelled[-1] if labelled else None
    above = [line for line in others if line.number < units.number][-1:]
    has_every_unit = all(as_unit(units.cell(i)) for i in _number_columns(body))
    if names and names.number > units.number and (_has_time(names, body) or not has_every_unit):
        return names, labelled[-1] if labelled else None
    is_below_names = above and _names_score(above[0], body, True) > 0
    if is_below_names and _has_time(above[0], body) >= _has_time(units, body):
        return above[0], units
    return (names, units) if names and _has_time(names, body) else (units, None)


def _labelled_names(lines: Sequence[Line], body: Body, last: Line) -> Line | None:
    """Where each row of the header says at its left what it holds. A tag beats a number."""
    best = _best_names(lines, body, last) if lines else None
    if best and _has_time(best, body):
        return best
    numbers = _number_columns(body)
    named = [line for line in lines if _NAME_LABEL.fullmatch(line.cells[0])]
    filled = [line for line in named if line.cell(numbers[-1]) and len(line.cells) > 1]
    return max(filled, key=lambda line: line.kinds.count(Kind.TEXT), default=best)


def _best_names(lines: Sequence[Line], body: Body, last: Line) -> Line | None:
    """The line that names most columns. Of equals, the one nearest the data."""
    best = max(reversed(lines), key=lambda line: _names_score(line, body, line is last))
    return best if _names_score(best, body, best is last) > 0 else None


def _names_score(line: Line, body: Body, is_near: bool) -> float:
    wanted = _data_columns(body)
    is_statement = len(line.cells) == 1 and re.search(r"[:=] ", line.cells[0])
    if Kind.STAMP in line.kinds or is_statement:
        return 0.0
    has_time = _has_time(line, body)
    texts = [line.cell(index) for index in wanted if line.kind(index) is Kind.TEXT]
    numbers = sum(line.kind(index) is Kind.NUMBER for index in wanted)
    if numbers and not (has_time or is_near):
        return 0.0
    # Channels may go by their numbers, and an index by no name at all.
    is_over_index = wanted[0] == 0 and not line.cell(0) and bool(texts or is_near)
    named = len(texts) + 0.9 * (is_over_index + numbers)
    coverage = named / len(wanted)
    if coverage <= 0.5 and not (is_near and len(texts) >= 2):
        return 0.0
    variety = len(set(texts)) / max(len(texts), 1)
    overhang = len(line.cells) > len(body.kinds)
    # A first row with a word in it must not outbid the names above it.
    is_near &= has_time or not numbers
    return coverage + 0.3 * (has_time + variety) + 0.15 * is_near - 0.1 * overhang


def _data_columns(body: Body) -> list[int]:
    return [index for index, kind in enumerate(body.kinds) if kind in (Kind.NUMBER, Kind.STAMP)]


def _number_columns(body: Body) -> list[int]:
    return [index for index, kind in enumerate(body.kinds) if kind is Kind.NUMBER]


def _has_time(line: Line, body: Body) -> bool:
    return any(map(speaks_of_time, {line.cells[0], *map(line.cell, _data_columns(body))}))


def _is_labelled_as_units(line: Line, body: Body) -> bool:
    has_room = body.kinds[0] is not Kind.NUMBER or body.width > 2
    is_wide = len(line.cells) >= min(body.width, 3)
    return bool(_UNIT_LABEL.fullmatch(line.cells[0])) and is_wide and has_room


def _reads_as_units(line: Line, body: Body) -> bool:
    """Whether the cells above the numbers are mostly units, and none is plainly a name."""
    cells = [cell for cell in map(line.cell, _number_columns(body)) if cell.strip("-")]
    units = [cell for cell in cells if as_unit(cell) or bare(cell) != cell]
    others = [cell for cell in cells if cell not in units]
    if any(cell == "t" or speaks_of_time(cell) or split_heading(cell)[1] for cell in others):
        return False
    has_data = any(line.kind(index) in (Kind.NUMBER, Kind.STAMP) for index in _data_columns(body))
    if has_data or line.cells[0].endswith(":"):
        return False
    # No list has every unit, but nobody names a column "°C" among other short words.
    is_plain = any(unit.startswith("°") for unit in units) and all(len(c) < 10 for c in others)
    is_mostly = 2 * len(units) >= len(cells) or is_plain
    return bool(units) and is_mostly and not _UNIT_LABEL.match(line.cells[0])


def _heading(names: Line | None, last: Line | None, index: int) -> str:
    """Where channels are only numbered, the last line of the header may say what they measure."""
    if names and last and names.kind(index) is Kind.NUMBER and last.kind(index) is Kind.TEXT:
        names = names if as_unit(last.cell(index)) else last
    return " ".join(names.cell(index).split()) if names else ""


def _told_apart(headings: list[str], names: Line, lines: Sequence[Line]) -> list[str]:
    """Names that repeat may begin on the line above, as "Hi" and "Low" do over "Temp".

    In a header of labelled rows they may end on any line below.
    """
    uses = Counter(filter(None, headings))
    repeated = [index for index, heading in enumerate(headings) if uses[heading] > 1]
    above = [line for line in lines if line.number < names.number][-1:]
    below = [line for line in lines if line.number > names.number]
    for line in below if _NAME_LABEL.fullmatch(names.cells[0]) else above:
        parts = {line.cell(index) for index in repeated}
        if len(parts) > 1 and all(line.kind(index) is Kind.TEXT for index in repeated):
            order = -1 if line in above else 1
            return [" ".join((h, line.cell(i))[::order]).strip() for i, h in enumerate(headings)]
    return headings


def _unit_cell(units: Line | None, index: int) -> str | None:
    if units is None or units.kind(index) is not Kind.TEXT:
        return None
    cell = units.cell(index)
    if _UNIT_LABEL.fullmatch(cell) or "=" in cell or kind_of(bare(cell)) is not Kind.TEXT:
        return None
    return as_unit(cell) or bare(cell)


def _suffix(body: Body, index: int, stated: str | None) -> str:
    """The commonest, unless there are bare numbers too, which are in the `stated` unit."""
    suffixes = Counter(map(unit_suffix, body.cells(index, Kind.NUMBER)[:200]))
    if suffixes.pop("", 0) and stated and find_unit(stated) not in map(find_unit, suffixes):
        return ""
    return suffixes.most_common(1)[0][0] if suffixes else ""


def _units_in_text_columns(body: Body, headings: Sequence[str]) -> dict[int, str]:
    """A column of units speaks of the numbers before it, or else of those after it."""
    units: dict[int, str] = {}
    for index in unit_columns(body, headings):
        cell = next(iter(body.cells(index)), "")
        beside = [other for other in (index - 1, index + 1) if 0 <= other < len(body.kinds)]
        free = [
            other for other in beside if body.kinds[other] is Kind.NUMBER and other not in units
        ]
        if len(free) == 2 and (free[0] == 0 or speaks_of_time(headings[free[0]])):
            del free[0]
        if free and cell:
            units[free[0]] = as_unit(cell) or cell
    return units


def unit_columns(body: Body, headings: Sequence[str]) -> list[int]:
    return [
        index
        for index, kind in enumerate(body.kinds)
        if kind is Kind.TEXT
        and (
            re.search(r"(?i)(\b|_)(units?|einheit)(\b|_)", headings[index])
            or (
                not headings[index]
                and len(cells := set(body.cells(index))) == 1
                and as_unit(*cells)
            )
        )
    ]


def _with_stated_unit(columns: list[Column], body: Body) -> list[Column]:
    """Applies a line such as "Unit: °C".

    It speaks of the column named just above it, else of the only readings, or the temperatures.
    """
    statements = [
        (before.cell(0), unit)
        for before, line in itertools.pairwise([*body.above[:1], *body.above])
        if (found := _STATED_UNIT.match("\t".join(line.cells))) and (unit := as_unit(found[1]))
    ]
    by_name = dict(statements)
    if any(column.name in by_name for column in columns):
        return [c._replace(unit=c.unit or by_name.get(c.name)) for c in columns]
    stated = {unit for _, unit in statements}
    bare_columns = [
        column
        for column, kind in zip(columns, body.kinds, strict=False)
        if kind is Kind.NUMBER and not speaks_of_time(column.heading)
        if not (column.heading and _ROW_NAME.fullmatch(column.heading))
    ]
    if len(stated) != 1:
        return columns
    if len(bare_columns) > 1:
        first, *others = bare_columns
        may_be_time = not first.heading and Kind.STAMP not in body.kinds[: first.number]
        temperatures = [column for column in bare_columns if "temp" in column.name.lower()]
        bare_columns = temperatures or (others if may_be_time and len(others) == 1 else [])
    unit = stated.pop()
    return [c._replace(unit=c.unit or unit) if c in bare_columns else c for c in columns]
