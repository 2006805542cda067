"""The lock file beside a database. It keeps a second writer out.

It has a fixed size and is overwritten in place, so it can also carry word of what is wrong when
the database itself cannot: on a full disk, say.
"""

import contextlib
import fcntl
import os
import time
from pathlib import Path

import msgspec

from wearline.errors import InputError, WearlineError
from wearline.node.store.files import beside
from wearline.protocol.messages import Fault, StoreId

_SUFFIX = "-lock"
_SIZE = 4096
_MOST_FAULTS = 5
# A process that finds the lock taken leaves this as the first byte.
_KNOCK = b"!"
# `is_locked` holds the lock for an instant, and a killed agent takes a moment to let go.
_PATIENCE_S = 2.0


class DatabaseBusyError(WearlineError):
    """Another process is writing the database."""


class Note(msgspec.Struct, frozen=True):
    store: StoreId = "0" * 32
    faults: list[Fault] = []


class Lock:
    def __init__(self, database: Path, *, knock: bool) -> None:
        path = beside(database, _SUFFIX)
        try:
            self._file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_CLOEXEC, 0o644)
        except OSError as error:
            raise InputError(
                f"{database}: cannot be written: {error.strerror}. Its folder must exist, and "
                "this user must be allowed to write there."
            ) from None
        deadline = time.monotonic() + _PATIENCE_S
        while not _try_lock(self._file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                if knock:
                    self._write(_KNOCK)
                self.release()
                raise DatabaseBusyError(
                    f"{database}: is locked: another agent is already running on it. "
                    "Stop that one first."
                )
            time.sleep(0.05)

    def leave_note(self, store: str, faults: list[Fault]) -> None:
        self._write((b" " + msgspec.json.encode(Note(store, faults[:_MOST_FAULTS]))).ljust(_SIZE))

    def was_knocked(self) -> bool:
        """Whether a second agent has tried to start since this was last asked."""
        if knocked := os.pread(self._file, 1, 0) == _KNOCK:
            self._write(b" ")
        return knocked

    def release(self) -> None:
        os.close(self._file)

    def _write(self, data: bytes) -> None:
        # The log carries the same news, so a disk that refuses even this stops nothing.
        with contextlib.suppress(OSError):
            os.pwrite(self._file, data[:_SIZE], 0)


def is_locked(database: Path) -> bool:
    try:
        with beside(database, _SUFFIX).open("rb") as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def read_note(database: Path) -> Note:
    try:
        with beside(database, _SUFFIX).open("rb") as file:
            return msgspec.json.decode(file.read(_SIZE)[1:], type=Note)
    except (OSError, ValueError):
        return Note()


def _try_lock(file: int, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
