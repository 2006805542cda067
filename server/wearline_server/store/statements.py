"""Statements that are the same on SQLite and PostgreSQL, and a quick way to repeat one."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite


def insert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can take an ON CONFLICT clause."""
    return (sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert)(table)


def upsert(
    connection: sa.Connection, table: sa.Table, *, newest_by: str | None = None
) -> sa.Insert:
    """Replaces the row with the same key; given `newest_by`, only if that column is higher."""
    statement = insert(connection, table)
    return statement.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={c.name: statement.excluded[c.name] for c in table.c if not c.primary_key},
        where=statement.excluded[newest_by] > table.c[newest_by] if newest_by else None,
    )


def execute_many(
    connection: sa.Connection,
    statement: sa.Insert | sa.Update | sa.Delete,
    rows: Sequence[Mapping[str, Any]],
) -> None:
    """Hands plain values straight to the driver.

    SQLAlchemy's own preparation of each row takes longer than SQLite takes to store it.
    """
    if not rows:
        return
    compiled = statement.compile(dialect=connection.dialect, column_keys=list(rows[0]))
    names = compiled.positiontup
    parameters = list(map(operator.itemgetter(*names), rows) if names else rows)
    connection.exec_driver_sql(compiled.string, parameters)


def select_among(
    connection: sa.Connection, query: sa.Select[Any], column: sa.Column[str], values: Iterable[str]
) -> Sequence[Any]:
    """`WHERE column IN values`, with one parameter however many there are."""
    wanted: sa.ColumnElement[bool]
    if connection.dialect.name == "sqlite":
        listed = sa.func.json_each(msgspec.json.encode(list(values)).decode()).table_valued("value")
        wanted = column.in_(sa.select(listed.c.value))
    else:
        wanted = column == sa.any_(sa.literal(list(values), postgresql.ARRAY(sa.Text)))
    return connection.execute(query.where(wanted)).all()
