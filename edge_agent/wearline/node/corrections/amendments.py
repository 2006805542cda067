"""Changes that a person makes to a stopped node's accounts. The agent publishes them later."""

import time
from collections.abc import Sequence

import msgspec

from wearline.common.text import printable
from wearline.fatigue.models import Tally
from wearline.node.account.entries import ChannelUpdate
from wearline.node.account.totals import Account
from wearline.node.corrections.rescoring import Rescored, changes_to, restated
from wearline.node.faults import Event
from wearline.node.store.writer import Store
from wearline.pipeline.doubt.events import Events, ruling_text
from wearline.protocol.captures import Capture
from wearline.protocol.messages import ChannelReport, Verdict


def replacement_reason(note: str) -> str:
    return printable(f"part replaced: {note}" if note else "part replaced", 200)


def replace_part(store: Store, channels: Sequence[str], initial_damage: float, note: str) -> None:
    """Starts a new life of each channel. The old ones stay in the database."""
    reason = replacement_reason(note)
    with store.transaction():
        for index, name in enumerate(channels):
            account = _account(store, name)
            # The channels of one part are summed, so only one carries what it has used.
            account.begin_life(reason, 0.0 if index else initial_damage)
            store.save_channel(account.update())
            message = f"{reason}. Life {account.life} has begun."
            store.save_events([Event(time.time(), "part-replaced", name, message)])


def apply_rescoring(store: Store, channel: str, results: Sequence[Rescored]) -> None:
    """Makes the life's total use these new scores of its ended periods."""
    with store.transaction():
        for result in results:
            store.save_period(channel, restated(result))
        account, old = _account(store, channel), store.channel(channel)
        ended = [period for period in store.periods(channel)[:-1] if period.life == old.life]
        tally = sum((period.tally for period in ended), Tally())
        account.restate_earlier_periods(tally, changes_to(ended, results))
        events = Events(store.parts(channel), old.life)
        for result in results:
            if before := result.period.tally.damage:
                events.rescale(result.period.period, result.tally.damage / before)
        update = _amended(account, old, events)
        store.save_channel(update)
        message = f"damage went from {old.damage:.6g} to {update.report.damage:.6g}."
        store.save_events([Event(time.time(), "rescored", channel, message)])


def review_event(store: Store, channel: str, number: int, verdict: Verdict, note: str) -> Capture:
    """Strikes an event out, confirms it, or opens it again. Its readings and cycles stay."""
    with store.transaction():
        account, old = _account(store, channel), store.channel(channel)
        events = Events(store.parts(channel), old.life)
        ruled = events.rule_on(number, verdict, note)
        store.save_channel(_amended(account, old, events))
        store.save_events([Event(time.time(), "reviewed", channel, ruling_text(ruled))])
    return ruled


def _amended(account: Account, old: ChannelReport, events: Events) -> ChannelUpdate:
    """With what only a running channel knows taken from its last report."""
    account.caveats = events.amend(account.caveats)
    account.reopen_alerts()
    update = account.update()
    observed = ("coverage", "off_s", "gaps", "rejected", "statistics", "spectral_damage")
    kept = {key: getattr(old, key) for key in observed}
    update.report = msgspec.structs.replace(update.report, captures_version=events.version, **kept)
    update.parts |= events.parts()
    return update


def _account(store: Store, channel: str) -> Account:
    account = store.account(channel)
    account.revision = store.revision + 1
    return account
