"""Scores a channel's stored periods again, from their kept cycles and their ledgers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec

from wearline.errors import InputError
from wearline.fatigue.models import DamageModel, Tally
from wearline.node.account.entries import Period
from wearline.node.store.tables import Tables
from wearline.protocol.messages import Rescoring


class Correction(NamedTuple):
    """The stored load should have been `scale * load + offset`, in `unit`."""

    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None


class Rescored(NamedTuple):
    period: Period
    tally: Tally
    # The ledger keeps only bins, so the true damage lies between these.
    low: float
    high: float


def rescore(
    tables: Tables,
    channel: str,
    periods: Sequence[Period],
    model: DamageModel,
    correction: Correction,
) -> list[Rescored]:
    """`periods` must be of one life."""
    scale, offset, unit = correction
    found = {period.period: Rescored(period, Tally(), 0.0, 0.0) for period in periods}
    for segment in tables.segments(channel, periods[0].life):
        if (so_far := found.get(number := segment.header.period)) is None:
            continue
        load_unit = unit or segment.header.unit
        try:
            model.check_unit(load_unit)
        except InputError as error:
            raise InputError(f'channel "{channel}", period {number}: {error}') from None
        kept = model.tally(segment.kept.scaled(scale, offset), load_unit)
        binned = segment.ledger.score(model, load_unit, scale, offset)
        # Where the ledger holds most of the damage, it must bring its share of the warnings too.
        bins, counts = segment.ledger.centres().scaled(scale, offset), segment.ledger.counts
        of_bins = model.tally(bins, load_unit, damage=model.damage(bins, load_unit) * counts)
        of_bins = msgspec.structs.replace(of_bins, half_cycles=segment.ledger.half_cycles)
        found[number] = Rescored(
            so_far.period,
            so_far.tally + kept + of_bins,
            so_far.low + kept.damage + binned.low,
            so_far.high + kept.damage + binned.high,
        )
    return list(found.values())


def restated(result: Rescored) -> Period:
    return msgspec.structs.replace(
        result.period, rescored_damage=result.tally.damage, tally=result.tally
    )


def changes_to(ended: Sequence[Period], results: Sequence[Rescored]) -> Iterator[Rescoring]:
    """What to tell a server. `ended` are all the life's ended periods, as they are now scored."""
    scores = {result.period.period: result.period.tally.damage for result in results}
    preceding = 0.0
    for period in ended:
        after = period.tally.damage
        if (before := scores.get(period.period, after)) != after:
            yield Rescoring(
                period=period.period,
                span_s=(period.start_s or 0.0, period.end_s or 0.0),
                preceding=preceding,
                counted=period.damage,
                before=before,
                after=after,
            )
        preceding += after
