"""Sorts readings into the false, the doubtful and the believed, and notices a failing sensor."""

import math
from typing import NamedTuple

import numpy as np

from wearline.fatigue.arrays import BoolArray, FloatArray
from wearline.fatigue.signals._glitch_kernel import GlitchFinder
from wearline.fatigue.signals._guard_kernel import Screen, Watch

CAUSES = ("failed", "sentinel", "out-of-range", "jump")

# What `Guard.state` holds of each part, in order.
_SCREEN = "bad_run last_cause is_broken"
_FINDER = "count last_time last low high reach swing is_broken last_step jitter quantum leaps rail"
_WATCH = (
    "last_time last same_run same_since entry_step low high clipped clipped_at "
    "quantum is_low_flat is_high_flat"
)
NO_ROWS = np.empty((0, 3))


class Suspicion(NamedTuple):
    """What counts as a glitch, in the unit of the readings."""

    # A step is suspect past `step`, plus `step_per_s` for the time it took, and past
    # `swing_factor` times the recent steps. Only steps already seen raise that above `step_cap`.
    step: float
    swing_factor: float
    step_per_s: float = 0.0
    step_cap: float = math.inf
    # It must also be past this many of the signal's smallest steps, and this share of its span.
    quanta: float = 0.0
    span_share: float = 0.0
    # The most that one glitch can have: of readings, of error codes, and of exact repeats. Then
    # the most glitches that can follow each other with no quiet between.
    most_readings: int = 1
    most_codes: int = 3
    longest_rail: int = 0
    most_runs: int = 1
    # How many recent leaps must have proved real for others like them to be believed at once.
    habit: float = 0.0
    # Whether brief falls are less to be believed than rises, as in a temperature.
    minds_dips: bool = False
    # Recurring rises can be real above this level, up to this size, given this much jitter.
    bursts: tuple[float, float, float] = (math.inf, 0.0, math.inf)


class GuardRules(NamedTuple):
    """All in the unit of the readings."""

    lowest: float
    highest: float
    # Values that are always an error code.
    sentinels: tuple[float, ...]
    # Values that are often an error code but may be true, and the step that makes them suspect.
    codes: tuple[float, ...]
    code_step: float
    # A first reading outside `usual` is suspect. One outside `ordinary` is taken like a code.
    usual: tuple[float, float]
    ordinary: tuple[float, float]
    certain: Suspicion
    doubtful: Suspicion
    # Whether an ordinary reading that is still suspect when the stream ends is accepted.
    accepts_last: bool
    # Flat tops are clipping only in a signal that spans this much.
    flat_top_span: float


class Guarded(NamedTuple):
    """Rows are of time, value and whether a gap came just before."""

    accepted: FloatArray
    # The accepted rows that have now been judged, which lag them, and which are in doubt.
    judged: FloatArray
    is_doubted: BoolArray


class _Sieve:
    """A finder of glitches, with the suspect reading that it waits on and those since."""

    def __init__(self, rules: GuardRules, suspicion: Suspicion) -> None:
        self.finder = GlitchFinder(rules, suspicion)
        self.held = NO_ROWS

    def feed(self, rows: FloatArray, *, believe: bool, flush: bool) -> tuple[FloatArray, BoolArray]:
        """The rows that are decided, and which are glitches.

        Of those that still wait, `believe` believes ordinary ones, and `flush` marks any others.
        """
        rows = np.concatenate([self.held, rows])
        is_glitch = np.zeros(len(rows), np.bool_)
        decided = self.finder.feed(rows, is_glitch.view(np.uint8))
        if believe and self.finder.believe_ordinary(rows[decided:]):
            decided = len(rows)
        elif flush:
            is_glitch[decided:], decided = True, len(rows)
        self.held = rows[decided:].copy()
        return rows[:decided], is_glitch[:decided]


class Guard:
    def __init__(self, rules: GuardRules) -> None:
        self.screen = Screen(rules.lowest, rules.highest, np.array(rules.sentinels, float))
        self.watch = Watch(rules.flat_top_span)
        # By cause, in the order of `CAUSES`.
        self.rejected = np.zeros(len(CAUSES))
        self.doubted = 0
        self._accepts_last = rules.accepts_last
        self._certain, self._doubtful = _Sieve(rules, rules.certain), _Sieve(rules, rules.doubtful)

    def feed(
        self,
        times: FloatArray,
        values: FloatArray,
        *,
        gap: bool = False,
        clip_levels: tuple[float, float] = (-math.inf, math.inf),
    ) -> Guarded:
        if gap:
            self.screen.is_broken = 1
        return self._sift(self.screen.feed(times, values, self.rejected), clip_levels)

    def settle(self, clip_levels: tuple[float, float], *, flush: bool = False) -> Guarded:
        """No readings are coming to judge a suspect one by. With `flush`, none may wait either."""
        # A signal's first swing out and back is no evidence of a glitch, as a later one is.
        is_unopposed = self.waiting <= (2 if self._certain.finder.count < 2 else 1)
        believe = is_unopposed and self._accepts_last, self._doubtful.finder.is_young
        return self._sift(NO_ROWS, clip_levels, believe, flush)

    @property
    def waiting(self) -> int:
        """How many readings are neither accepted nor rejected yet."""
        return len(self._certain.held)

    @property
    def unjudged(self) -> int:
        """How many accepted readings are neither believed nor doubted yet."""
        return len(self._doubtful.held)

    @property
    def state(self) -> FloatArray:
        scalars = [getattr(part, name) for part, name in self._scalars()]
        held = self._certain.held.ravel(), self._doubtful.held.ravel()
        return np.concatenate([scalars, [self.doubted, self.waiting], self.rejected, *held])

    @state.setter
    def state(self, state: FloatArray) -> None:
        names = self._scalars()
        ends = np.cumsum([len(names), 2, len(CAUSES)])
        scalars, (doubted, waiting), self.rejected, held = np.split(state, ends)
        if not all(0 <= count <= 2**53 for count in (doubted, waiting, *self.rejected)):
            raise ValueError("a count of readings is impossible.")
        for (part, name), value in zip(names, scalars, strict=True):
            setattr(part, name, value)
        self.doubted = int(doubted)
        self._certain.held, self._doubtful.held = np.split(held.reshape(-1, 3), [int(waiting)])

    def _scalars(self) -> list[tuple[object, str]]:
        parts = self.screen, self._certain.finder, self._doubtful.finder, self.watch
        pairs = zip(parts, (_SCREEN, _FINDER, _FINDER, _WATCH), strict=True)
        return [(part, name) for part, names in pairs for name in names.split()]

    def _sift(
        self,
        rows: FloatArray,
        clip_levels: tuple[float, float],
        believe: tuple[bool, bool] = (False, False),
        flush: bool = False,
    ) -> Guarded:
        rows, is_false = self._certain.feed(rows, believe=believe[0], flush=flush)
        if false := np.count_nonzero(is_false):
            self.rejected[CAUSES.index("jump")] += false
            rows = rows[~is_false]
        self.watch.feed(rows, *clip_levels)
        judged, is_doubted = self._doubtful.feed(rows, believe=believe[1], flush=flush)
        self.doubted += int(np.count_nonzero(is_doubted))
        return Guarded(rows, judged, is_doubted)


def upgraded_state(first: FloatArray) -> FloatArray:
    """From the state of the first guard, which had one finder and no doubt."""
    screen, finder, watch, rejected, held = np.split(first, [3, 11, 20, 24])
    finder = np.append(finder, [0.0, 0.0, math.inf, 0.0, math.nan])
    return np.concatenate(
        [screen, finder, finder, watch, np.zeros(3), [0, len(held) // 3], rejected, held]
    )
