"""Totals that count from some point of a store's history, not from its start.

That point is where the store forked, where the part was replaced, or where wear was discarded.
Such a record's report is stored less its base, so that it adds to the others like any store's.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Protocol, Self

import msgspec
from msgspec.structs import asdict, replace

from wearline.protocol.messages import MOST_AMOUNT, ChannelReport, Mark, Rescoring, Restatement

Cause = Literal["fork", "replaced", "discarded"]

SHARES = ("damage_doubtful", "damage_inferred")
_CUMULATIVE = (*SHARES, "damage_struck", "samples", "half_cycles")


class Past(Protocol):
    """What a report says that a person has changed of the time before it."""

    @property
    def struck(self) -> Iterable[tuple[float, float]]: ...

    @property
    def restated(self) -> Iterable[Restatement]: ...


class Base(Mark, frozen=True, kw_only=True):
    """The node's own totals at that point."""

    cause: Cause
    # Of a replacement: when it was recorded, and what was said of the new part.
    unix: float = 0.0
    new_part_damage: float = 0.0
    note: str = ""
    # The new part's wear that the node left out, when it began that life by itself.
    left_out: float = 0.0
    # Of a fork: how much the side that was lost went on to add to `end_s` and to `off_s`, the
    # first run since to read anything, and how much of that time it took for a gap.
    lost_s: tuple[float, float] = (0.0, 0.0)
    resumed_by: str | None = None
    overlap_s: tuple[float, float] = (0.0, 0.0)

    def struck_before(self, struck: Iterable[tuple[float, float]]) -> dict[float, float]:
        return {time_s: amount for time_s, amount in struck if time_s <= self.end_s}

    def reviewed_since(self, struck: Iterable[tuple[float, float]]) -> float:
        """What has since been struck out of the time before this point, less what was reopened."""
        amounts = self.struck_before(struck).values()
        change = sum(amounts) - self.damage_struck
        # The amount of a struck event drifts a little as its cycles close, which is no review.
        return change if abs(change) > min(amounts, default=0.0) / 2 else 0.0

    def rescored(self, past: Past) -> Self:
        """These totals, had they been scored as their periods since have."""
        if not (changes := rescorings_in(past.restated, self.revision)):
            return self
        worn = gross_wear(self)
        for change in changes:
            worn = change.applied_to(worn, self.end_s)
        factor = ratio(worn, gross_wear(self))
        # Which events had been struck is not known. Those that are struck now stand for them.
        now = self.struck_before(past.struck)
        then = sum(ratio(amount, factor_at(time_s, changes)) for time_s, amount in now.items())
        struck = self.damage_struck * (ratio(sum(now.values()), then) if then else factor)
        struck = min(struck, bounded(worn))
        shares = {key: bounded(factor * getattr(self, key)) for key in SHARES}
        damage = bounded(self.initial_damage + worn - struck)
        return replace(self, damage=damage, damage_struck=struck, **shares)

    def as_restated(self, initial_damage: float, past: Past) -> float:
        """The damage at this point, as the node now counts it. Only the rest is wear."""
        base = self.rescored(past)
        return base.damage + initial_damage - base.initial_damage - base.reviewed_since(past.struck)


class _NetReport(ChannelReport, frozen=True, kw_only=True):
    own: Mark


def rescorings_in(restated: Iterable[Restatement], since: int = -1) -> list[Rescoring]:
    """Those after a revision."""
    return [each.rescoring for each in restated if each.rescoring and each.revision > since]


def factor_at(time_s: float, changes: Sequence[Rescoring]) -> float:
    """What these multiply the damage of an event by."""
    own = (each for each in changes if each.span_s[0] <= time_s <= each.span_s[1])
    return bounded(math.prod(ratio(each.after, each.before) for each in own))


def ratio(after: float, before: float) -> float:
    return bounded(after / before) if before > 0 else 1.0


def bounded(amount: float) -> float:
    """Whatever a node says, sums and products of amounts must stay numbers."""
    return min(amount, MOST_AMOUNT) if amount > 0 else 0.0


def gross_wear(mark: Mark) -> float:
    """As the models scored it, with what has been struck out."""
    return mark.damage + mark.damage_struck - mark.initial_damage


def mark_of(totals: object) -> Mark:
    return msgspec.convert(totals, Mark, from_attributes=True)


def base_at(mark: Mark, cause: Cause) -> Base:
    return Base(**asdict(mark), cause=cause)


def net_report(report: ChannelReport, base: Base, life: int) -> bytes:
    """What a record of this `life` holds. It is ahead of the node's until the node is told."""
    fields: dict[str, Any] = asdict(report)
    fields |= {"life": life, "own": mark_of(report)}
    if report.life == base.life:
        worn = report.damage - base.as_restated(report.initial_damage, report)
        base = base.rescored(report)
        damage = bounded(base.new_part_damage + max(worn, 0.0))
        fields |= {key: max(fields[key] - getattr(base, key), 0) for key in _CUMULATIVE}
        fields |= {
            "damage": damage,
            "initial_damage": base.new_part_damage,
            "earlier_periods_damage": 0.0,
            "damage_outside_validity": min(report.damage_outside_validity, damage),
            "spectral_damage": None,
            "alerts": [level for level in report.alert_levels if level <= damage],
        }
        fields |= _time_since(base, report)
    elif base.left_out:
        fields |= {
            key: bounded(fields[key] + base.left_out) for key in ("damage", "initial_damage")
        }
        fields["alerts"] = [level for level in report.alert_levels if level <= fields["damage"]]
    return msgspec.json.encode(_NetReport(**fields))


def _time_since(base: Base, report: ChannelReport) -> dict[str, float]:
    start_s = min(max(base.end_s + base.overlap_s[0], report.start_s), report.end_s)
    times = {"start_s": start_s, "off_s": report.off_s - base.off_s - base.overlap_s[1]}
    if any(base.overlap_s):
        age_s = report.end_s - start_s + times["off_s"]
        times["coverage"] = min(ratio(observed_s(report) - observed_s(base), age_s), 1.0)
    return times


def observed_s(totals: Mark | ChannelReport) -> float:
    return totals.coverage * (totals.end_s - totals.start_s + totals.off_s)
