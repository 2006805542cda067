"""Joins records into the lives of physical parts, and says how worn each part is.

A re-imaged node counts from zero in a new store, but the part under its sensor is the same one.
So a new store carries on the life before it, and only a higher `life` begins another.
"""

from collections.abc import Iterable, Sequence

from wearline_server.store.records import RATE_MEMORY_S, Figures, Kind, Record
from wearline_server.store.views import Wear

# Life left is not told apart beyond this, about 30 million years.
_FOREVER_S = 1e15
_LEAST_LIMIT = 1e-30


def lives_of(records: Iterable[Record]) -> dict[int, list[Record]]:
    """One part's records, oldest first, under the number of the life that they belong to."""
    lives: dict[int, list[Record]] = {}
    store, lives_before, number = None, 0, 1
    for record in sorted(records, key=lambda r: (r.store_seen_unix, r.store, r.life)):
        if record.store != store:
            store, lives_before = record.store, number - 1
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


def carried_damage(life: Sequence[Record]) -> list[float]:
    """What to add to the damage that each store reports, to get the part's.

    A new store's `initial_damage` describes the same past as the stores before it, so the two
    are not summed: the larger stands.
    """
    carried, total = [], 0.0
    for figures in _figures(life):
        carried.append(max(total - figures.initial_damage, 0.0))
        total = carried[-1] + figures.damage
    return carried


def wear_of_node(records: Iterable[Record]) -> dict[tuple[Kind, str], Wear]:
    """The present life of each channel, then of each component, in order of name."""
    by_part: dict[tuple[Kind, str], list[Record]] = {}
    for record in records:
        by_part.setdefault((record.kind, record.name), []).append(record)
    wear: dict[tuple[Kind, str], Wear] = {}
    for part in sorted(by_part):
        number, life = present_life(by_part[part])
        if life and part[0] == "channel":
            wear[part] = channel_wear(number, life)
        elif life:
            wear[part] = _component_wear(number, life, wear)
    return wear


def channel_wear(number: int, life: Sequence[Record]) -> Wear:
    if len(life) == 1 and (only := life[0].figures):
        seen = max(only.end_s - only.start_s, 0.0), only.coverage
        return _wear(number, life, only, only.damage, life[0].damage_rate_per_s, *seen)
    stores = _figures(life)
    spans_s = [max(each.end_s - each.start_s, 0.0) for each in stores]
    # Newer stores take up the rate's memory first.
    rates, memory_s = [], RATE_MEMORY_S
    for record, span_s in zip(reversed(life), reversed(spans_s), strict=True):
        rates.append((record.damage_rate_per_s, min(span_s, memory_s)))
        memory_s -= rates[-1][1]
    coverage = _mean(zip((each.coverage for each in stores), spans_s, strict=True))
    damage = carried_damage(life)[-1] + stores[-1].damage
    return _wear(number, life, stores[-1], damage, _mean(rates), sum(spans_s), coverage)


def rank(wear: Wear) -> float:
    """Parts past their limit rank below zero. Then comes life left, then those with no rate."""
    if wear.life_used >= 1:
        return -wear.life_used
    return _FOREVER_S * (2 - wear.life_used) if wear.life_left_s is None else wear.life_left_s


def _component_wear(
    number: int, life: Sequence[Record], known: dict[tuple[Kind, str], Wear]
) -> Wear:
    stores = _figures(life)
    names = dict.fromkeys(stores[-1].channels)
    channels = [known["channel", name] for name in names if ("channel", name) in known]
    damage = max(each.damage for each in stores)
    if len(stores) > 1:
        damage = max(damage, sum(channel.damage for channel in channels))
    rates = [c.damage_rate_per_s for c in channels if c.damage_rate_per_s is not None]
    coverage = min((c.coverage for c in channels if c.coverage is not None), default=None)
    history_s = min((channel.history_s for channel in channels), default=0.0)
    rate = sum(rates) if rates else None
    return _wear(number, life, stores[-1], damage, rate, history_s, coverage)


def _wear(
    number: int,
    life: Sequence[Record],
    newest: Figures,
    damage: float,
    rate: float | None,
    history_s: float,
    coverage: float | None,
) -> Wear:
    limit = max(newest.damage_limit, _LEAST_LIMIT)
    alerts = set(newest.alerts)
    if len(life) > 1:  # the node knows only its own store's share
        alerts.update(level for each in _figures(life) for level in each.alerts)
        alerts.update(level for level in newest.alert_levels if level <= damage)
    life_left_s = None
    if damage >= limit:
        life_left_s = 0.0
    elif rate and limit - damage < rate * _FOREVER_S:
        life_left_s = (limit - damage) / rate
    return Wear(
        name=life[-1].name,
        life=number,
        damage=damage,
        damage_limit=limit,
        life_used=damage / limit,
        damage_rate_per_s=rate,
        life_left_s=life_left_s,
        history_s=history_s,
        coverage=coverage,
        alerts=sorted(alerts),
        reported_unix=life[-1].reported_unix,
    )


def _figures(life: Sequence[Record]) -> list[Figures]:
    return [record.figures for record in life if record.figures]


def _mean(weighted: Iterable[tuple[float | None, float]]) -> float | None:
    known = [(value, weight) for value, weight in weighted if value is not None and weight > 0]
    total = sum(weight for _, weight in known)
    return sum(value * weight for value, weight in known) / total if known else None
