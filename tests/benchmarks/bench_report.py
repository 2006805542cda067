"""`wearline report` and `wearline count` on a long CSV file, as whole processes."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.bench_desk import LAUNCHER, MODEL, ROWS, write_recording
from tests.benchmarks.harness import Row
from tests.support.processes import WEARLINE


def cost(*arguments):
    """The time in words, and the peak memory in MB."""
    launch = [sys.executable, "-S", "-c", LAUNCHER, *WEARLINE, *map(str, arguments)]
    result = subprocess.run(launch, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    wall_s, cpu_s, peak_kib = map(float, result.stderr.splitlines()[-1].split())
    return f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU)", peak_kib * 1024 / 1e6


def run(rows=ROWS):
    with tempfile.TemporaryDirectory() as folder:
        path, model, page = (Path(folder, name) for name in ("long.csv", "m.toml", "page.html"))
        model.write_text(MODEL)
        write_recording(path, rows // 10, stamped=False)
        _, tenth_mb = cost("count", path)
        write_recording(path, rows, stamped=False)
        time, peak_mb = cost("count", path)
        work, against = f"`count`, {rows:,} rows", f"{tenth_mb:.0f} MB at a tenth of the size"
        yield Row(f"{work}: time", time)
        yield Row(f"{work}: peak memory", f"{peak_mb:.0f} MB", against, tenth_mb / peak_mb, 0.9)
        time, peak_mb = cost("report", path, "--model", model, "--output", page)
        size = f"a page of {page.stat().st_size / 1e6:.1f} MB"
        yield Row(f"`report`, {rows:,} rows", f"{time}, {peak_mb:.0f} MB, {size}")
