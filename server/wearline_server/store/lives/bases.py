"""Totals that count from some point of a store's history, not from its start.

That point is where the store forked, where the part was replaced, or where wear was discarded.
Such a record's report is stored less its base, so that it adds to the others like any store's.
"""

from collections.abc import Iterable
from typing import Any, Literal, Protocol

import msgspec
from msgspec.structs import asdict, replace

from wearline.protocol.messages import MOST_AMOUNT, ChannelReport, Mark, Restatement

Cause = Literal["fork", "replaced", "discarded"]

# A node that was heard this lately before its part was replaced had done nothing since to speak of.
_LATELY_S = 3600.0
_CUMULATIVE = ("damage_doubtful", "damage_inferred", "damage_struck", "samples", "half_cycles")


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

    def struck_before(self, struck: Iterable[tuple[float, float]]) -> dict[float, float]:
        return {time_s: amount for time_s, amount in struck if time_s <= self.end_s}

    def reviewed_since(self, struck: Iterable[tuple[float, float]]) -> float:
        """What has since been struck out of the time before this point, less what was reopened."""
        amounts = self.struck_before(struck).values()
        change = sum(amounts) - self.damage_struck
        # The amount of a struck event drifts a little as its cycles close, which is no review.
        return change if abs(change) > min(amounts, default=0.0) / 2 else 0.0

    def rescored_since(self, restated: Iterable[Restatement]) -> tuple[float, list[Restatement]]:
        """What later rescorings add to the time before this point, and each for the time after."""
        worn, rise, rest = self.damage - self.initial_damage, 0.0, []
        for change in restated:
            if change.revision > self.revision:
                before = max(change.earlier[0] - worn - rise, 0.0)
                rise += change.rise_in(worn + rise)
                after = max(change.earlier[1] - worn - rise, 0.0) if before else 0.0
                initial = self.new_part_damage, self.new_part_damage
                rest.append(replace(change, initial=initial, earlier=(before, after)))
        return rise, rest

    def as_restated(self, initial_damage: float, past: Past) -> float:
        """The damage at this point, as the node now counts it. Only the rest is wear."""
        restated = initial_damage - self.initial_damage - self.reviewed_since(past.struck)
        return self.damage + restated + self.rescored_since(past.restated)[0]


class _NetReport(ChannelReport, frozen=True, kw_only=True):
    own: Mark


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
        damage = min(base.new_part_damage + max(worn, 0.0), MOST_AMOUNT)
        fields |= {key: max(fields[key] - getattr(base, key), 0) for key in _CUMULATIVE}
        fields |= {
            "damage": damage,
            "initial_damage": base.new_part_damage,
            "earlier_periods_damage": 0.0,
            "damage_outside_validity": min(report.damage_outside_validity, damage),
            "off_s": report.off_s - base.off_s,
            "spectral_damage": None,
            "alerts": [level for level in report.alert_levels if level <= damage],
            "start_s": min(max(base.end_s, report.start_s), report.end_s),
        }
    return msgspec.json.encode(_NetReport(**fields))


def moved_to_replacement(base: Base, heard_unix: float, worn: float, now_unix: float) -> Base:
    """Shares the wear of a node that was out of touch between its old part and its new, by time."""
    if not heard_unix + _LATELY_S < base.unix < now_unix:
        return base
    share = (base.unix - heard_unix) / (now_unix - heard_unix)
    return replace(base, damage=base.damage + share * max(worn, 0))
