"""Files inside gzip and zip, unpacked as they are read and never onto a disk."""

import contextlib
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator

from wearline.desk.recordings.formats.channels import MAX_LOADED_BYTES
from wearline.desk.recordings.table.chunks import CHUNK_BYTES, Spool, Stored
from wearline.errors import FormatError, InputError

ZIP, GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
MAX_ARCHIVE_BYTES = 4 << 30

_DAMAGE = (zipfile.BadZipFile, OSError, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
_HAS_MEMORY_FILES = hasattr(os, "memfd_create")
_MANY_MEMBERS = 100
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Gzipped(Stored):
    def blocks(self, size: int) -> Iterator[tuple[bytes, float]]:
        packed_size = self.path.stat().st_size
        with _reporting_damage(), self.path.open("rb") as file, gzip.open(file) as stream:
            while data := stream.read(size):
                yield data, min(file.tell() / packed_size, 1.0)


class _Member(Stored):
    def __init__(self, whole: Stored, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        super().__init__(whole.path, whole.spool)
        self._archive, self._entry = archive, entry

    def blocks(self, size: int) -> Iterator[tuple[bytes, float]]:
        with _reporting_damage(), contextlib.ExitStack() as stack:
            archive = self._archive
            if archive.fp is None:
                archive = stack.enter_context(zipfile.ZipFile(self.path))
            stream = stack.enter_context(archive.open(self._entry))
            while data := stream.read(size):
                yield data, stream.tell() / self._entry.file_size


def members(stored: Stored) -> dict[str, Stored] | None:
    """The files in a zip by name, or None for any other file, a workbook included."""
    if not stored.head().startswith(ZIP):
        return None
    with _reporting_damage():
        archive = zipfile.ZipFile(stored.path)
    names = archive.namelist()
    # A long index is worth keeping open, but a folder may hold more zips than can be open at once.
    if len(names) < _MANY_MEMBERS:
        archive.close()
    if not _WORKBOOK_PARTS.isdisjoint(names):
        return None
    if len(names) > 1 and stored.path.suffix == ".npz":
        raise InputError(
            "an .npz file holds arrays that do not follow each other. Save one as .npy."
        )
    # zipfile never gives more of a member than its entry states.
    if sum(entry.file_size for entry in archive.infolist()) > MAX_ARCHIVE_BYTES:
        raise InputError("the archive unpacks to more than 4 GiB. Unpack it and name the folder.")
    # phyphox keeps its settings under meta/, and macOS adds a folder of its own.
    return {
        entry.filename: _Member(stored, archive, entry)
        for entry in archive.infolist()
        if not (entry.filename.endswith("/") or entry.filename.startswith(("meta/", "__MACOSX/")))
    }


def as_file(stored: Stored) -> Stored:
    """For a library that wants a path: what is packed becomes a file in memory."""
    if type(stored) is Stored:
        return stored
    if not _HAS_MEMORY_FILES:
        raise InputError("on this system only text is read from an archive. Unpack it first.")
    return in_memory(data for data, _ in stored.blocks(CHUNK_BYTES))


def in_memory(blocks: Iterable[bytes]) -> Stored:
    spool = Spool(in_memory=_HAS_MEMORY_FILES)
    with spool.path.open("wb") as copy:
        for data in blocks:
            if copy.tell() + len(data) > MAX_LOADED_BYTES:
                raise InputError("it is read whole, and has over 1 GiB. Unpack it, or split it.")
            copy.write(data)
    return Stored(spool.path, spool)


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise FormatError(f"it cannot be unpacked ({error}). Copy or export it again.") from None
