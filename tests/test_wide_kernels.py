"""The AVX2 builds against the ordinary ones, which the other tests do not reach where both run."""

import json
import subprocess
import sys
from pathlib import Path

WORK = """
import hashlib, json, sys
import numpy as np
import wearline

if sys.argv[1] == "ordinary":
    import wearline._wide_kernels._processor_kernel as processor
    processor.has_avx2 = lambda: False
from wearline.fatigue.counting.counter import count_untimed
from wearline.fatigue.models import Engelmaier

joint = Engelmaier(distance_to_neutral_mm=10, joint_height_mm=0.1, cte_mismatch_ppm=10)
random, digests = np.random.default_rng(0), []
for size in (*range(2, 70), 2047, 2049, 20_000):
    noise, times = 40 * random.normal(size=size), random.uniform(0.1, 3, size).cumsum()
    for values in (noise, (noise / 30).round(), noise.cumsum(), np.convolve(noise, [1] * 9)[:size]):
        rows = wearline.count(values, times)
        arrays = [*dict(rows).values(), joint.damage(rows), *joint.outside_validity(rows).values()]
        arrays += [np.array([*joint.tally(rows).reasons.values()])]
        arrays += [part["range"] for part, _ in count_untimed([values])]
        digests.append(hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest())
wide = [name for name, m in sys.modules.items() if "_kernel_avx2" in repr(m)]
print(json.dumps({"digests": digests, "wide": wide}))
"""


def work(build):
    return json.loads(subprocess.check_output([sys.executable, "-c", WORK, build]))


def test_both_builds_give_the_same_bits_and_the_processor_decides():
    ordinary, best = work("ordinary"), work("best")
    assert best["digests"] == ordinary["digests"]
    assert ordinary["wide"] == []
    if sys.platform == "linux":
        flags = set(Path("/proc/cpuinfo").read_text().split())
        assert len(best["wide"]) == (5 if {"avx2", "bmi1", "bmi2", "popcnt"} <= flags else 0)
