"""A backup is an ordinary SQLite database of the server's, whichever kind it was taken from."""

import os
import shutil
import tempfile
from pathlib import Path

import sqlalchemy as sa

from wearline.errors import FormatError, InputError, WearlineError
from wearline_server.store.database import Database
from wearline_server.store.schema import metadata, nodes, records

_ROWS_A_COPY = 5000
_SEGMENTS_A_COPY = 50


def back_up(database: Database, path: Path) -> int:
    """Copies one moment of a running server. Returns the number of nodes."""
    with tempfile.TemporaryDirectory(prefix=".wearline-", dir=path.absolute().parent) as folder:
        draft = Path(folder) / path.name
        with Database(draft) as copy, database.reading() as source, copy.writing() as target:
            count = _copy(source, target)
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    return count


def restore(path: Path, location: str, *, replace: bool) -> int:
    """Makes the database at `location` equal to a backup, in one transaction."""
    with tempfile.TemporaryDirectory(prefix="wearline-") as folder:
        # Opening an older backup migrates it, and the original must stay as it is.
        draft = shutil.copyfile(path, Path(folder) / path.name)
        if (log := path.with_name(f"{path.name}-wal")).exists():
            shutil.copyfile(log, draft.with_name(log.name))
        with (
            _open_backup(draft, path) as backup,
            Database(location) as database,
            backup.reading() as source,
            database.writing() as target,
        ):
            _clear(target, database.name, replace)
            return _copy(source, target)


def _open_backup(draft: Path, original: Path) -> Database:
    try:
        backup = Database(draft, create=False)
        try:
            with backup.reading() as connection:
                if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
                    raise FormatError(f"{draft}: is damaged. Use another backup.")
        except BaseException:
            backup.close()
            raise
    except WearlineError as error:
        raise FormatError(str(error).replace(str(draft), str(original))) from None
    return backup


def _clear(target: sa.Connection, name: str, replace: bool) -> None:
    if target.dialect.name == "postgresql":
        # Writers take their nodes first, so this holds them all off.
        target.exec_driver_sql(f"LOCK TABLE {nodes.name} IN EXCLUSIVE MODE")
    if not replace and target.scalar(sa.select(nodes.c.id).limit(1)) is not None:
        raise InputError(f"{name}: already holds nodes. Pass --force to replace them all.")
    for table in reversed(metadata.sorted_tables):
        target.execute(table.delete())


def _copy(source: sa.Connection, target: sa.Connection) -> int:
    for table in metadata.sorted_tables:
        size = _SEGMENTS_A_COPY if "data" in table.c else _ROWS_A_COPY
        rows = source.execute(sa.select(table).execution_options(yield_per=size))
        for page in rows.mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in page])
    if target.dialect.name == "postgresql":
        sequence = sa.func.pg_get_serial_sequence(records.name, "id")
        newest = sa.func.coalesce(sa.func.max(records.c.id), 1)
        target.execute(sa.select(sa.func.setval(sequence, newest)))
    return target.scalar(sa.select(sa.func.count()).select_from(nodes)) or 0
