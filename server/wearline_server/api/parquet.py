"""Streams blocks of columns as a Parquet file."""

import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

_ROWS_A_GROUP = 131_072


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._written: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(self._written[-1])

    def drain(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def parquet_chunks(
    types: Mapping[str, np.dtype[Any]],
    blocks: Iterable[Mapping[str, NDArray[Any]]],
    about: dict[str, str],
) -> Iterator[bytes]:
    """`about` becomes the file's key-value metadata."""
    schema = pa.schema([(name, pa.from_numpy_dtype(kind)) for name, kind in types.items()], about)
    pipe, waiting, rows = _Pipe(), [], 0
    with pq.ParquetWriter(pipe, schema, compression="zstd") as writer:
        for block in blocks:
            waiting.append(pa.record_batch([block[name] for name in types], schema=schema))
            rows += waiting[-1].num_rows
            if rows >= _ROWS_A_GROUP:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting, rows = [], 0
                yield pipe.drain()
        if rows:
            writer.write_table(pa.Table.from_batches(waiting))
    yield pipe.drain()
