"""Sums up a channel's segments for its charts, one at a time and in bounded memory."""

import collections
import contextlib
from collections.abc import Iterable

import msgspec
import numpy as np

from wearline.display import charts
from wearline.display.blocks import Axes, distribution_blocks, greatest, worst_block
from wearline.display.page import Block
from wearline.errors import InputError
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.models import DamageModel
from wearline.fatigue.reduction.damage_rate import damage_over_time
from wearline.fatigue.reduction.ledger import Ledger
from wearline.fatigue.reduction.reconstruction import History
from wearline.pipeline.model_kinds import find_model
from wearline.protocol.cycle_stream import SegmentSource, history_blocks
from wearline.protocol.messages import ChannelReport
from wearline.protocol.segment import Segment
from wearline.protocol.thinning import damage_of_rows

_MOST_ROWS = 100_000
_MOST_LEDGERS = 32
_GRID_POINTS = 1000


class CycleSummary:
    """One life of a channel. Periods in another unit count toward its damage alone."""

    def __init__(self, report: ChannelReport, segments: SegmentSource) -> None:
        self._unit = report.unit
        self._grid = np.unique(np.linspace(report.start_s, report.end_s, _GRID_POINTS))
        self._period = report.period
        # Of the present period, and of those before it.
        self._damage = np.zeros((2, len(self._grid)))
        self._models: dict[int, DamageModel | None] = {}
        self._listed: list[HalfCycles] = []
        self._ledgers: list[Ledger] = []
        self.worst, self.worst_damage = HalfCycles.concatenate([]), np.empty(0)
        self.kept_count = 0
        self.thinned = self.other_units = False
        for segment in segments():
            self._add(segment)
        self.kept, self.ledger = HalfCycles.concatenate(self._listed), Ledger.total(self._ledgers)
        # Whether this machine has every period's model. If not, `worst_damage` is only a guess.
        self.is_scored = all(self._models.values())
        present, earlier = self._damage
        # Segments keep their first scores, whatever their periods have been restated to.
        earlier *= report.earlier_periods_damage / earlier[-1] if earlier[-1] > 0 else 0.0
        self.damage_over_time = History(self._grid, report.initial_damage + earlier + present)
        self.history = _thin_history(
            history_blocks(lambda: (each for each in segments() if each.header.unit == self._unit))
        )

    def blocks(self, axes: Axes, report: ChannelReport, damage_total: float) -> list[Block]:
        """The rainflow matrix, the dwells and the worst cycles."""
        rows, weights = charts.with_ledger(self.kept, self.ledger)
        model = find_model(report.model)
        damage = model.damage(rows, report.unit) if model and self.is_scored else None
        worst_damage = self.worst_damage if self.is_scored else None
        return [
            *distribution_blocks(axes, rows, weights, damage),
            worst_block(axes, self.worst, worst_damage, damage_total),
        ]

    def _add(self, segment: Segment) -> None:
        header, kept = segment.header, segment.kept
        if header.period not in self._models:
            self._models[header.period] = find_model(header.model)
        damage = damage_of_rows(kept, [segment], self._models[header.period])
        self._spread(segment, damage)
        self.thinned |= header.thinned
        if header.unit != self._unit:
            self.other_units = True
            return
        self._ledgers.append(segment.ledger)
        self.kept_count += len(kept)
        # A few cycles are charted as they are. Past that, bins do as well.
        if self.kept_count <= _MOST_ROWS:
            self._listed.append(kept)
        else:
            self._ledgers.append(Ledger.of(kept, float(damage.sum())))
        if len(self._ledgers) > _MOST_LEDGERS:
            self._ledgers = [Ledger.total(self._ledgers)]
        top = greatest(damage)
        rivals = {name: np.append(self.worst[name], kept[name][top]) for name in kept}
        harm = np.append(self.worst_damage, damage[top])
        top = greatest(harm)
        self.worst, self.worst_damage = HalfCycles.from_columns(rivals)[top], harm[top]

    def _spread(self, segment: Segment, damage: FloatArray) -> None:
        if len(self._grid) < 2:
            return
        total = self._damage[int(segment.header.period < self._period)]
        total += damage_over_time(segment.kept, damage, self._grid)
        total += segment.ledger.damage * segment.ledger_share_by(self._grid)


def with_last_unit(report: ChannelReport, segments: SegmentSource) -> ChannelReport:
    """A period has no unit until its first reading. The one before stands in, if it suits."""
    if report.unit or report.period == 1 or not (model := find_model(report.model)):
        return report
    unit = next((each.header.unit for each in collections.deque(segments(), 1)), None)
    with contextlib.suppress(InputError):
        model.check_unit(unit)
        return msgspec.structs.replace(report, unit=unit)
    return report


def _thin_history(blocks: Iterable[dict[str, FloatArray]]) -> History:
    pieces, points = [np.empty((2, 0))], 0
    for block in blocks:
        pieces.append(np.array([block["time"], block["value"]]))
        points += len(block["time"])
        if points > 10 * _MOST_ROWS:
            joined = History(*np.concatenate(pieces, axis=1))
            pieces, points = [np.array(charts.envelope(joined, 4 * charts.MOST_POINTS))], 0
    return History(*np.concatenate(pieces, axis=1))
