"""Usage: python -m tests.fuzz TARGET [libFuzzer options]. Needs `pip install atheris`.

A failing input is written to the current folder. Add it to SEEDS, which the tests replay.
"""

import functools
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wearline", "tests"]):
    from tests.fuzz.targets import SEEDS, TARGETS, run

if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
    sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
program, name, *options = sys.argv
with tempfile.TemporaryDirectory() as corpus:
    for number, seed in enumerate(SEEDS[name]):
        Path(corpus, str(number)).write_bytes(seed)
    atheris.Setup([program, corpus, "-timeout=10", *options], functools.partial(run, name))
    atheris.Fuzz()
