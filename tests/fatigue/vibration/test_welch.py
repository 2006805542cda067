import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from wearline.errors import FormatError, InputError, NewerFormatError
from wearline.fatigue.vibration.welch import RunningWelch, welch

NOISE = 9.8 + np.random.default_rng(1).normal(size=300_000)


@pytest.mark.parametrize("segment", [16, 1000, 4096, 1 << 18])
def test_matches_scipy(segment):
    frequencies, levels = signal.welch(NOISE, 3200, nperseg=segment)
    psd = welch(NOISE, 3200, segment)
    np.testing.assert_allclose(psd.frequencies_hz, frequencies)
    np.testing.assert_allclose(psd.levels, levels, rtol=1e-8)


def test_area_is_the_variance():
    assert welch(NOISE, 3200).rms == pytest.approx(NOISE.std(), rel=0.005)


@settings(max_examples=30)
@given(st.lists(st.integers(0, 3000), max_size=12))
def test_blocks_and_restarts_change_nothing(cuts):
    whole, running = RunningWelch(100, 64), RunningWelch(100, 64)
    whole.feed(NOISE[:3000])
    for block in np.split(NOISE[:3000], sorted(cuts)):
        running.feed(block)
        running = RunningWelch.restore(running.state())
    assert running.state() == whole.state()


def test_a_stretch_holds_only_its_own_segments():
    running = RunningWelch(100, 64)
    running.feed(NOISE[:6400])
    quiet = running.end_stretch()
    assert running.end_stretch() is None
    running.gap()
    running.feed(3 * NOISE[:6400])
    np.testing.assert_allclose(running.end_stretch().levels, 9 * quiet.levels)
    np.testing.assert_allclose(running.psd().levels, 5 * quiet.levels)
    assert running.duration_s == pytest.approx(128, rel=0.01)


def test_no_segment_spans_a_gap():
    running = RunningWelch(100, 64)
    running.feed(np.zeros(100))
    running.gap()
    running.feed(np.ones(100))
    assert running.psd().rms == 0


def test_a_refused_block_changes_nothing():
    running = RunningWelch(100, 64)
    before = running.state()
    with pytest.raises(InputError, match="sample 200 is nan"):
        running.feed([*NOISE[:200], np.nan])
    assert running.state() == before


def test_too_short_a_history_is_refused():
    with pytest.raises(InputError, match="5 samples are too few"):
        welch(NOISE[:5], 100)


def test_damaged_and_newer_states_are_refused():
    state = RunningWelch(100, 64).state()
    for damaged in (b"", state[:-9], state[:50] + b"\1" + state[51:]):
        with pytest.raises(FormatError):
            RunningWelch.restore(damaged)
    with pytest.raises(NewerFormatError):
        RunningWelch.restore(state[:4] + b"\2" + state[5:])


def test_a_node_needs_no_scipy():
    code = (
        "import sys; sys.modules['scipy'] = None\n"
        "from wearline.fatigue.vibration import jiang, welch"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
