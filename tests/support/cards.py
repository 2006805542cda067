"""A node's card without an agent: totals that can be worn, imaged and run again."""

import copy
import dataclasses
import json

import msgspec

from tests.support.cycles import weather
from tests.support.fleet import report, segment, status
from tests.support.segments import STORE, segments_of
from wearline.node.store.lineage import HEARD_RUN, Lineage
from wearline.protocol.messages import ChannelReport, Rescoring, Restatement, encode_message
from wearline.protocol.topics import Topic

_SEGMENT = segments_of(*weather(40))[-1]


class Card:
    def __init__(self, node="n", store=STORE, **fields):
        self.node, self.parts, self.ended = node, {}, []
        usual = {"store": store, "samples": 0, "end_s": 0.0, "alert_levels": [0.3, 0.7]}
        _, payload = report(node, 0, 0.0, **usual | fields)
        self.report = msgspec.json.decode(payload, type=ChannelReport)
        self.lineage = Lineage([], {})
        self.wear(0.0, samples=0)

    def image(self):
        """A copy as it is now, which has been booted."""
        return copy.deepcopy(self).boot()

    def boot(self):
        self.lineage = Lineage([self.report], self.parts)
        return self.wear(0.0, samples=0)

    def wear(self, damage, samples=100, **fields):
        old = self.report
        total = old.damage + damage
        usual = {
            "revision": old.revision + 1,
            "damage": total,
            "samples": old.samples + samples,
            "end_s": old.end_s + 864.0 * samples,
            "alerts": [level for level in old.alert_levels if level <= total],
        }
        self.report = self.lineage.stamp(msgspec.structs.replace(old, **usual | fields))
        return self

    def begin_life(self, initial_damage=0.0):
        old = self.report
        self.report = msgspec.structs.replace(old, samples=0, damage=0.0, start_s=old.end_s)
        return self.wear(initial_damage, 0, life=old.life + 1, initial_damage=initial_damage)

    def end_period(self):
        old = self.report
        worn = old.damage + old.damage_struck - old.initial_damage
        score = worn - old.earlier_periods_damage
        start_s = self.ended[-1].span_s[1] + 1 if self.ended else old.start_s
        scores = {"preceding": 0.0, "counted": score, "before": score, "after": score}
        self.ended.append(Rescoring(period=old.period, span_s=(start_s, old.end_s), **scores))
        return self.wear(0.0, 0, period=old.period + 1, earlier_periods_damage=worn)

    def rescore(self, factor, period=1):
        """Scores an ended period at a multiple of what it was first counted at."""
        old, last = self.report, self.ended[period - 1]
        preceding = sum(each.after for each in self.ended[: period - 1])
        change = self.ended[period - 1] = msgspec.structs.replace(
            last, preceding=preceding, before=last.after, after=last.counted * factor
        )
        (start_s, end_s), rise = change.span_s, change.after - change.before
        struck = [
            (at_s, amount * change.after / change.before if start_s <= at_s <= end_s else amount)
            for at_s, amount in old.struck
        ]
        initial = old.initial_damage, old.initial_damage
        said = Restatement(old.revision + 1, old.last_sequence, initial, change)
        return self.review(struck, rise).wear(
            0.0,
            0,
            earlier_periods_damage=old.earlier_periods_damage + rise,
            restated=[*old.restated, said],
        )

    def review(self, struck, rise=0.0):
        """Leaves these events struck out."""
        amount = sum(each for _, each in struck)
        change = rise + self.report.damage_struck - amount
        return self.wear(change, 0, struck=struck, damage_struck=amount)

    def answered(self):
        self.parts = {HEARD_RUN: self.lineage.run.encode()}

    def totals(self):
        return Topic(self.node, "damage", self.report.channel), encode_message(self.report)

    def status(self, **fields):
        usual = {"store": self.report.store, "run": self.lineage.run, "ask": 1}
        return status(self.node, **usual | fields)

    def seal(self, damage=0.0):
        """Wears on, and returns the segment of that stretch."""
        start_s, number = self.report.end_s, self.report.last_sequence + 1
        now = self.wear(damage, last_sequence=number).report
        shared = {key: getattr(now, key) for key in ("store", "run", "revision", "life", "end_s")}
        header = msgspec.structs.replace(
            _SEGMENT.header,
            **shared,
            sequence=number,
            last_sequence=number,
            start_s=start_s,
            damage_total=now.damage,
        )
        return segment(self.node, dataclasses.replace(_SEGMENT, header=header))


def raised_alerts(database):
    """The life and the level of each."""
    with database.reading() as connection:
        bodies = connection.exec_driver_sql(
            "SELECT body FROM alerts WHERE cause = 'damage'"
        ).scalars()
        return sorted((each["life"], each["level"]) for each in map(json.loads, bodies))
