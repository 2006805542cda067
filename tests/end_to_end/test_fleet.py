"""Real agents, broker and server: cards are cloned and put back, and an operator steps in."""

import json
import shutil

import jinja2
import numpy as np
import pytest

from tests.support.agent import QUICK_MQTT, Node, channel, serial_source
from tests.support.cards import raised_alerts
from tests.support.listener import Listener
from tests.support.processes import wait_for
from tests.support.server import command, serving
from wearline.node.reader import NodeReader
from wearline_server.ingest.node_file import import_node
from wearline_server.store import Database
from wearline_server.store.archive.captures import captures_of
from wearline_server.store.operator import corrections
from wearline_server.store.operator.orders import waiting_orders

SETTINGS = "segment_samples = 100\nalerts = [1e-3]\ndamage_limit = 0.5"


class Unit(Node):
    """A machine that sees an hourly swing of temperature."""

    readings = 0

    def wear(self, readings, swing=10.0, name="board"):
        times = 60.0 * np.arange(self.readings, self.readings + readings)
        self.readings += readings
        before = self.channel(name).samples
        self.send(times, np.round(45 + swing * np.sin(2 * np.pi * times / 3600), 2))
        return self.wait_for_samples(before + readings, name)


class Fleet:
    def __init__(self, processes, folder, broker, api, database):
        self.processes, self.folder, self.broker = processes, folder, broker
        self.api, self.database, self.units = api, database, []

    def unit(self, node_id="n", *, card_of=None):
        unit = Unit(self.processes, self.folder / str(len(self.units)), self.broker, node_id)
        self.units.append(unit)
        if card_of:
            shutil.copy(card_of.database, unit.database)
            unit.readings = card_of.readings
        return unit.configure(settings=SETTINGS, mqtt=f"{QUICK_MQTT}\nhome_assistant = true")

    def do(self, operation, *arguments, **options):
        with self.database.writing() as connection:
            return operation(connection, "n", *arguments, **options)

    def node(self, node_id="n"):
        return self.api.get(f"/api/v1/nodes/{node_id}").json()

    def shows(self, damage, node_id="n", life=1):
        def level():
            found = self.api.channel(node_id)
            is_level = found.get("damage") == pytest.approx(damage, rel=1e-6, abs=1e-12)
            return is_level and found["life"] == life and found

        return wait_for(level, f"the server to show {damage} in life {life}", 30)


@pytest.fixture
def fleet(processes, tmp_path, mosquitto):
    path = tmp_path / "server.db"
    with serving(mosquitto.start(), path) as api, Database(path) as database:
        made = Fleet(processes, tmp_path, mosquitto, api.wait_for_broker(), database)
        yield made
        for unit in made.units:
            unit.__exit__()


def test_clones_run_side_by_side_and_two_under_one_id_lose_nothing(fleet):
    first = fleet.unit().start()
    shared = first.wear(250)
    first.stop()
    twin, renamed = fleet.unit(card_of=first), fleet.unit("other", card_of=first)
    units = [unit.start() for unit in (first, twin, renamed)]
    own, twins, others = (
        unit.wear(360, swing) for unit, swing in zip(units, (5, 25, 15), strict=True)
    )
    fleet.shows(others.damage, "other")
    fleet.shows(own.damage + twins.damage - shared.damage)
    for unit in units:
        faults = set() if unit is renamed else {"shared-id"}
        unit.wait_for(lambda u=unit, f=faults: u.faults() == f, f"{faults} on the node")
        unit.wait_for(lambda u=unit: not u.status().segments_waiting, "every acknowledgement")
        assert [fault["code"] for fault in fleet.node(unit.id)["faults"]] == [*faults]
    storage = fleet.api.channel("n")["storage"]
    sealed = own.last_sequence + twins.last_sequence - shared.last_sequence
    assert (storage["segments"], storage["segments_missing"]) == (sealed, 0)
    fleet.api.wait_for_samples("n", 250 + 2 * 360)
    assert "already connected" not in fleet.broker.process.log

    twin.stop()
    stores = [
        s["store"] for s in fleet.api.channel("n")["stints"] if s["report"]["run"] == twins.run
    ]
    fleet.do(corrections.discard, stores=stores)
    fleet.shows(own.damage)


def test_a_restored_card_that_is_rescored_puts_the_lost_stretch_right_too(fleet):
    unit = fleet.unit().start()
    imaged = unit.wear(240)
    unit.stop()
    restored = fleet.unit(card_of=unit)
    lost = unit.start().wear(600)
    fleet.shows(lost.damage)
    unit.kill()
    wrong = restored.start().wear(120)
    fleet.shows(total := lost.damage + wrong.damage - imaged.damage)
    restored.stop()
    restored.config.write_text(restored.config.read_text().replace("ppm = 11", "ppm = 22"))
    restored.start().wait_for(lambda: restored.channel().period == 2, "the new period")
    restored.stop()
    command("rescore", restored.database, "--period", 1, "--apply")
    factor = restored.channel().damage / wrong.damage
    assert factor > 3
    restored.start()
    fleet.shows(factor * total)


def test_a_card_that_is_put_back_carries_on_and_home_assistant_agrees(fleet):
    unit = fleet.unit().start()
    imaged = unit.wear(250)
    unit.stop()
    restored = fleet.unit(card_of=unit)
    lost = unit.start().wear(600, 20)
    fleet.shows(lost.damage)
    unit.kill()
    with Listener(fleet.broker, "n") as heard:
        now = restored.start().wear(120)
        found = fleet.shows(lost.damage + now.damage - imaged.damage)
        assert (found["samples"], fleet.node()["faults"]) == (970, [])
        config = next(
            each.payload for each in heard.heard if each.topic.startswith("homeassistant")
        )
        template = jinja2.Template(
            json.loads(config)["components"]["damage_board"]["value_template"]
        )

        def percent():
            return float(template.render(value_json=heard.latest("damage", "board")))

        wait_for(lambda: percent() == pytest.approx(100 * found["life_used"]), "the same figure")


def test_a_replacement_reaches_the_node_once_and_again_on_an_older_card(fleet):
    unit = fleet.unit().start()
    worn = unit.wear(600, 40)
    assert fleet.shows(worn.damage)["alerts"] == worn.alerts == [1e-3]
    unit.stop()
    older = fleet.unit(card_of=unit)
    fleet.do(corrections.replace, "board", note="SN 7")
    fleet.shows(0, life=2)
    unit.start().wait_for(lambda: unit.channel().life == 2, "the new life")
    assert (unit.channel().damage, unit.channel().alerts) == (0, [])
    new = unit.wear(120)
    unit.kill()
    unit.start().wait_for(lambda: fleet.node()["status"]["run"] == unit.channel().run, "its status")
    assert (fleet.shows(new.damage, life=2)["alerts"], fleet.do(waiting_orders)) == ([], [])
    unit.stop()
    with NodeReader(unit.database) as node:
        assert [p.reason for p in node.periods("board")] == ["first start", "part replaced: SN 7"]

    older.start().wait_for(lambda: older.channel().life == 2, "the new life on the older card")
    fleet.shows(new.damage + older.wear(120).damage, life=2)


def test_a_bench_test_is_discarded_on_the_running_node_too(fleet):
    unit = fleet.unit().start()
    fleet.shows(unit.wear(600, 40).damage)
    fleet.do(corrections.discard)
    unit.wait_for(lambda: unit.channel().life == 2, "the new life")
    damage = unit.wear(250, 2).damage
    assert fleet.shows(damage, life=2)["other_lives"] == raised_alerts(fleet.database) == []
    assert fleet.api.wait_for_samples("n", 250)["storage"]["segments_missing"] == 0


def test_a_review_on_the_server_changes_the_nodes_totals_and_can_be_undone(fleet):
    unit = fleet.unit().start()
    times = 60.0 * np.arange(600)
    values = np.round(45 + 2 * np.sin(2 * np.pi * times / 3600), 2)
    values[400:402] = 110
    unit.send(times, values)
    counted = unit.wait_for_samples(590)
    assert fleet.shows(counted.damage)["damage_doubtful"] == counted.damage_doubtful > 0
    assert counted.alerts

    def doubtful():
        held = fleet.do(captures_of, "board")
        return held and next((each for each in held.events if each.kind == "doubtful"), None)

    event = wait_for(doubtful, "the capture")
    assert event.samples()[1].max() == 110
    fleet.do(corrections.review, "board", event.number, "strike")
    fleet.shows(counted.damage - counted.damage_doubtful)
    wait_for(lambda: doubtful().verdict == "struck", "the verdict")
    assert (unit.channel().damage_doubtful, unit.channel().alerts) == (0, [])
    fleet.do(corrections.review, "board", event.number, "reopen")
    fleet.shows(counted.damage)
    unit.stop()
    with Database(fleet.folder / "imported.db") as other:
        import_node(other, unit.database)
        with other.reading() as connection:
            assert event.values in [e.values for e in captures_of(connection, "n", "board").events]


def test_a_renamed_channel_steps_back_and_a_deleted_node_stays_gone(fleet, tmp_path):
    unit = fleet.unit()
    typo = channel("typo", settings='field = "temp"\nunit = "degC"')
    unit.configure(serial_source(unit.terminal.path), typo).start().wear(250, 40, "typo")
    unit.stop()
    fleet.shows(unit.configure().start().wear(120).damage)
    assert fleet.node()["worst"]["name"] == "board"
    fleet.do(corrections.delete, "typo")
    unit.stop()
    fleet.shows(unit.start().wear(60).damage)
    assert [each["name"] for each in fleet.node()["channels"]] == ["board"]
    unit.stop()
    wait_for(lambda: not fleet.node()["online"], "it to sign off")
    fleet.do(corrections.delete)
    with serving(fleet.broker, tmp_path / "server.db") as restarted:
        wait_for(lambda: restarted.metric("messages_total") >= 5, "the retained messages")
        assert restarted.nodes() == []
