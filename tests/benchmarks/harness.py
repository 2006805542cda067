"""Timing, and the rows that benchmarks report. A benchmark is a `bench_*` module with `run()`."""

import contextlib
import os
import time
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    against: str = ""
    ratio: float | None = None  # above 1 is in Wearline's favour
    target: float | None = None  # the least ratio that is good enough


def best_times(*jobs, repeats=5):
    """The shortest wall time of each job, in seconds. Jobs take turns, so that all see one load."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            began = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def on_one_core(job):
    """That goes for any threads that a library has already started, too."""

    def allow(cores):
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    cores = os.sched_getaffinity(0)
    allow({min(cores)})
    try:
        job()
    finally:
        allow(cores)
