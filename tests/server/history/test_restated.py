"""A past that was put right on the node must look as though it had been right all along."""

import numpy as np
import pytest

from tests.support.agent import channel
from tests.support.cycles import JOINT_TOML, weather
from tests.support.feeding import Pipeline
from tests.support.server import command
from wearline.display.cycle_summary import CycleSummary, with_last_unit
from wearline.node.reader import NodeReader
from wearline_server import store
from wearline_server.ingest.node_file import import_node

VALUES, TIMES = weather(12_000)
WRONG = JOINT_TOML.replace("= 11", "= 30")


def record(folder, first, end, model=JOINT_TOML, settings=""):
    settings = f'field = "temp"\nunit = "degC"\nsegment_samples = 1000\n{settings}'
    with Pipeline(folder, channel(settings=settings, model=model)) as pipeline:
        pipeline.feed(TIMES[first:end], VALUES[first:end]).commit()


def live(folder, database, is_wrong, heard_after):
    """Two periods. The first is scored wrongly and the part is thought new, or neither."""
    used = "initial_damage = 0.25"
    first = (WRONG, "gate = 1e-6") if is_wrong else (JOINT_TOML, f"gate = 1e-6\n{used}")
    steps = [
        lambda: record(folder, 0, 3000, *first),
        lambda: record(folder, 3000, 6000, *first),
        lambda: record(folder, 6000, 8000, settings="" if is_wrong else used),
        lambda: command("rescore", folder / "node.db", "--period", 1, "--apply"),
        lambda: record(folder, 8000, 12_000, settings=used),
    ]
    for number, step in enumerate(steps):
        step()
        if number in heard_after:
            import_node(database, folder / "node.db")
    return store.damage_trend(database, store.channel_detail(database, "bench", "board"))


@pytest.mark.parametrize("heard_after", [{4}, {0, 4}, {2, 4}, {0, 1, 2, 3, 4}])
def test_the_trend_is_the_same_whenever_the_server_heard(tmp_path, each_database, heard_after):
    with store.Database(tmp_path / "control.db") as control:
        expected = live(tmp_path / "right", control, False, heard_after)
    found = live(tmp_path / "wrong", each_database, True, heard_after)
    assert len(found.damage) > 5
    worn = expected.damage[-1] - 0.25
    assert found.damage == pytest.approx(expected.damage, abs=0.02 * worn)


def test_the_nodes_own_report_spreads_the_damage_as_restated(tmp_path, database):
    curves = []
    for is_wrong in (False, True):
        live(folder := tmp_path / str(is_wrong), database, is_wrong, {4})
        with NodeReader(folder / "node.db") as node:
            summary = CycleSummary(node.channel("board"), lambda: node.segments("board"))
        curves.append(summary.damage_over_time.values - 0.25)
    assert curves[1] == pytest.approx(curves[0], abs=0.02 * curves[0][-1])


def test_cycles_are_charted_before_a_new_period_has_a_reading(tmp_path):
    record(tmp_path, 0, 3000, WRONG)
    record(tmp_path, 0, 0)
    with NodeReader(tmp_path / "node.db") as node:
        assert node.channel("board").unit is None
        report = with_last_unit(node.channel("board"), lambda: node.segments("board"))
        summary = CycleSummary(report, lambda: node.segments("board"))
    assert not summary.other_units
    assert np.ptp(summary.history.values) == pytest.approx(np.ptp(VALUES[:3000]), rel=1e-4)
