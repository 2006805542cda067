"""Gives each run its own identity, and says in its reports what it continues from.

A card can be copied, or put back from an older image, and nothing on it shows that. From these
marks a server sees that two runs went on from one place, and counts what came before once.
"""

import contextlib
import secrets
import zlib
from collections.abc import Callable, Iterable

import msgspec

from wearline.node.account.entries import Parts
from wearline.protocol.messages import ChannelReport, Mark

# The node's part that names the last run that a server answered.
HEARD_RUN = "heard run"
# A node that no server answers reports this many of its oldest marks, and as many of its newest.
_MARKS_AT_EACH_END = 4
# It keeps more in this part of the channel, for a server that imports its database.
_UNHEARD_RUNS = "unheard runs"
_MOST_KEPT = 1000
_MOST_BYTES = 1000 * _MOST_KEPT


class Lineage:
    def __init__(
        self,
        stored: Iterable[ChannelReport],
        node_parts: Parts,
        parts_of: Callable[[str], Parts] = lambda _: {},
    ) -> None:
        self.run = secrets.token_hex(8)
        heard = node_parts.get(HEARD_RUN, b"").decode()
        self._continues: dict[str, list[Mark]] = {}
        self._parts: dict[str, Parts] = {}
        for report in stored:
            name, parts = report.channel, parts_of(report.channel)
            marks = [] if report.run == heard else kept_marks(report, parts)
            marks = [*marks, msgspec.convert(report, Mark, from_attributes=True)]
            self._continues[name] = _shortened(marks, _MARKS_AT_EACH_END)
            if len(marks) > len(self._continues[name]):
                kept = msgspec.json.encode(_shortened(marks, _MOST_KEPT))
                self._parts[name] = {_UNHEARD_RUNS: zlib.compress(kept)}
            elif _UNHEARD_RUNS in parts:
                self._parts[name] = {_UNHEARD_RUNS: b""}

    def stamp(self, report: ChannelReport) -> ChannelReport:
        continues = self._continues.get(report.channel, [])
        return msgspec.structs.replace(report, run=self.run, continues=continues)

    def parts(self, channel: str) -> Parts:
        """To be saved with a stamped report."""
        return self._parts.get(channel, {})


def kept_marks(report: ChannelReport, parts: Parts) -> list[Mark]:
    """The report's `continues`, with what the database keeps of the runs that it leaves out."""
    with contextlib.suppress(KeyError, zlib.error, msgspec.DecodeError):
        text = zlib.decompressobj().decompress(parts[_UNHEARD_RUNS], _MOST_BYTES)
        marks = msgspec.json.decode(text, type=list[Mark])
        if marks[-1:] == report.continues[-1:]:
            return marks
    return report.continues


def _shortened(marks: list[Mark], newest: int) -> list[Mark]:
    if len(marks) <= _MARKS_AT_EACH_END + newest:
        return marks
    *oldest, last = marks[:_MARKS_AT_EACH_END]
    return [*oldest, msgspec.structs.replace(last, cut=True), *marks[-newest:]]
