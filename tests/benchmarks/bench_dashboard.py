"""The channel page as a vibration channel's segments pile up."""

import dataclasses
import functools
import tempfile
from pathlib import Path

import numpy as np
from fastapi.testclient import TestClient
from msgspec.structs import replace

from tests.benchmarks.harness import Row, best_times
from tests.support.fleet import deliver, report, segment
from tests.support.segments import segments_of
from wearline_server.app import create_app
from wearline_server.store import Database
from wearline_server.store.schema import segments

FEW, MANY = 1000, 200_000
SAMPLES, RATE_HZ = 8192, 3200
SEGMENT_S = SAMPLES / RATE_HZ
PAGE = "/nodes/n1/channels/board"
# More than the page decodes. The older segments are rows with no cycles, to keep the file small.
WHOLE = 200


def fill(database, count):
    noise = np.random.default_rng(0).normal(size=SAMPLES)
    one, _ = segments_of(
        np.convolve(noise, np.hanning(16), "same"), np.arange(SAMPLES) / RATE_HZ, SAMPLES
    )

    def place(number):
        times = {"start_s": (number - 1) * SEGMENT_S, "end_s": number * SEGMENT_S}
        return times | {"sequence": number, "last_sequence": number}

    def moved(number):
        kept = one.kept[np.arange(len(one.kept))]
        kept["start"][:] += (number - 1) * SEGMENT_S
        return dataclasses.replace(one, header=replace(one.header, **place(number)), kept=kept)

    deliver(database, report("n1", end_s=count * SEGMENT_S))
    deliver(database, *(segment("n1", moved(count - back)) for back in range(WHOLE)))
    with database.writing() as connection:
        empty = connection.execute(segments.select().limit(1)).one()._asdict()
        empty |= {"data": b"", "damage": 0.0}
        connection.execute(segments.insert(), [empty | place(n + 1) for n in range(count - WHOLE)])


def run():
    with (
        tempfile.TemporaryDirectory() as folder,
        Database(Path(folder, "few.db")) as few,
        Database(Path(folder, "many.db")) as many,
    ):
        fill(few, FEW)
        fill(many, MANY)
        clients = [TestClient(create_app(database)) for database in (few, many)]

        def fetch(client, path):
            client.get(path).raise_for_status()

        for work, path in {"Channel page": PAGE, "Its live update": f"{PAGE}?only=summary"}.items():
            few_s, many_s = best_times(*(functools.partial(fetch, c, path) for c in clients))
            against = f"{FEW:,} segments, {few_s * 1e3:.0f} ms"
            yield Row(
                f"{work}, {MANY:,} segments", f"{many_s * 1e3:.0f} ms", against, few_s / many_s
            )
