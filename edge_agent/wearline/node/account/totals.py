"""A channel's account of damage: its lives, their periods, and the segments of each.

Totals are the sealed segments' plus a fresh tally of what is still open, so they do not depend on
how the samples were cut into blocks or commits.
"""

import copy
import time
import zlib
from collections.abc import Iterable
from typing import Self

import msgspec
import numpy as np

from wearline.errors import FormatError, WearlineError
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.counting.counter import Counter
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.models import DamageModel, Tally
from wearline.fatigue.reduction.ledger import Ledger
from wearline.node.account.entries import ChannelUpdate, Parts, Period, Sealed
from wearline.node.account.open_segment import OpenSegment
from wearline.node.account.rules import Rules
from wearline.node.account.sealing import FEWEST_TO_REDUCE, Limits, Sealer, Stretch
from wearline.pipeline.diagnosis import Caveats, corrected, diagnose
from wearline.pipeline.model_kinds import find_model
from wearline.pipeline.scoring import Meter, Score
from wearline.protocol.messages import (
    MOST_RESTATEMENTS,
    ChannelReport,
    ModelTable,
    Rescoring,
    Restatement,
)
from wearline.protocol.segment import Segment, SegmentHeader

_USUAL_AGE_S = 7 * 86_400.0
# Beyond the budget, a stretch ends at a commit once its rows would cost more than a piece.
_MOST_OPEN_BYTES = 4096
_CONDENSING_SAMPLES = 32_768


class _Life(msgspec.Struct):
    number: int = 1
    initial_damage: float = 0.0
    samples: int = 0
    start_s: float | None = None
    end_s: float = 0.0
    earlier_periods: Tally = Tally()
    alerts: list[float] = []
    # Of all its sealed half cycles, but for their tally.
    sealed: Score = Score()
    restated: list[Restatement] = []


class _Period(msgspec.Struct):
    number: int = 1
    reason: str = "first start"
    began_unix: float = msgspec.field(default_factory=time.time)
    unit: str | None = None
    samples: int = 0
    start_s: float | None = None
    sealed: Tally = Tally()
    sealed_samples: int = 0
    # Where the open segment began: in stream time, and in samples fed to the counter.
    open_since_s: float = 0.0
    open_since_sample: int = 0


class _State(msgspec.Struct):
    life: _Life
    period: _Period
    last_sequence: int = 0
    origin_unix: float | None = None
    open_checksum: int = 0
    caveats: Caveats = Caveats()
    step_s: float = 0.0


class Account:
    def __init__(self, store_id: str, rules: Rules) -> None:
        self.rules = rules
        # What the next commit will write, and the revision that it will have.
        self.unsaved_segments: list[Sealed] = []
        self.unsaved_periods: list[Period] = []
        self.revision = 0
        self.run: str | None = None
        # The pipeline keeps these up to date: its doubts, and the time between samples.
        self.caveats = Caveats()
        self.step_s = 0.0
        # Stands in for scoring the open segment, where its model's plugin is missing.
        self._last_report: ChannelReport | None = None
        self._store_id = store_id
        self._state = _State(_Life(initial_damage=rules.initial_damage), _Period())
        self._open = self._new_open_segment()
        self._sealer = Sealer({})

    @classmethod
    def restore(cls, store_id: str, parts: Parts, report: ChannelReport) -> Self:
        rules = msgspec.json.decode(parts["rules"], type=Rules)
        model = find_model(msgspec.convert(rules.model, dict[str, object]))
        account = cls(store_id, msgspec.structs.replace(rules, model=model or rules.model))
        account._state = state = msgspec.json.decode(parts["account"], type=_State)
        account.caveats, account.step_s = state.caveats, state.step_s
        account._last_report = None if model else report
        counter = Counter.restore(parts["counter"])
        account._open = OpenSegment(counter, account.rules.time_removal, parts.get("open", b""))
        if zlib.crc32(account._open.packed) != account._state.open_checksum:
            raise FormatError("the checksum of its open segment is wrong")
        account._sealer = Sealer(parts)
        return account

    @property
    def life(self) -> int:
        return self._state.life.number

    @property
    def period(self) -> int:
        return self._state.period.number

    @property
    def unit(self) -> str | None:
        return self._state.period.unit

    @property
    def span_s(self) -> float:
        """From this life's first sample to its newest."""
        return self._state.life.end_s - (self._state.life.start_s or 0.0)

    @property
    def model(self) -> DamageModel:
        if report := self._last_report:
            raise WearlineError(
                f'channel "{report.channel}" was scored by the model "{report.model.get("kind")}". '
                "Install the package that provides it."
            )
        return self.rules.model

    def score(self) -> Score:
        """Of this life, as counted."""
        return self._sealed_score() + self._scored(self._open.with_pending())

    def fork(self) -> Meter:
        """A count that carries on from here, and stores nothing."""
        settled = self._sealed_score() + self._scored(self._open.settled())
        return Meter(self.model, copy.copy(self._open.counter), settled)

    def feed(self, times: FloatArray, values: FloatArray, accepted: int, unit: str | None) -> None:
        """Counts a load that came from `accepted` readings, sealing segments as they fill."""
        life, period = self._state.life, self._state.period
        life.samples += accepted
        period.samples += accepted
        if not len(times):
            return
        life.end_s = float(times[-1])
        if period.start_s is None:
            period.start_s = period.open_since_s = float(times[0])
            period.unit = unit
            life.start_s = period.start_s if life.start_s is None else life.start_s
        first = 0
        while first < len(times):
            end = first + self._samples_until_seal(times[first:])
            self._open.feed(values[first:end], times[first:end])
            if end <= len(times):
                not_yet_fed = round((len(times) - end) * accepted / len(times))
                self._seal(self._open.settled(), self._open.counter.pending(), not_yet_fed)
            first = end

    def set_origin(self, origin_unix: float) -> None:
        self._state.origin_unix = origin_unix

    def adopt(self, rules: Rules) -> list[str]:
        """Takes on the config's rules. Returns the changes, if any, that began a new period."""
        changes = rules.changes_from(self.rules)
        if rules.initial_damage != self.rules.initial_damage:
            self._restate(rules.initial_damage)
        if changes:
            self.begin_period(f"{' and '.join(changes)} changed", rules)
        self.rules = rules
        return changes

    def begin_period(self, reason: str, rules: Rules) -> None:
        """Closes the count so far. What was pending goes into the period's last segment."""
        life, period = self._state.life, self._state.period
        if period.start_s is not None:
            self._seal(self._open.with_pending(), HalfCycles.concatenate([]), final=True)
        self.unsaved_periods.append(self._describe_period(period.sealed))
        life.earlier_periods += period.sealed
        # The next period's noise is another's.
        life.sealed = msgspec.structs.replace(life.sealed, widening=0.0)
        self._state.period = _Period(period.number + 1, reason)
        self.rules = rules
        self._open = self._new_open_segment()

    def begin_life(self, reason: str, initial_damage: float) -> None:
        self.begin_period(reason, self.rules)
        self._state.life = _Life(self.life + 1, initial_damage)
        self.caveats = Caveats()

    def restate_earlier_periods(self, tally: Tally, changes: Iterable[Rescoring] = ()) -> None:
        life = self._state.life
        life.earlier_periods, life.sealed = tally, Score()
        for change in changes:
            self._restate(life.initial_damage, change)
        self.reopen_alerts()

    def reopen_alerts(self) -> None:
        """After a correction, only the levels that the damage still reaches stay raised."""
        self._state.life.alerts = []

    def current_period(self) -> Period:
        open_tally = self._open_tally(self._open.with_pending())
        return self._describe_period(self._state.period.sealed + open_tally)

    def tail(self) -> Segment | None:
        """The open segment and the pending half cycles, unreduced but for what is condensed."""
        if self._state.period.start_s is None:
            return None
        rows = self._open.with_pending()
        damage = self._open_tally(rows).damage
        newest = Segment(self._header(damage, self._sealed_damage + damage), rows, Ledger())
        return self._sealer.with_condensed(newest, None if self._last_report else self.model)

    def update(self) -> ChannelUpdate:
        """What to commit. Call `saved` once that has been done."""
        if self._sealer.is_in_debt and len(self._open.packed) > _MOST_OPEN_BYTES:
            self._seal(self._open.settled(), self._open.counter.pending())
        report = self._report()
        self._state.caveats, self._state.step_s = self.caveats, self.step_s
        self._state.open_checksum = zlib.crc32(self._open.packed)
        parts = {
            "rules": msgspec.json.encode(self.rules),
            "account": msgspec.json.encode(self._state),
            "counter": self._open.counter.state(),
            "open": bytes(self._open.packed),
            **self._sealer.parts(),
        }
        return ChannelUpdate(report, parts, self.unsaved_segments, self.unsaved_periods)

    def saved(self) -> None:
        self.unsaved_segments, self.unsaved_periods = [], []

    @property
    def _open_samples(self) -> int:
        return self._open.counter.samples - self._state.period.open_since_sample

    @property
    def _sealed_damage(self) -> float:
        life, period = self._state.life, self._state.period
        return life.initial_damage + life.earlier_periods.damage + period.sealed.damage

    def _restate(self, initial_damage: float, rescoring: Rescoring | None = None) -> None:
        life = self._state.life
        initial = life.initial_damage, initial_damage
        change = Restatement(self.revision, self._state.last_sequence, initial, rescoring)
        life.restated = [*life.restated, change][-MOST_RESTATEMENTS:]
        life.initial_damage = initial_damage
        self.reopen_alerts()

    def _samples_until_seal(self, times: FloatArray) -> int:
        """More than there are, if these leave the segment open."""
        rules, since_s = self.rules, self._state.period.open_since_s
        old = int(np.searchsorted(times, since_s + (rules.segment_age_s or _USUAL_AGE_S))) + 1
        if rules.segment_age_s is None:
            old = max(old, FEWEST_TO_REDUCE - self._open_samples)
        most = _CONDENSING_SAMPLES if self._sealer.is_condensing else rules.segment_samples
        return max(min(old, most - self._open_samples), 1)

    def _new_open_segment(self) -> OpenSegment:
        rules = self.rules
        counter = Counter(rules.dwell_band, rules.time_removal, rules.gate)
        return OpenSegment(counter, rules.time_removal)

    def _scored(self, rows: HalfCycles) -> Score:
        return Score.of(rows, self.model, self.unit, self.step_s)

    def _sealed_score(self) -> Score:
        life = self._state.life
        tally = life.earlier_periods + self._state.period.sealed
        return msgspec.structs.replace(life.sealed, tally=tally)

    def _open_tally(self, rows: HalfCycles) -> Tally:
        """`rows` are the open segment's, with the pending ones."""
        if report := self._last_report:
            counted = report.damage + report.damage_struck
            return Tally(len(rows), max(counted - self._sealed_damage, 0.0))
        return self.model.tally(rows, self.unit)

    def _model_table(self) -> ModelTable:
        return self._last_report.model if self._last_report else self.model.to_table()

    def _seal(
        self, settled: HalfCycles, pending: HalfCycles, not_yet_fed: int = 0, *, final: bool = False
    ) -> None:
        """Ends a stretch. Its half cycles are in the totals, whether or not a segment is due."""
        period, rules = self._state.period, self.rules
        life, score = self._state.life, self._scored(settled)
        tally = score.tally
        life.sealed = msgspec.structs.replace(life.sealed + score, tally=Tally())
        pending_damage = rules.model.damage(pending, self.unit)
        total = self._sealed_damage + tally.damage + float(pending_damage.sum())
        header = self._header(tally.damage, total, not_yet_fed)
        whole = Segment(header, settled, Ledger())
        stretch = Stretch(whole, self._open_samples, pending, pending_damage)
        limits = Limits(rules.model, rules.alpha, rules.max_damage_loss, rules.detail_mb_per_day)
        if sealed := self._sealer.take(stretch, limits, final=final):
            self.unsaved_segments.append(sealed)
            self._state.last_sequence = header.sequence
        period.sealed += tally
        period.sealed_samples += header.samples
        period.open_since_s, period.open_since_sample = header.end_s, self._open.counter.samples
        self._open.packed.clear()

    def _header(self, damage: float, damage_total: float, not_yet_fed: int = 0) -> SegmentHeader:
        state, period = self._state, self._state.period
        return SegmentHeader(
            store=self._store_id,
            channel=self.rules.name,
            sequence=state.last_sequence + 1,
            last_sequence=state.last_sequence + 1,
            revision=self.revision,
            life=self.life,
            period=period.number,
            unit=period.unit,
            model=self._model_table(),
            dwell_band=self.rules.dwell_band,
            start_s=period.open_since_s,
            end_s=self._open.counter.last_time or 0.0,
            origin_unix=state.origin_unix,
            samples=max(period.samples - period.sealed_samples - not_yet_fed, 0),
            damage=damage,
            damage_total=damage_total,
            run=self.run,
        )

    def _describe_period(self, tally: Tally) -> Period:
        period = self._state.period
        return Period(
            period=period.number,
            life=self.life,
            reason=period.reason,
            began_unix=period.began_unix,
            initial_damage=self._state.life.initial_damage,
            model=self._model_table(),
            unit=period.unit,
            start_s=period.start_s,
            end_s=self._open.counter.last_time,
            samples=period.samples,
            half_cycles=tally.half_cycles,
            damage=tally.damage,
            tally=tally,
        )

    def _report(self) -> ChannelReport:
        life, rules = self._state.life, self.rules
        caveats, counted = self.caveats, self.score()
        score = corrected(counted, caveats)
        tally = score.tally
        damage = life.initial_damage + tally.damage
        levels = sorted({*rules.alerts, rules.damage_limit})
        # Pending damage can fall a little as cycles close. An alert stays raised.
        life.alerts = [level for level in levels if damage >= level or level in life.alerts]
        return ChannelReport(
            store=self._store_id,
            revision=self.revision,
            channel=rules.name,
            life=life.number,
            period=self.period,
            samples=life.samples,
            half_cycles=tally.half_cycles,
            damage=damage,
            damage_doubtful=min(caveats.doubtful, tally.damage),
            damage_inferred=min(caveats.inferred, tally.damage),
            damage_struck=counted.damage - tally.damage,
            struck=caveats.struck_events,
            damage_limit=rules.damage_limit,
            alert_levels=levels,
            alerts=life.alerts,
            initial_damage=life.initial_damage,
            earlier_periods_damage=life.earlier_periods.damage,
            restated=life.restated,
            damage_outside_validity=tally.damage_outside_validity,
            warnings=diagnose(score, caveats, self.unit) if life.samples else caveats.warnings,
            unit=self.unit,
            model=self._model_table(),
            component=rules.component,
            part_type=rules.part_type,
            prior_median_sd=rules.prior_median_sd,
            prior_shape=rules.prior_shape,
            start_s=life.start_s or 0.0,
            end_s=life.end_s,
            origin_unix=self._state.origin_unix,
            last_sequence=self._state.last_sequence,
            condensed=self._sealer.is_over_budget,
            detail_mb_per_day=rules.detail_mb_per_day,
            segment_bytes_per_day=self._sealer.bytes_per_day,
        )
