"""Finds the names and units of columns, among the lines above the data and in the data itself."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from wearline.desk.recordings._body import Body
from wearline.desk.recordings._cells import Kind, Line, kind_of, number_in, unit_suffix
from wearline.desk.recordings._names import as_unit, bare, make_columns, speaks_of_time
from wearline.desk.recordings._source import Column

_LINES_TO_SEARCH = 80
_COMMENT_MARK = re.compile(r"^(?:[#;%!]+|//)\s*(?=\S)")
_ROW_LABEL = re.compile(r"(?i)\W*(headers?|fields|columns)?\W*")
_UNIT_LABEL = re.compile(r"(?i)\W*(\w[ _])?(units?|einheit|unités?)([ _]label)?\W*")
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
    names = _row_of_names(lines, body)
    count = max(len(body.kinds), len(names.cells) if names else 0)
    headings = [" ".join(names.cell(index).split()) if names else "" for index in range(count)]
    suffixes = [_suffix(body, index) for index in range(count)]
    unit_row = _row_of_units([line for line in lines if line is not names], names, body)
    in_cells = _units_in_text_columns(body, headings)
    units = [
        as_unit(suffixes[index]) or in_cells.get(index) or _unit_cell(unit_row, index)
        for index in range(count)
    ]
    columns = make_columns(headings, units)
    return Header(
        _with_stated_unit(columns, body),
        names.number if names else None,
        len(names.cells) if names else 0,
        suffixes,
    )


def _aligned(line: Line, body: Body, is_spaced: bool) -> Line:
    """A possible header line, with each of its cells above the column that it speaks of."""
    cells = list(line.cells)
    if len(cells) > body.width and cells[0] and _ROW_LABEL.fullmatch(cells[0]):
        # HOBOware heads its row numbers with "#".
        if is_spaced or len(cells[0]) > 1:
            del cells[0]
    cells[0] = _COMMENT_MARK.sub("", cells[0])
    if is_spaced:
        cells = _rejoined(cells, body)
    if len(cells) == len(body.kinds) - 1 and _has_row_names(body, cells[0]):
        cells.insert(0, "")
    return Line(line.number, cells, [kind_of(cell) for cell in cells])


def _rejoined(cells: list[str], body: Body) -> list[str]:
    """Puts "Temp (C)" together again, and stretches "Timestamp" over a date and a time."""
    joined: list[str] = []
    for cell in cells:
        follows_name = bool(joined) and not (joined[-1] != bare(joined[-1]) or as_unit(joined[-1]))
        is_open = bool(joined) and joined[-1].count("(") > joined[-1].count(")")
        is_surplus = len(cells) > body.width and len(cell) > 1 and as_unit(cell)
        if is_open or (follows_name and (cell.startswith(("(", "[")) or is_surplus)):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    for index in range(1, min(body.width, len(joined) + 3)):
        continues_stamp = body.kinds[index] is Kind.STAMP or is_meridiem(body, index)
        if len(joined) < body.width and body.kinds[index - 1] is Kind.STAMP and continues_stamp:
            if not (index < len(joined) and speaks_of_time(joined[index])):
                joined.insert(index, "")
    # With words left over, nobody can say which name is whose.
    return joined if len(joined) <= len(body.kinds) else [" ".join(joined)]


def is_meridiem(body: Body, index: int) -> bool:
    cells = body.cells(index)
    return bool(cells) and all(cell.upper() in ("AM", "PM") for cell in cells)


def _has_row_names(body: Body, first_heading: str) -> bool:
    """R writes no heading above its row names."""
    numbers = [number_in(cell) for cell in body.cells(0)]
    counts = len(numbers) > 1 and numbers == list(range(1, len(numbers) + 1))
    if not counts or _ROW_NAME.fullmatch(first_heading):
        return False
    second = [number_in(cell) for cell in body.cells(1)]
    could_be_time = body.kinds[1] is Kind.STAMP or second == sorted(second)
    return could_be_time or not speaks_of_time(first_heading)


def _row_of_names(lines: Sequence[Line], body: Body) -> Line | None:
    """The line that names most columns. Of equals, the one nearest the data."""
    wanted = [index for index, kind in enumerate(body.kinds) if kind in (Kind.NUMBER, Kind.STAMP)]

    def score(line: Line) -> float:
        has_time = any(map(speaks_of_time, {line.cells[0], *map(line.cell, wanted)}))
        is_near = line is lines[-1]
        texts = [line.cell(index) for index in wanted if line.kind(index) is Kind.TEXT]
        numbers = sum(line.kind(index) is Kind.NUMBER for index in wanted)
        if Kind.STAMP in line.kinds:
            return 0.0
        named = len(texts) + (
            0.9 * numbers if has_time or is_near or _is_units(lines[-1], body) else 0.0
        )
        named += 0.9 * (wanted[0] == 0 and not line.cell(0) and bool(texts or is_near))
        coverage = named / len(wanted)
        if coverage <= 0.5 and not (is_near and len(texts) >= 2):
            return 0.0
        variety = len(set(texts)) / max(len(texts), 1)
        overhang = len(line.cells) > len(body.kinds)
        return coverage + 0.3 * (has_time + variety) - 0.1 * overhang - 0.55 * _is_units(line, body)

    best = max(reversed(lines), key=score, default=None)
    return best if best is not None and score(best) > 0 else None


def _is_units(line: Line, body: Body) -> bool:
    if _UNIT_LABEL.fullmatch(line.cells[0]) and len(line.cells) >= min(body.width, 3):
        return body.kinds[0] is not Kind.NUMBER or body.width > 2
    cells = [line.cell(i) for i, kind in enumerate(body.kinds) if kind is Kind.NUMBER]
    cells = [cell for cell in cells if cell]
    # A single capital is more often a name: F for force, T for temperature.
    sure = [cell for cell in cells if as_unit(cell) or bare(cell) != cell]
    return bool(sure) and 2 * len(sure) >= len(cells) and Kind.STAMP not in line.kinds


def _row_of_units(lines: Sequence[Line], names: Line | None, body: Body) -> Line | None:
    if names is None:
        return None
    labelled = [line for line in lines if _UNIT_LABEL.fullmatch(line.cells[0])]
    below = [line for line in lines if line.number > names.number]
    found = next((line for line in (*below, *labelled) if _is_units(line, body)), None)
    if found is None and below and any(map(as_unit, below[0].cells)):
        return below[0] if Kind.NUMBER not in below[0].kinds else None
    return found


def _unit_cell(units: Line | None, index: int) -> str | None:
    if units is None or units.kind(index) is not Kind.TEXT:
        return None
    cell = units.cell(index)
    if _UNIT_LABEL.fullmatch(cell) or kind_of(bare(cell)) is not Kind.TEXT:
        return None
    return as_unit(cell) or bare(cell)


def _suffix(body: Body, index: int) -> str:
    suffixes = Counter(filter(None, map(unit_suffix, body.cells(index, Kind.NUMBER)[:200])))
    return suffixes.most_common(1)[0][0] if suffixes else ""


def _units_in_text_columns(body: Body, headings: Sequence[str]) -> dict[int, str]:
    """A column of units speaks of the numbers before it, or else of those after it."""
    units: dict[int, str] = {}
    for index in unit_columns(body, headings):
        cell = body.cells(index)[0]
        beside = [other for other in (index - 1, index + 1) if 0 <= other < len(body.kinds)]
        free = [
            other for other in beside if body.kinds[other] is Kind.NUMBER and other not in units
        ]
        if len(free) == 2 and (free[0] == 0 or speaks_of_time(headings[free[0]])):
            del free[0]
        if free:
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
    """A line such as "Unit: °C" speaks of the only column of readings, or of the temperatures."""
    stated = {
        unit
        for line in body.above
        if (found := _STATED_UNIT.match("\t".join(line.cells))) and (unit := as_unit(found[1]))
    }
    bare_columns = [
        column
        for column, kind in zip(columns, body.kinds, strict=False)
        if kind is Kind.NUMBER and not speaks_of_time(column.heading)
        if not (column.heading and _ROW_NAME.fullmatch(column.heading))
    ]
    if len(stated) != 1:
        return columns
    if len(bare_columns) > 1:
        bare_columns = [c for c in bare_columns if "temp" in c.name.lower()] or (
            bare_columns[1:] if len(bare_columns) == 2 and not bare_columns[0].heading else []
        )
    unit = stated.pop()
    return [c._replace(unit=c.unit or unit) if c in bare_columns else c for c in columns]
