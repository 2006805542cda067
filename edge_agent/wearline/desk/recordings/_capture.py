"""Serial-monitor captures and JSON lines, rewritten as a table with a column for each field."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from wearline.desk.recordings._cells import Kind, kind_of
from wearline.desk.recordings._chunks import Spool, Stored, Text
from wearline.desk.recordings._delimited import Delimited
from wearline.desk.recordings._findings import Findings, quoted
from wearline.desk.recordings._layout import find_layout, first_lines
from wearline.desk.recordings._options import ReadOptions
from wearline.desk.recordings._source import Source
from wearline.protocol.lines import LineParser

_DATE = rb"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]"
_STAMP = rb"(?:%b)?\d\d?:\d\d:\d\d(?:[.:]\d+)?(?: [AP]M|Z|[-+]\d\d:?\d\d)?" % _DATE
# "12:00:01.123 -> " is Arduino's, "> " PlatformIO's, and the brackets Tera Term's and minicom's.
_MONITOR_PREFIX = re.compile(rb"\s*(?:\[(%b)\]:?|(%b) ?-?>)\s*" % (_STAMP, _STAMP))
_PLAIN_PREFIX = re.compile(rb"\s*(%b)[-\s,;:|]+(?=[A-Za-z{>])" % _STAMP)
_LABEL = re.compile(
    rb'\s*(\{\s*"[^"]*"|>[^:]+(?=:)|[A-Za-z_][^:=,;\t]{0,40}(?==|:(?!\d\d:))(?=[:=]\s*[-+.]?\d))'
)
_JSON_STAMP = re.compile(rb'"\s*:\s*"(\d[^"]{4,40})"')
_STAMP_HEADING = "time stamp"


def is_capture(sample: bytes) -> bool:
    """Whether most lines with digits have a monitor's stamp, or a label that other lines have."""
    lines = [line for line in sample.splitlines() if re.search(rb"\d", line)]
    labels = Counter(
        found[1] for line in lines if (found := _LABEL.match(_without_prefix(line)[1]))
    )
    labelled = sum(count for count in labels.values() if count > 1)
    stamped = sum(_MONITOR_PREFIX.match(line) is not None for line in lines)
    half = (len(lines) - sum(count == 1 for count in labels.values())) / 2
    if not max(labelled, stamped) > half > 0:
        return False
    parser = LineParser(mid_stream=False)
    parser.feed(b"\n".join(_without_prefix(line)[1] for line in lines))
    parser.finish()
    return parser.lines - parser.skipped > half


def open_capture(text: Text, options: ReadOptions) -> Source:
    findings, spool = Findings(), Spool()
    with tempfile.TemporaryFile() as rows, spool.path.open("wb") as table:
        headings = _write_rows(text, rows, findings)
        table.write("\t".join(headings).encode() + b"\n")
        rows.seek(0)
        shutil.copyfileobj(rows, table)
    # The header is line 0, so that every other line keeps its number.
    table_text = Text(Stored(spool.path, spool), "utf-8")
    options = replace(options, separator="tab", decimal=".")
    source = Delimited(table_text, find_layout(first_lines(table_text), options, 0), options, 0)
    source.details = {"format": "serial capture", "encoding": text.encoding}
    source.notes += findings.messages()
    return source


def _without_prefix(line: bytes) -> tuple[bytes, bytes]:
    """A line's stamp, if it has one, and the rest."""
    found = _MONITOR_PREFIX.match(line) or _PLAIN_PREFIX.match(line)
    return (found[found.lastindex or 0], line[found.end() :]) if found else (b"", line)


def _write_rows(text: Text, rows: IO[bytes], findings: Findings) -> list[str]:
    """Lines make one row until a field comes round again. Returns the headings."""
    places: dict[str, int] = {}
    row: dict[int, str] = {}
    row_line = 1

    def write(line_count: int) -> None:
        cells = (row.get(place, "") for place in range(max(row, default=0) + 1))
        rows.write("\t".join(cells).encode() + b"\n" * max(line_count, bool(row)))
        row.clear()

    units: dict[str, str] = {}
    for number, cells in _readings(text, units, findings):
        filled = {places.setdefault(name, len(places)): cell for name, cell in cells.items()}
        if not row or (filled.keys() - {places.get(_STAMP_HEADING)}) & row.keys():
            write(number - row_line)
            row_line = number
        row.update(filled | row)
    write(1)
    return [_heading(name, units.get(name)) for name in places]


def _heading(name: str, unit: str | None) -> str:
    # The parser names bare numbers by their position.
    name = f"value {name}" if name.isdecimal() else " ".join(name.replace('"', "").split())
    return f"{name} [{unit}]" if unit else name


def _readings(
    text: Text, units: dict[str, str], findings: Findings
) -> Iterator[tuple[int, dict[str, str]]]:
    """The number of each line that has readings, and its cells by field."""
    parser = LineParser(mid_stream=False)
    lines = (line for chunk in text.chunks() for line in chunk.data.split(b"\n")[:-1])
    for number, line in enumerate(lines, start=1):
        stamp, rest = _without_prefix(line)
        cells = {}
        if stamp := stamp or _stamp_in_json(rest):
            cells[_STAMP_HEADING] = stamp.decode()
        found = parser.feed(rest + b"\n") or parser.flush()
        for series in found:
            if series.unit:
                units.setdefault(series.field, series.unit)
            # Teleplot may send several timed readings in one line.
            for index, value in enumerate(series.values.tolist()):
                if series.field in cells:
                    yield number, cells
                    cells = {}
                if series.times is not None:
                    cells[f"{series.field} time (s)"] = repr(float(series.times[index]))
                cells[series.field] = repr(value)
        if found:
            yield number, cells
        elif rest.strip():
            example = quoted(rest.decode().strip())
            findings.add(
                "lines without a reading", "They are skipped.", np.array([number]), example
            )


def _stamp_in_json(line: bytes) -> bytes:
    texts = _JSON_STAMP.findall(line) if line.startswith(b"{") else ()
    return next((text for text in texts if kind_of(text.decode()) is Kind.STAMP), b"")
