"""Serial stream to dashboard, with the broker down while the samples arrive."""

import io

import numpy as np
import pytest

import wearline
from tests.support.agent import Node
from tests.support.cycles import JOINT
from tests.support.server import Server


def test_a_recording_reaches_the_server_after_an_outage(shared, processes, mosquitto, tmp_path):
    recording = shared / "recordings/nab_machine_temperature.csv"
    values = np.loadtxt(recording, delimiter=",", skiprows=1, usecols=1)
    times = 300.0 * np.arange(len(values))
    with Node(processes, tmp_path / "node", mosquitto) as node:
        node.configure(node="", mqtt="", unit="degF").start()  # every default
        node.send(times, values)
        node.wait_for_samples(len(values))

        server = Server(processes, tmp_path, mosquitto.start()).start()
        totals = server.wait_for_samples("cabinet-7", 22_695)
        assert totals["half_cycles"] == 14_358
        assert totals["damage"] == pytest.approx(0.05552, rel=1e-3)
        assert [(found["id"], found["online"]) for found in server.nodes()] == [("cabinet-7", True)]
        assert "cabinet-7" in server.get("/").text
        node.wait_for(lambda: node.status().segments_waiting == 0, "the acknowledgements")
        node.stop()

    def download(name):
        text = io.BytesIO(server.download("cabinet-7", name))
        return np.genfromtxt(text, delimiter=",", names=True)

    cycles, history = download("cycles.csv"), download("history.csv")
    kept = wearline.HalfCycles.from_columns({name: cycles[name] for name in cycles.dtype.names})
    assert len(kept) < 14_358 / 2
    assert 0.99 <= JOINT.tally(kept, "degF").damage / totals["damage"] <= 1

    again = wearline.count(history["value"], history["time"])
    assert np.sort(again["range"]) == pytest.approx(np.sort(kept["range"]), abs=1e-4)
    assert history["time"][[0, -1]] == pytest.approx(times[[0, -1]], rel=2e-5)
