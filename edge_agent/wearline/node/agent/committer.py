"""Commits the channels, the status and the outbox together, and keeps what was committed."""

import logging
import math
from collections.abc import Sequence
from typing import Protocol

import msgspec

from wearline.node.account.components import component_reports
from wearline.node.channel.running import Channel
from wearline.node.config import NodeSettings
from wearline.node.faults import Faults, make_fault
from wearline.node.machine.clocks import steady
from wearline.node.machine.rates import DailyRate, written_bytes
from wearline.node.store.budget import Budget, Thinning
from wearline.node.store.writer import Store, WriteError
from wearline.protocol.messages import ChannelReport, Status, Totals

# A copy of the database file alone lacks what is only in the log, and plain SQL what is only in the
# journal. That is at most this much, and nothing once the samples pause or while the agent is new.
_CHECKPOINT_INTERVAL_S = 1800.0
_EAGER_CHECKPOINTS = 2
_PAUSE_COMMITS = 3
# While commits fail, counting goes on in memory until the unsaved segments take this much.
_MOST_UNSAVED_BYTES = 8_000_000


class Saver(Protocol):
    """Something else that a commit writes. `save` is called inside its transaction."""

    @property
    def changed(self) -> bool: ...
    def save(self) -> None: ...
    def saved(self) -> None: ...


class Committer:
    def __init__(
        self, settings: NodeSettings, store: Store, channels: Sequence[Channel], faults: Faults
    ) -> None:
        self.reports = {report.channel: report for report in store.channels()}
        self.status = store.stored_status()
        self.failure: WriteError | None = None
        self._node_id = settings.id
        self._store = store
        self._channels = channels
        for channel in channels:
            channel.account.run = store.run
        self._faults = faults
        self._budget = Budget(store, round(settings.budget_mb * 1e6))
        self._writes = DailyRate(self.status.written_bytes_per_day, written_bytes)
        self._is_thinning = True
        self._checkpoint_at_s = math.inf
        self._checkpoints = 0
        self._idle_commits = _PAUSE_COMMITS

    @property
    def portion_samples(self) -> int:
        """How many samples to count between looks at `is_pressing`. Each stores about a byte."""
        return self._budget.commit_bytes // 2

    @property
    def is_pressing(self) -> bool:
        """Whether to commit now, rather than at the end of the interval."""
        return not self.failure and self._unsaved_bytes() > self._budget.commit_bytes

    @property
    def is_full(self) -> bool:
        return self._unsaved_bytes() > _MOST_UNSAVED_BYTES

    def commit(self, status: Status, outbox: Saver | None) -> None:
        """Writes nothing if nothing has changed. After a failure, the next call tries again."""
        changed = [channel for channel in self._channels if channel.changed]
        try:
            if (
                changed
                or status != self.status
                or self._faults.unsaved
                or self._is_thinning
                or (outbox and outbox.changed)
            ):
                self._write(changed, status, outbox)
                self._idle_commits = 0
            else:
                self._idle_commits += 1
            self._checkpoint()
        except WriteError as error:
            self._set_failure(error)
        else:
            self._set_failure(None)

    def _write(self, changed: list[Channel], status: Status, outbox: Saver | None) -> None:
        store = self._store
        updates = [channel.update() for channel in changed]
        # A lone commit is followed by a checkpoint, so the journal would be one write more.
        with store.transaction(journalled=self._idle_commits < _PAUSE_COMMITS):
            if outbox:
                outbox.save()
            if store.node_id != self._node_id:
                store.send_again(None)
            # Before the new segments are added, so that they fill the room that this makes.
            thinning = self._budget.make_room()
            for update in updates:
                store.save_channel(update)
            store.save_events(self._faults.unsaved)
            status = msgspec.structs.replace(
                status,
                segments_waiting=store.segments_waiting(),
                database_bytes=store.file_bytes(),
                written_bytes_per_day=self._writes.bytes_per_day(),
                half_cycles_thinned=status.half_cycles_thinned + thinning.half_cycles,
            )
            store.save_status(self._node_id, status)
        self.status, store.node_id = status, self._node_id
        self._faults.unsaved.clear()
        if outbox:
            outbox.saved()
        for channel in changed:
            channel.saved()
        for channel in self._channels:
            channel.account.revision = store.revision + 1
        self._keep_reports([update.report for update in updates])
        self._report_thinning(thinning)
        self._budget.shrink_file()

    def _checkpoint(self) -> None:
        now_s = steady()
        if not self._idle_commits:
            wait_s = _CHECKPOINT_INTERVAL_S if self._checkpoints >= _EAGER_CHECKPOINTS else 0.0
            self._checkpoint_at_s = min(self._checkpoint_at_s, now_s + wait_s)
        is_paused = self._idle_commits >= _PAUSE_COMMITS and self._checkpoint_at_s < math.inf
        if is_paused or now_s >= self._checkpoint_at_s:
            self._store.fold()
            self._store.checkpoint()
            self._checkpoint_at_s = math.inf
            self._checkpoints += 1

    def _set_failure(self, error: WriteError | None) -> None:
        if bool(error) != bool(self.failure):
            advice = " Counting goes on in memory, and is lost if the agent stops."
            faults = [make_fault(error.code, "database", f"{error}{advice}")] if error else []
            self._faults.hold("writing", faults)
            self._store.lock.leave_note(self._store.store_id, faults)
        self.failure = error

    def _keep_reports(self, reports: list[ChannelReport]) -> None:
        before = self._totals()
        self.reports = self.reports | {report.channel: report for report in reports}
        for key, totals in self._totals().items():
            for level in totals.alerts:
                if key not in before or level not in before[key].alerts:
                    message = f"damage is {totals.damage:.4g}, past the alert level {level:g}."
                    if totals.rests_on_doubt(level):
                        message += " It rests on doubtful damage: see `wearline review`."
                    self._faults.note("alert", key[1], message)

    def _totals(self) -> dict[tuple[str, str], Totals]:
        components = component_reports(self.reports.values())
        totals: dict[tuple[str, str], Totals] = {("component", c.component): c for c in components}
        return totals | {("channel", name): report for name, report in self.reports.items()}

    def _report_thinning(self, thinning: Thinning) -> None:
        self._is_thinning = thinning.half_cycles > 0 and not thinning.is_stuck
        if thinning.unsent:
            message = (
                "old segments that no server has yet received are being thinned to their most "
                "damaging cycles. Totals are unaffected."
            )
            self._faults.flash("budget-reached", "database", message)
        elif 0 < thinning.half_cycles == self.status.half_cycles_thinned:
            message = "old segments, which the server has, are thinned from now on."
            self._faults.note("budget-reached", "database", message, logging.INFO)
        message = ""
        if thinning.is_stuck:
            message = "nothing more can be thinned. Raise budget_mb, or free some of the disk."
        elif self._budget.is_log_held:
            message = "its log cannot be emptied while another program reads it. Close that one."
        stuck = [make_fault("budget-exceeded", "database", message)] if message else []
        self._faults.hold("budget", stuck)

    def _unsaved_bytes(self) -> int:
        return sum(
            len(sealed.data)
            for channel in self._channels
            for sealed in channel.account.unsaved_segments
        )
