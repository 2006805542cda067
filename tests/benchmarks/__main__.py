"""Runs every benchmark, or those named, and prints a Markdown table for each."""

import importlib
import sys
from pathlib import Path

names = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(names)}.")

for name in sys.argv[1:] or names:
    print(f"\n## {name}\n\n| Work | Wearline | Against | Ratio | Target |\n|---|---|---|---|---|")
    for row in importlib.import_module(f"tests.benchmarks.bench_{name}").run():
        ratio = "" if row.ratio is None else f"{row.ratio:.2f}×"
        target = ""
        if row.target is not None:
            target = f"{row.target:.3g}×, {'met' if row.ratio >= row.target else 'MISSED'}"
        print(f"| {row.work} | {row.ours} | {row.against} | {ratio} | {target} |", flush=True)
