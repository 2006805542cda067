"""The one writer of a node's database."""

import contextlib
import os
import secrets
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

import msgspec

from wearline.errors import FormatError, InputError, WearlineError
from wearline.node.account.entries import ChannelUpdate, Period, Sealed
from wearline.node.faults import Event
from wearline.node.store import files
from wearline.node.store.lineage import Lineage
from wearline.node.store.lock import Lock, Note, read_note
from wearline.node.store.tables import NODE, SUMMARY
from wearline.node.store.transactions import Transactions
from wearline.node.store.transactions import WriteError as WriteError
from wearline.protocol.messages import Ack, ChannelReport, Status, decode_message, encode_message

# A commit changes a few bytes in each of several pages, so small pages spare the card.
PAGE_BYTES = 1024
# Segments are written once and seldom read, so a larger cache would only take memory.
_CACHED_PAGES = 500
_MOST_GAPS = 500
_MOST_EVENTS = 500


class Store(Transactions):
    """Every method that writes must be called inside `transaction`."""

    def __init__(self, path: Path, connection: sqlite3.Connection, lock: Lock) -> None:
        super().__init__(path, connection)
        self.lock = lock
        self.lineage = Lineage(self.channels(), self.parts(NODE), self.parts)
        self.run = self.lineage.run

    @classmethod
    @contextlib.contextmanager
    def open(cls, path: Path, node_id: str | None = None) -> Iterator[Self]:
        """Locks and checks the database. With `node_id`, a missing one is created."""
        if node_id is None:
            with files.snapshot(path):
                pass
        with contextlib.ExitStack() as stack:
            lock = Lock(path, knock=node_id is not None)
            stack.callback(lock.release)
            with files.explained(path):
                if node_id is not None and not files.size_of(path):
                    _create(path, node_id)
                _check(path)
                connection = sqlite3.connect(path, timeout=2)
                stack.callback(connection.close)
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")
                # Some builds write zeros over every page that is freed.
                connection.execute("PRAGMA secure_delete = OFF")
                connection.execute(f"PRAGMA cache_size = {_CACHED_PAGES}")
                _migrate(connection)
            store = cls(path, connection, lock)
            lock.leave_note(store.store_id, [])
            yield store
            with contextlib.suppress(WriteError):
                store.fold()

    def save_status(self, node_id: str, status: Status) -> None:
        self._run("UPDATE node SET id = ?1 WHERE id != ?1", node_id)
        self.save_parts(NODE, {SUMMARY: encode_message(status)})

    def save_channel(self, update: ChannelUpdate) -> None:
        update.report = self.lineage.stamp(update.report)
        report, name = update.report, update.report.channel
        encoded = encode_message(report)
        try:
            decode_message(encoded, ChannelReport)
        except FormatError as error:
            raise InputError(
                f'channel "{name}": its totals cannot be stored ({error}). Check its scale.'
            ) from None
        if update.ended_periods or SUMMARY not in self._state(name):
            self._write_summary(name, encoded)
            self._may_journal = False
        parts = update.parts | self.lineage.parts(name) | {SUMMARY: encoded}
        self.save_parts(name, parts, update.may_wait)
        for sealed in update.segments:
            self.save_segment(sealed, level=0, waiting=True)
        for period in update.ended_periods:
            self.save_period(name, period)
        for gap in update.gaps[-_MOST_GAPS:]:
            self._run("INSERT INTO gaps VALUES (?, ?, ?, ?)", name, *gap)
        if update.gaps:
            self._run(
                "DELETE FROM gaps WHERE rowid IN (SELECT rowid FROM gaps WHERE channel = ? "
                "ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
                *(name, _MOST_GAPS),
            )

    def save_period(self, channel: str, period: Period) -> None:
        row = {"channel": channel, **msgspec.to_builtins(period)}
        values = [
            msgspec.json.encode(v).decode() if isinstance(v, dict) else v for v in row.values()
        ]
        marks = ", ".join("?" * len(row))
        self._run(f"INSERT OR REPLACE INTO periods ({', '.join(row)}) VALUES ({marks})", *values)

    def save_segment(self, sealed: Sealed, *, level: int, waiting: bool) -> None:
        """Replaces the segments that this one covers. `level` counts the rounds of thinning."""
        header = sealed.header
        span = header.channel, header.sequence, header.last_sequence
        if level:
            for table in ("segments", "outbox"):
                self._run(
                    f"DELETE FROM {table} WHERE channel = ? AND sequence BETWEEN ? AND ?", *span
                )
        self._run(
            "INSERT INTO segments VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(*span, header.life, header.period, header.start_s, header.end_s, header.samples),
            *(sealed.half_cycles, header.damage, sealed.kept, level, len(sealed.data), sealed.data),
        )
        if waiting:
            self._run("INSERT INTO outbox VALUES (?, ?)", header.channel, header.sequence)

    def save_events(self, events: Iterable[Event]) -> None:
        if self._connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", events).rowcount:
            self._run(
                "DELETE FROM events WHERE rowid <= (SELECT max(rowid) FROM events) - ?",
                _MOST_EVENTS,
            )

    def acknowledge(self, ack: Ack) -> None:
        """A segment that has since been merged into a longer one stays in the outbox."""
        self._run(
            "DELETE FROM outbox WHERE channel = ?1 AND sequence IN (SELECT sequence FROM segments "
            "WHERE channel = ?1 AND sequence BETWEEN ?2 AND ?3 AND last_sequence <= ?3)",
            *(ack.channel, ack.sequence, ack.last_sequence),
        )

    def send_again(self, channel: str | None) -> None:
        self._run(
            "INSERT OR IGNORE INTO outbox SELECT channel, sequence FROM segments "
            "WHERE channel = coalesce(?, channel)",
            channel,
        )

    def file_bytes(self) -> int:
        """The size of the database file, once the log has been copied into it."""
        return int(self.value("PRAGMA page_count")) * PAGE_BYTES

    def used_bytes(self) -> int:
        return self.file_bytes() - int(self.value("PRAGMA freelist_count")) * PAGE_BYTES

    def limit_log(self, log_bytes: int) -> None:
        """Call outside a transaction."""
        self.value(f"PRAGMA wal_autocheckpoint = {log_bytes // 2 // PAGE_BYTES}")
        self.value(f"PRAGMA journal_size_limit = {log_bytes}")

    def release_pages(self, pages: int) -> None:
        """Gives free pages back to the file system. Call outside a transaction."""
        with self._writing():
            self._connection.executescript(f"PRAGMA incremental_vacuum({pages})")

    def checkpoint(self) -> None:
        """Copies the log into the database file, as far as readers allow."""
        with self._writing():
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


def prepare_apart(path: Path, node_id: str) -> None:
    """Creates or migrates a database in a child process. Call before starting any thread.

    That needs sqlite-utils, whose 3 MB would otherwise stay with the agent for years. The child's
    failures are ignored, as `Store.open` will meet and explain them.
    """
    with contextlib.suppress(OSError, WearlineError), files.snapshot(path) as connection:
        if _is_up_to_date(connection):
            return
    with contextlib.suppress(OSError):
        if child := os.fork():
            os.waitpid(child, 0)
            return
        try:
            with Store.open(path, node_id):
                pass
        finally:
            os._exit(0)


def _is_up_to_date(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA user_version").fetchone()[0] >= files.VERSION)


def _migrate(connection: sqlite3.Connection) -> None:
    if not _is_up_to_date(connection):
        from wearline.node.store.schema import migrate

        migrate(connection)


def _create(path: Path, node_id: str) -> None:
    """Builds the database under another name, so that nobody ever sees half of one."""
    log = files.beside(path, "-wal")
    if path.exists() and (files.size_of(log) or read_note(path).store != Note().store):
        raise files.damaged(path, "it is empty, but has been in use")
    if files.size_of(log):
        # SQLite would delete the log of the database that has been moved away.
        log.rename(files.beside(path, f"-wal.{int(time.time())}"))
    draft = files.beside(path, "-new")
    draft.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(draft)) as db:
        db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        db.execute("PRAGMA journal_mode = MEMORY")
        db.execute(f"PRAGMA application_id = {files.APPLICATION_ID}")
        _migrate(db)
        status = Status(store=secrets.token_hex(16), online=False)
        row = [node_id, status.store, encode_message(status).decode()]
        db.execute("INSERT INTO node VALUES (?, ?, 0, ?)", row)
        db.commit()
        db.execute("PRAGMA journal_mode = WAL")
    draft.replace(path.resolve())
    folder = os.open(draft.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _check(path: Path) -> None:
    """Reads only: closing a writable connection would copy the log into a damaged file."""
    with files.snapshot(path) as connection:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise files.damaged(path, " ".join(verdict.split()))
