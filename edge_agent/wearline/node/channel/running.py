"""One channel of a running agent: times its readings, sends them through the pipeline, saves."""

import collections
import itertools
import logging
from collections.abc import Sequence

import msgspec

from wearline.common.text import printable
from wearline.errors import InputError
from wearline.node.account.entries import ChannelUpdate, Parts
from wearline.node.account.rules import Rules
from wearline.node.account.totals import Account
from wearline.node.channel.spectrum import Spectrum, is_vibration
from wearline.node.channel.stream_clock import Arrival
from wearline.node.channel.timekeeper import Timekeeper, TimeState, timing_faults
from wearline.node.config import ChannelSettings
from wearline.node.faults import Faults, make_fault
from wearline.node.machine.clocks import Moment
from wearline.node.sources.intake import Batch
from wearline.node.store.tables import Tables
from wearline.pipeline.coverage import Gap
from wearline.pipeline.doubt.events import Events, ruling_text
from wearline.pipeline.flow import Counted, Past, Pipeline
from wearline.pipeline.samples import Samples
from wearline.protocol.captures import Capture
from wearline.protocol.messages import Verdict

_MOST_UNSAVED_GAPS = 500


class _State(TimeState, omit_defaults=True):
    # What the pipeline's state and the coverage belong to.
    life: int = 0
    period: int = 0
    rejected: dict[str, int] = msgspec.field(default_factory=dict)
    # When the newest outage was inferred, and the period's inferred damage before it.
    inferred_from: tuple[float, float] | None = None


class Channel:
    def __init__(self, settings: ChannelSettings, store: Tables, faults: Faults) -> None:
        self.settings = settings
        self.name = settings.name
        # Whether there is anything to commit.
        self.changed = True
        self._faults = faults
        self._unsaved_gaps: collections.deque[Gap] = collections.deque(maxlen=_MOST_UNSAVED_GAPS)
        self._unusable: str | None = None
        self._newest: Samples | None = None
        parts = store.parts(self.name)
        self.account = self._open_account(store, is_new=not parts)
        self._state = msgspec.json.decode(parts.get("stream", b"{}"), type=_State)
        self._time = Timekeeper(settings, self._state)
        self._begin(parts, store.channel(self.name).spectral_damage if parts else None)

    @property
    def newest_stamp(self) -> float | None:
        """The newest device time that has been taken in."""
        return self._state.clock.newest_stamp

    def take(self, batches: Sequence[Batch]) -> None:
        arrivals = [
            Arrival(samples, batch.moment.earlier(samples.age_s))
            for batch in batches
            for samples in self._pipeline.conditioner.select(batch.samples)
        ]
        for _, group in itertools.groupby(arrivals, key=lambda each: _description(each.samples)):
            self._take_alike(list(group))

    def finish(self, moment: Moment) -> None:
        """Settles what it can of the readings that wait for later ones, as none are coming."""
        if not (newest := self._newest):
            return
        if overdue := self._time.clock.take_overdue(moment, newest, final=True):
            self._take_alike([overdue], trusted=True)
        conditioner = self._pipeline.conditioner
        if conditioner.waiting or conditioner.unjudged:
            counted = self._pipeline.settle()
            self._note(counted, newest)
            self.changed |= len(counted.load.guarded.judged) + counted.load.accepted > 0

    def review(self, moment: Moment, *, connected: bool, ended: bool) -> None:
        """Brings faults and coverage up to date, whether or not samples have come."""
        if ended:
            self.finish(moment)
        elif self._newest and (overdue := self._time.clock.take_overdue(moment, self._newest)):
            self._take_alike([overdue], trusted=True)
        self.changed |= self._time.look(moment, ended=ended)
        faults = [(fault.code, fault.message) for fault in self._pipeline.conditioner.faults]
        if self._unusable:
            faults.append(("readings-unusable", self._unusable))
        if connected and self._time.is_starved(moment):
            faults.append(("no-data", "the source is open, but no readings are arriving."))
        found = [make_fault(code, self.name, message) for code, message in faults]
        self._faults.hold(f"channel {self.name}", found)

    def learn_time(self, server: Moment) -> None:
        """`server.unix` is the server's wall time at that steady time."""
        self.changed |= self._time.learn(server)

    def replace_part(self, reason: str, initial_damage: float) -> None:
        parts = self.update().parts
        self.account.begin_life(reason, initial_damage)
        self._begin(parts, None)

    def rule_on(self, event: int, verdict: Verdict, note: str) -> None:
        """Raises `InputError` if this life has no such event."""
        self._pipeline.caveats(self.account.span_s)
        ruled = self._pipeline.events.rule_on(event, verdict, note)
        self.account.reopen_alerts()
        self._faults.note("reviewed", self.name, ruling_text(ruled), logging.INFO)
        self.changed = True

    def update(self) -> ChannelUpdate:
        """What to commit. Call `saved` once that has been done."""
        state, pipeline = self._state, self._pipeline
        self._take_back_a_restart()
        caveats = pipeline.caveats(self.account.span_s)
        warnings = [printable(each) for each in (*caveats.warnings, *self._time.warnings())]
        self.account.caveats = msgspec.structs.replace(caveats, warnings=warnings)
        update = self.account.update()
        update.report = msgspec.structs.replace(
            update.report,
            coverage=state.coverage.share(self.account.span_s),
            off_s=state.coverage.powered_off_s,
            gaps=state.coverage.gaps,
            rejected=dict(state.rejected),
            statistics=pipeline.conditioner.statistics,
            spectral_damage=self._spectrum.damage(),
            captures_version=pipeline.events.version,
        )
        update.parts |= self._spectrum.parts() | pipeline.parts()
        update.parts["stream"] = msgspec.json.encode(state)
        if not pipeline.events.is_pressing:
            update.may_wait.add("captures")
        update.gaps = list(self._unsaved_gaps)
        return update

    def saved(self) -> None:
        self.account.saved()
        self._pipeline.events.is_pressing = False
        self._unsaved_gaps.clear()
        self.changed = False

    def _open_account(self, store: Tables, *, is_new: bool) -> Account:
        rules = msgspec.convert(self.settings, Rules, from_attributes=True)
        rules = msgspec.structs.replace(rules, conditioning=self.settings.fingerprint())
        account = Account(store.store_id, rules) if is_new else store.account(self.name)
        account.revision = store.revision + 1
        if rules.initial_damage != account.rules.initial_damage:
            message = f"this life's initial damage is now {rules.initial_damage:g}."
            self._faults.note("initial-damage-changed", self.name, message, logging.INFO)
        if changes := account.adopt(rules):
            self._faults.flash(
                "settings-changed",
                self.name,
                f"the {' and '.join(changes)} changed, so period {account.period} has begun. "
                "Earlier damage stands as it was scored; `wearline rescore` scores it again.",
            )
        return account

    def _begin(self, parts: Parts, spectral_damage: float | None) -> None:
        """A new period starts the conditioning afresh, and a new life the coverage too."""
        state, account, settings = self._state, self.account, self.settings
        self._spectrum = Spectrum(settings.spectral_model, account.period, parts)
        if state.life != account.life:
            state.begin_life()
            state.rejected = {}
        events = Events(parts, account.life)
        if state.period != account.period:
            self._spectrum.carry_on_from(spectral_damage)
            parts, state.inferred_from = {}, None
        past = Past(state.coverage, events, account.period, parts)
        self._pipeline = Pipeline(settings, settings.model, account, self._time.clock.pace, past)
        state.life, state.period, self.changed = account.life, account.period, True

    def _take_alike(self, arrivals: list[Arrival], *, trusted: bool = False) -> None:
        newest, moment = arrivals[-1]
        self._newest, self.changed = newest, True
        self._take_back_a_restart()
        outage = self._state.outages.newest
        timed, off_times = self._time.place(arrivals, trusted=trusted)
        if self._state.outages.newest is not outage:
            self._state.inferred_from = None
        lost = sum(arrival.samples.lost for arrival in arrivals)
        self._reject({"lost": lost, "bad-time": timed.bad_stamps})
        for code, message in timing_faults(timed, lost):
            self._faults.flash(code, self.name, message)
        if not len(timed.times):
            return
        self.account.set_origin(moment.unix - float(timed.times[-1]))
        pipeline, off_value = self._pipeline, self.settings.off_value
        try:
            self._check_spectral_model(newest)
            if off_times is not None and off_value is not None:
                self._state.inferred_from = float(off_times[0]), pipeline.inferred_damage()
                self._note(pipeline.infer(off_times, off_value, newest), newest)
            for counted in pipeline.take(timed, newest):
                self._note(counted, newest)
                if counted.load.accepted:
                    self._state.accepted_at = moment
        except InputError as error:
            self._unusable = f"nothing is being counted: {error}"
            self._reject({"unusable": len(timed.times)})
            pipeline.coverage.rejecting = True
        else:
            self._unusable = None

    def _note(self, counted: Counted, like: Samples) -> None:
        unit, rate_hz = self._pipeline.measured_unit, self._rate_hz(like)
        if rate_hz and (self.settings.spectral_model or is_vibration(unit, rate_hz)):
            self._spectrum.feed(counted.load.measured, unit, rate_hz, gap=counted.after_gap)
        if rejected := counted.load.rejected:
            self._reject(rejected)
            message = f"readings were rejected ({', '.join(rejected)}). Check the sensor's wiring."
            self._faults.flash("readings-rejected", self.name, message)
        if counted.load.guarded.is_doubted.any():
            message = "readings look like a glitch. They count until a review strikes them out."
            self._faults.flash("readings-doubted", self.name, message)
        self._unsaved_gaps += counted.gaps
        for start_s, end_s, cause in counted.gaps[-1:]:
            self._faults.note("gap", self.name, f"{end_s - start_s:.6g} s unobserved ({cause}).")

    def _take_back_a_restart(self) -> None:
        """Strikes out what was inferred for an outage that has since proved to be short."""
        state = self._state
        if state.inferred_from and state.outages.was_restart:
            (time_s, before), state.inferred_from = state.inferred_from, None
            damage = max(self._pipeline.inferred_damage() - before, 0.0)
            event = Capture(number=0, period=state.period, kind="restart", time_s=time_s)
            event.weight, event.verdict, event.note = damage, "struck", "it was only a restart"
            self._pipeline.events.add(event)
            self.account.reopen_alerts()

    def _rate_hz(self, like: Samples) -> float | None:
        step_s = self._time.clock.pace.usual_step_s if like.times is not None else None
        return self.settings.rate_hz or like.rate_hz or (1 / step_s if step_s else None)

    def _check_spectral_model(self, like: Samples) -> None:
        if model := self.settings.spectral_model:
            model.check_unit(self.settings.input_unit(like.unit))
            if rate_hz := self._rate_hz(like):
                model.check_rate(rate_hz)

    def _reject(self, counts: dict[str, int]) -> None:
        for cause, count in counts.items():
            if count:
                self._state.rejected[cause] = self._state.rejected.get(cause, 0) + count


def _description(samples: Samples) -> tuple[object, ...]:
    return samples.unit, samples.full_scale, samples.rate_hz
