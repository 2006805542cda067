"""What the server has to tell a node: its orders, and what it knows that the node does not.

A replacement is no row of its own. It is due for as long as a record's life is ahead of the
node's, so a card that is put back from before it is told again.
"""

import time
from collections.abc import Collection, Mapping, Sequence

import msgspec
import sqlalchemy as sa

from wearline.protocol.messages import NO_CHANNEL, SHARED_ID, Answer, Replacement, Review, Status
from wearline_server.store.lives.parts import wear_of_node
from wearline_server.store.lives.presence import held_statuses
from wearline_server.store.lives.records import Record, load_records, newest_of
from wearline_server.store.lives.summaries import hold_nodes
from wearline_server.store.sql.database import Database
from wearline_server.store.sql.schema import calls, reviews
from wearline_server.store.sql.statements import insert, insert_rows, select_among

# So that an answer fits in one message. The rest follow once these are done.
_MOST_OF_A_KIND = 16
_CALLS_AT_ONCE = 1000

_read_review = msgspec.json.Decoder(Review).decode


def order_review(connection: sa.Connection, node: str, store: str, review: Review) -> None:
    """Numbers follow the clock, so that they still rise after a restore from an older backup."""
    last = connection.scalar(sa.select(sa.func.max(reviews.c.number)).filter_by(node=node)) or 0
    review = msgspec.structs.replace(review, number=max(last + 1, time.time_ns() // 1000))
    row = {"node": node, "number": review.number, "store": store, "channel": review.channel}
    connection.execute(reviews.insert(), {**row, "review": msgspec.json.encode(review)})


def waiting_orders(connection: sa.Connection, node: str) -> list[Replacement | Review]:
    """Those that the node has not yet said it has carried out."""
    if (status := held_statuses(connection, [node]).get(node)) is None:
        return []
    heads = _heads(load_records(connection, [node])[node], status)
    return [*_replacements(heads), *_reviews(connection, [(node, status)])[0]]


def call(connection: sa.Connection, nodes: Collection[str]) -> None:
    """Has the process that hears the broker answer these nodes now, unasked."""
    statement = insert(connection, calls).on_conflict_do_nothing()
    insert_rows(connection, statement, [{"node": node} for node in nodes])


def take_calls(database: Database) -> list[tuple[str, Answer]]:
    """A node that does not hear its answer gets the same when it next asks."""
    with database.reading() as connection:
        nodes = list(connection.scalars(sa.select(calls.c.node).limit(_CALLS_AT_ONCE)))
    if not nodes:
        return []
    with database.writing() as connection:
        hold_nodes(connection, nodes)
        connection.execute(calls.delete().where(calls.c.node.in_(nodes)))
        running = [
            (node, msgspec.structs.replace(status, ask=None))
            for node, status in held_statuses(connection, nodes).items()
            if status.online
        ]
        shared = {node for node, status in running if SHARED_ID in status.faults}
        return answers_to(connection, running, load_records(connection, nodes), shared)


def answers_to(
    connection: sa.Connection,
    asking: Sequence[tuple[str, Status]],
    records: Mapping[str, Sequence[Record]],
    shared: Collection[str],
) -> list[tuple[str, Answer]]:
    answers = []
    for (node, status), due in zip(asking, _reviews(connection, asking), strict=True):
        if status.run is None:
            continue
        of_node = records[node]
        is_plain = all(each.store == status.store and not each.base for each in of_node)
        heads = [] if is_plain else _heads(of_node, status)
        answer = Answer(
            store=status.store,
            channel=NO_CHANNEL,
            run=status.run,
            ask=status.ask,
            server_unix=time.time(),
            shared=node in shared,
            replacements=_replacements(heads)[:_MOST_OF_A_KIND],
            reviews=due[:_MOST_OF_A_KIND],
            damage_elsewhere=_damage_elsewhere(of_node, heads) if heads else {},
        )
        answers.append((node, answer))
    return answers


def _heads(of_node: Sequence[Record], status: Status) -> list[Record]:
    """For each channel, the record that this run's reports go to."""
    of_run: dict[str, list[Record]] = {}
    for record in of_node:
        figures = record.figures
        if (
            figures
            and (record.kind, figures.store, figures.run) == ("channel", status.store, status.run)
            and not record.unlisted
        ):
            of_run.setdefault(record.name, []).append(record)
    return [newest_of(records) for records in of_run.values()]


def _replacements(heads: Sequence[Record]) -> list[Replacement]:
    return [
        Replacement(
            channel=head.name,
            life=head.life,
            damage_then=max(head.damage_at_base, 0.0) if base.life == head.own.life else 0.0,
            initial_damage=base.new_part_damage,
            note=base.note,
        )
        for head in heads
        if (base := head.base) and head.is_ahead
    ]


def _reviews(connection: sa.Connection, asking: Sequence[tuple[str, Status]]) -> list[list[Review]]:
    if not asking:
        return []
    query = sa.select(reviews.c.node, reviews.c.store, reviews.c.review).order_by(reviews.c.number)
    given: dict[tuple[str, str], list[Review]] = {}
    for node, store, review in select_among(connection, query, reviews.c.node, dict(asking)):
        given.setdefault((node, store), []).append(_read_review(review))
    return [
        [each for each in given.get((node, status.store), ()) if each.number > status.last_order]
        for node, status in asking
    ]


def _damage_elsewhere(of_node: Sequence[Record], heads: Sequence[Record]) -> dict[str, float]:
    wear = wear_of_node(of_node)
    found = {h.name: wear["channel", h.name].damage - h.own.damage for h in heads if not h.is_ahead}
    # Rounded, as the last bits of a difference would change with every report.
    return {name: float(f"{amount:.9g}") for name, amount in found.items() if amount}
