"""Joins records into the lives of physical parts, and says how worn each part is.

A re-imaged node counts from zero in a new store, but the part under its sensor is the same one.
So a new store, or a new branch of one, carries on the life before it. Only a higher `life` begins
another, or a store that is known to have come with a new part.
"""

from collections.abc import Iterable, Sequence

from wearline_server.store.lives.lost_sides import as_rescored
from wearline_server.store.lives.records import RATE_MEMORY_S, Figures, Kind, Record
from wearline_server.store.lives.shared_past import SharedPast
from wearline_server.store.queries.views import Wear

# Life left is not told apart beyond this, about 30 million years.
_FOREVER_S = 1e15
_LEAST_LIMIT = 1e-30
RANK_OF_NO_PART = 1e30


def channels_of(records: Iterable[Record]) -> dict[str, list[Record]]:
    found: dict[str, list[Record]] = {}
    for record in records:
        if record.kind == "channel":
            found.setdefault(record.name, []).append(record)
    return found


def lives_of(records: Iterable[Record]) -> dict[int, list[Record]]:
    """One part's records, oldest first, under the number of the life that they belong to."""
    lives: dict[int, list[Record]] = {}
    joined, lives_before, number = None, 0, 1
    for record in sorted(records, key=lambda r: (r.joined, r.life, r.id)):
        if record.joined != joined:
            joined, lives_before = record.joined, number - (record.life if record.is_branch else 1)
        lives_before += record.begins_life
        number = lives_before + record.life
        lives.setdefault(number, []).append(record)
    return lives


def present_life(records: list[Record]) -> tuple[int, list[Record]]:
    """The number and the reported records of the newest life that has a report."""
    if len(records) == 1 and records[0].figures:  # nearly every part
        return records[0].life, records
    for number, life in reversed(lives_of(records).items()):
        if reported := [record for record in life if record.figures]:
            return number, reported
    return 0, []


def running(life: Sequence[Record]) -> Record:
    """Of the newest store's branches, the one that was heard last."""
    branches = [record for record in life if record.joined == life[-1].joined]
    return max(reversed(branches), key=lambda record: record.reported_unix or 0.0)


def carried_damage(life: Sequence[Record], key: str = "damage") -> list[float]:
    """What to add to the damage that each store reports, to get the part's.

    A new store's `initial_damage` describes the same past as the stores before it, so the two
    are not summed: the larger stands. `key` can name a share of the damage in its place.
    """
    carried: list[float] = []
    total = 0.0
    pasts: dict[str, SharedPast] = {}
    for record in as_rescored(life):
        if figures := record.figures:
            past = pasts.setdefault(record.database, SharedPast(record, total))
            if key == "damage" and not record.is_branch:
                total -= figures.initial_damage
                if total < 0:  # it says that the past was worse, which is no new wear
                    carried = [each - total for each in carried]
            elif key == "damage" and (rise := past.restate(record)):
                carried, total = [each + rise for each in carried], total + rise
            carried.append(max(past.carry(total, record, key), 0.0))
            total = carried[-1] + getattr(figures, key)
    return carried


def wear_of_node(records: Sequence[Record]) -> dict[tuple[Kind, str], Wear]:
    """The present life of each channel, then of each component, in order of name."""
    if len(records) == 1 and (only := records[0]).figures and only.kind == "channel":
        return {("channel", only.name): channel_wear(only.life, records)}
    by_part: dict[tuple[Kind, str], list[Record]] = {}
    for record in records:
        by_part.setdefault((record.kind, record.name), []).append(record)
    wear: dict[tuple[Kind, str], Wear] = {}
    for part in sorted(by_part):
        number, life = present_life(by_part[part])
        if life and part[0] == "channel":
            wear[part] = channel_wear(number, life)
        elif life:
            wear[part] = _component_wear(number, life, wear, by_part)
    return wear


def channel_wear(number: int, life: Sequence[Record]) -> Wear:
    retired = life[-1].retired or life[-1].unlisted
    if len(life) == 1 and (only := life[0].figures):
        seen = max(only.end_s - only.start_s, 0.0) * only.stretch, only.coverage
        totals = only.damage, only.damage_doubtful, only.damage_inferred
        rate = _calendar_rate(life[0])
        return _wear(number, life[0], totals, only.alerts, rate, *seen, retired)
    rescored = as_rescored(life)
    stores = _figures(rescored)
    spans_s = [max(each.end_s - each.start_s, 0.0) * each.stretch for each in stores]
    # Newer stores take up the rate's memory first.
    rates, memory_s = [], RATE_MEMORY_S
    for record, span_s in zip(reversed(rescored), reversed(spans_s), strict=True):
        rates.append((_calendar_rate(record), min(span_s, memory_s)))
        memory_s -= rates[-1][1]
    coverage = _mean(zip((each.coverage for each in stores), spans_s, strict=True))
    damage = _summed(life, "damage")
    totals = damage, _summed(life, "damage_doubtful"), _summed(life, "damage_inferred")
    alerts = _alerts(stores, damage)
    return _wear(number, life[-1], totals, alerts, _mean(rates), sum(spans_s), coverage, retired)


def rank(wear: Wear) -> float:
    """Parts past their limit rank below zero. Then comes life left, then those with no rate."""
    if wear.retired:
        return RANK_OF_NO_PART
    if wear.life_used >= 1:
        return -wear.life_used
    return _FOREVER_S * (2 - wear.life_used) if wear.life_left_s is None else wear.life_left_s


def _component_wear(
    number: int,
    life: Sequence[Record],
    known: dict[tuple[Kind, str], Wear],
    by_part: dict[tuple[Kind, str], list[Record]],
) -> Wear:
    stores, last = _figures(life), life[-1]
    names = dict.fromkeys(stores[-1].channels)
    channels = [known["channel", name] for name in names if ("channel", name) in known]
    members = [record for channel in channels for record in by_part["channel", channel.name]]
    summed = sum(channel.damage for channel in channels)
    if any(record.base or record.begins_life for record in members):
        # The node's own sum knows nothing of what was put right here.
        number, damage = max(channel.life for channel in channels), summed
        alerts = [level for level in stores[-1].alert_levels if level <= damage]
    elif len(stores) > 1:
        damage = max(summed, *(each.damage for each in stores))
        alerts = _alerts(stores, damage)
    else:
        damage, alerts = stores[0].damage, list(stores[0].alerts)
    doubtful = sum(channel.damage_doubtful for channel in channels)
    totals = damage, doubtful, sum(channel.damage_inferred for channel in channels)
    rates = [c.damage_rate_per_s for c in channels if c.damage_rate_per_s is not None]
    coverage = min((c.coverage for c in channels if c.coverage is not None), default=None)
    history_s = min((channel.history_s for channel in channels), default=0.0)
    in_use = [c for c in channels if not (c.retired or _has_left(by_part["channel", c.name], last))]
    retired = last.retired or (bool(channels) and not in_use)
    rate = sum(rates) if rates else None
    return _wear(number, last, totals, alerts, rate, history_s, coverage, retired)


def _has_left(of_channel: list[Record], component: Record) -> bool:
    """Whether the channel has since reported as part of another component, or of none."""
    last = present_life(of_channel)[1][-1]
    channel, whole = _figures([last, component])
    return (
        channel.component != component.name
        and channel.store == whole.store
        and channel.revision > whole.revision
    )


def _calendar_rate(record: Record) -> float | None:
    rate = record.damage_rate_per_s
    return rate / record.figures.stretch if rate and record.figures else rate


def _alerts(stores: Sequence[Figures], damage: float) -> list[float]:
    """The node knows only its own store's share."""
    reached = {level for level in stores[-1].alert_levels if level <= damage}
    return list(reached.union(*(each.alerts for each in stores)))


def _summed(life: Sequence[Record], key: str) -> float:
    return carried_damage(life, key)[-1] + float(getattr(_figures(life)[-1], key))


def _wear(
    number: int,
    last: Record,
    totals: tuple[float, float, float],
    alerts: Iterable[float],
    rate: float | None,
    history_s: float,
    coverage: float | None,
    retired: bool,
) -> Wear:
    assert last.figures is not None
    limit = max(last.figures.damage_limit, _LEAST_LIMIT)
    damage, doubtful, inferred = totals
    life_left_s, ahead = None, last.forecast_rate_per_s or rate
    if damage >= limit:
        life_left_s = 0.0
    elif ahead and limit - damage < ahead * _FOREVER_S:
        life_left_s = (limit - damage) / ahead
    return Wear(
        name=last.name,
        life=number,
        damage=damage,
        damage_doubtful=min(doubtful, damage),
        damage_inferred=min(inferred, damage),
        damage_limit=limit,
        life_used=damage / limit,
        damage_rate_per_s=rate,
        life_left_s=life_left_s,
        history_s=history_s,
        coverage=coverage,
        alerts=sorted(set(alerts)),
        reported_unix=last.reported_unix,
        retired=bool(retired),
    )


def _figures(life: Sequence[Record]) -> list[Figures]:
    return [record.figures for record in life if record.figures]


def _mean(weighted: Iterable[tuple[float | None, float]]) -> float | None:
    known = [(value, weight) for value, weight in weighted if value is not None and weight > 0]
    total = sum(weight for _, weight in known)
    return sum(value * weight for value, weight in known) / total if known else None
