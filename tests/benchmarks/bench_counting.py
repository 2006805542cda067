"""The counter and the reduction, against their peers."""

from functools import partial

import fatpack
import numpy as np
import rainflow
import rfcnt
import typhoon
from pylife.stress.rainflow import FourPointDetector, FullRecorder
from scipy import signal, stats

import wearline
from tests.benchmarks.harness import Row, best_times, on_one_core
from wearline.fatigue.models import Basquin, Engelmaier
from wearline.fatigue.reduction import reduce_by_ks

SAMPLES = 5_000_000


def signals():
    random = np.random.default_rng(0)
    omega = 2 * np.pi * 200
    resonance = signal.bilinear([omega**2], [1, omega / 5, omega**2], 3200)
    daily = 40 + 20 * np.sin(2 * np.pi * np.arange(SAMPLES) / 86_400)
    return {
        "white noise": random.normal(size=SAMPLES),
        "resonance": signal.lfilter(*resonance, random.normal(size=SAMPLES)),
        "quantised sine": np.round(4 * (daily + random.normal(0, 0.15, SAMPLES))) / 4,
    }


def peers(values):
    """Each takes the same float64 array, and returns its cycles."""
    # rfcnt and fatpack always bin. On a grid this fine they are exact for the quantised signal.
    width = np.ptp(values) / 1000
    return {
        "pyLife": lambda: FourPointDetector(recorder=FullRecorder()).process(values),
        "typhoon": lambda: typhoon.rainflow(values.astype(np.float32), bin_size=0.0),
        "rfcnt": lambda: rfcnt.rfc(
            values,
            class_width=width,
            class_count=1002,
            class_offset=values.min() - width,
            hysteresis=0.0,
            spread_damage=rfcnt.SDMethod.NONE,
        ),
        "rainflow": lambda: list(rainflow.extract_cycles(values)),
        "fatpack": lambda: fatpack.find_rainflow_ranges(values, k=2**20),
    }


def feed_in_blocks(values):
    counter = wearline.Counter()
    for first in range(0, len(values), 1024):
        counter.feed(values[first : first + 1024])
    return counter


def speed(seconds):
    return f"{SAMPLES / seconds / 1e6:.0f} M samples/s"


def counting():
    for name, values in signals().items():
        jobs = peers(values)
        once = dict(zip(jobs, best_times(*jobs.values(), repeats=1), strict=True))
        close = [peer for peer in jobs if once[peer] < 3 * min(once.values())]
        count = partial(wearline.count, values)
        ours, alone, blocks, *theirs = best_times(
            count,
            partial(on_one_core, count),
            partial(feed_in_blocks, values),
            *(jobs[peer] for peer in close),
            *(partial(on_one_core, jobs[peer]) for peer in close),
            repeats=9,
        )
        best, peer = min(zip(theirs[: len(close)], close, strict=True))
        pinned, pinned_peer = min(zip(theirs[len(close) :], close, strict=True))
        yield Row(f"`count`, {name}", speed(ours), f"{peer}, {speed(best)}", best / ours, 1)
        yield Row("the same on one core", speed(alone), "the same", best / alone, 1.25)
        against = f"{pinned_peer}, {speed(pinned)}"
        yield Row("both on one core", speed(alone), against, pinned / alone, 1.25)
        yield Row("the same by `feed` in 1,024s", speed(blocks), "`count`", ours / blocks, 0.5)


def tallying():
    joint = Engelmaier(distance_to_neutral_mm=10, joint_height_mm=0.1, cte_mismatch_ppm=10)
    for name, values in signals().items():
        jobs = partial(joint.tally, wearline.count(values)), partial(wearline.count, values)
        times = best_times(*jobs, *(partial(on_one_core, job) for job in jobs), repeats=9)
        rows = {f"Engelmaier's `tally`, {name}": times[:2], "the same on one core": times[2:]}
        for work, (tally, count) in rows.items():
            against = f"`count`, {count * 1e3:.0f} ms"
            yield Row(work, f"{tally * 1e3:.0f} ms", against, count / tally, 3)


def reduction():
    random = np.random.default_rng(1)
    values = random.normal(size=1_500_000)
    half_cycles, times = wearline.count(values), np.arange(float(len(values)))
    damage = Basquin(coefficient=1e12, exponent=6.4).damage(half_cycles)
    first, second = random.normal(size=(2, len(half_cycles)))
    ours, theirs = best_times(
        lambda: reduce_by_ks(half_cycles, damage, times, max_damage_loss=1),
        lambda: [stats.ks_2samp(first, second) for _ in range(20)],
        repeats=3,
    )
    work = f"KS reduction of {len(half_cycles):,} half cycles"
    yield Row(work, f"{ours:.2f} s", f"20 × `ks_2samp`, {theirs:.2f} s", theirs / ours, 1)


def growth():
    shapes = {
        "white noise": lambda size: np.random.default_rng(2).normal(size=size),
        "monotonic drift": lambda size: np.sqrt(np.arange(size)),
        "ring-down": lambda size: np.linspace(2, 1, size) * np.sin(np.arange(size) * np.pi / 8),
    }
    for name, shape in shapes.items():
        small, large = shape(1_000_000), shape(10_000_000)
        jobs = [partial(job, x) for job in (wearline.count, feed_in_blocks) for x in (small, large)]
        count, count_10, feed, feed_10 = best_times(*jobs, repeats=3)
        state, state_10 = (len(feed_in_blocks(x).state()) / 1e3 for x in (small, large))
        yield Row(
            f"1 to 10 million samples, {name}",
            f"`count` takes {count_10 / count:.1f} times as long, `feed` {feed_10 / feed:.1f}; "
            f"state {state:.1f} to {state_10:.1f} kB",
        )


def run():
    yield from counting()
    yield from tallying()
    yield from reduction()
    yield from growth()
