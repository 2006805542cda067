"""Serial lines to a committed count, through a real agent."""

import io
import shutil

import numpy as np
import pytest

import wearline as library
from tests.support.agent import Node, channel, lines, serial_source
from tests.support.cycles import JOINT, JOINT_TOML, rows, weather
from tests.support.processes import wearline
from wearline.node.reader import NodeReader

FIRST_CONFIG = """
[node]
id = "cabinet-7"
database = "node.db"

[mqtt]
host = "127.0.0.1"
port = {port}

[[source]]
name = "probe"
kind = "serial-text"
port = "{terminal}"
baud = 115200
time_field = "t"

[[channel]]
name = "board"
source = "probe"
field = "temp"
unit = "degF"

[channel.model]
"""


def exported(database, *options):
    text = wearline("export", database, "--channel", "board", *options).stdout
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)


def test_a_recording_sent_in_one_burst_with_no_broker(node, mosquitto, shared, tmp_path):
    recording = shared / "recordings" / "nab_machine_temperature.csv"
    values = np.loadtxt(recording, delimiter=",", skiprows=1, usecols=1)
    node.config.write_text(
        FIRST_CONFIG.format(port=mosquitto.port, terminal=node.terminal.path) + JOINT_TOML
    )
    node.start()
    node.send(300.0 * np.arange(len(values)), values)
    node.wait_for_samples(len(values))

    (board,) = node.shown()["channels"]
    assert (board["name"], board["samples"], board["half_cycles"]) == ("board", 22_695, 14_358)
    assert board["damage"] == pytest.approx(0.05552, rel=1e-3)
    assert (board["coverage"], board["gaps"]) == (1.0, 0)
    assert node.faults() == {"broker-unreachable"}
    node.stop()

    (tmp_path / "usb").mkdir()
    copy = shutil.copy(node.database, tmp_path / "usb")
    cycles, history = exported(copy), exported(copy, "--history")
    assert 1000 < len(cycles) < 0.7 * 14_358
    recounted = library.count(history[:, 1], history[:, 0])
    assert np.allclose(np.sort(recounted["range"]), np.sort(cycles[:, 0]), atol=1e-4)


def test_sigterm_settles_a_last_shock_after_a_long_pause(node):
    node.start()
    node.send(np.array([0, 1, 2, 3, 4, 5000.0]), np.array([25, 26, 25, 26, 25, 125.0]))
    node.stop()
    (board,) = node.shown()["channels"]
    assert (board["samples"], board["half_cycles"]) == (6, 5)


def test_sigterm_commits_what_is_still_in_the_port(node):
    values, times = weather(900)
    node.configure(node="commit_interval_s = 600").start()
    node.send(times + 5000, values)
    node.stop()
    assert node.channel().samples == 900
    assert np.array_equal(exported(node.database), rows(library.count(values, times + 5000)))


def test_banners_and_garbage_are_skipped_and_counted(node):
    values, times = weather(200)
    node.start()
    node.terminal.write(
        b"p:4\nBooting v1.2\n\xff\xfe\x00\n" + lines(times[:90], values[:90]).encode()
    )
    node.terminal.write(b"x" * 3_000_000 + b"\n" + lines(times[90:], values[90:]).encode())
    report = node.wait_for_samples(200)
    assert report.damage == pytest.approx(JOINT.tally(library.count(values, times)).damage)
    node.stop()
    skipped = node.status().sources[0].counts["skipped_lines"]
    assert skipped >= 3
    node.start().stop()
    assert node.status().sources[0].counts["skipped_lines"] == skipped


def test_lines_without_stamps_are_timed_by_their_arrival(node):
    values, _ = weather(3000)
    node.configure(serial_source(node.terminal.path, settings=""), channel()).start()
    node.terminal.write("\n" + "".join(f"temp:{value!r}\n" for value in values.tolist()))
    report = node.wait_for_samples(3000)
    assert report.half_cycles == len(library.count(values))
    assert 0 < report.end_s < 60


def test_the_channels_of_one_component_are_summed_and_raise_alerts(node):
    shared_keys = 'unit = "degC"\ncomponent = "U1"\nalerts = [0.3, 0.7]'
    node.configure(
        serial_source(node.terminal.path),
        channel("top", settings=f'field = "a"\ninitial_damage = 0.25\n{shared_keys}'),
        channel("bottom", settings=f'field = "b"\n{shared_keys}'),
    ).start()
    node.terminal.write(
        "".join(f"t:{900 * i},a:{20 + 9 * (i % 2)},b:{60 * (i % 2) + 9}\n" for i in range(41))
    )
    top, bottom = node.wait_for_samples(41, "top"), node.wait_for_samples(41, "bottom")
    with NodeReader(node.database) as reader:
        (component,) = reader.components()
    assert component.damage == pytest.approx(top.damage + bottom.damage)
    assert (top.alerts, bottom.alerts, component.alerts) == ([], [], [0.3])
    node.stop()
    assert node.process.log.count("U1: alert") == 1
    assert "U1" in wearline("status", node.database).stdout


def test_a_missing_port_does_not_hold_up_another_source(processes, tmp_path):
    with Node(processes, tmp_path) as node:
        node.configure(
            serial_source(tmp_path / "absent", "other"),
            serial_source(node.terminal.path),
            channel("dead", "other"),
            channel(),
        ).start(connected=False)
        node.wait_for(lambda: node.status().sources[1].connected, "the good port")
        node.send([0, 60, 120], [20, 30, 25])
        assert node.wait_for_samples(3).half_cycles == 2
        assert [(f.code, f.where) for f in node.status().faults] == [("port-missing", "other")]
