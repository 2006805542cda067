"""The pipeline and the store, in this process."""

import contextlib
import sqlite3
import subprocess

import numpy as np
import pytest

from tests.support.agent import STEEL_TOML, channel
from tests.support.cycles import JOINT, rows, weather
from tests.support.feeding import Pipeline, moment
from wearline import HalfCycles, count
from wearline.errors import FormatError, InputError, NewerFormatError
from wearline.fatigue.vibration.jiang import Jiang
from wearline.fatigue.vibration.welch import welch
from wearline.node.reader import NodeReader
from wearline.node.store import files
from wearline.node.store.lock import DatabaseBusyError
from wearline.protocol.cycle_stream import cycle_blocks, history_blocks
from wearline.protocol.messages import Ack


def board(settings):
    return channel(settings=f'field = "temp"\nunit = "degC"\n{settings}')


def stored(folder):
    with NodeReader(folder / "node.db") as node:
        return list(node.segments("board"))


@pytest.mark.parametrize("settings", ["", "time_removal = true\ngate = 0.2", "upsample = 3"])
def test_blocks_and_restarts_change_nothing(tmp_path, settings):
    values, times = weather(7000)
    times[3000:] += 40_000
    table = board(f"segment_samples = 1500\nsegment_age_s = 4e5\n{settings}")
    with Pipeline(tmp_path / "whole", table) as pipeline:
        whole = pipeline.feed(times, values).commit()
    cuts = np.sort([1, 1335, 3000, *np.random.default_rng(0).integers(0, 7000, 8)])
    for block in np.split(np.arange(7000), cuts):
        with Pipeline(tmp_path / "cut", table) as pipeline:
            cut = pipeline.feed(times[block], values[block]).commit()
    for key in ("samples", "half_cycles", "damage", "coverage", "gaps", "last_sequence"):
        assert getattr(cut, key) == getattr(whole, key)
    for one, other in zip(stored(tmp_path / "whole"), stored(tmp_path / "cut"), strict=True):
        assert (one.header.end_s, one.header.damage) == (other.header.end_s, other.header.damage)
        assert np.array_equal(rows(one.kept), rows(other.kept))
    assert sum(segment.header.samples for segment in stored(tmp_path / "cut")) == 7000


@pytest.mark.parametrize(
    ("values", "settings", "counted"),
    [
        ([20, 100], "", 2),
        ([20, 100, 20], "", 3),
        ([110], "", 1),
        ([25] * 40 + [125], "", 41),
        ([25] * 40 + [125], "max_jump = 20", 40),
        ([25] * 40 + [125, 25], "", 40),
        ([25] * 40 + [85], "", 40),
        ([25] * 40 + [0], "", 40),
        ([25] * 40 + [500], "", 40),
    ],
)
def test_at_the_end_a_credible_shock_counts_and_a_glitch_waits(tmp_path, values, settings, counted):
    with Pipeline(tmp_path, board(settings)) as pipeline:
        before = pipeline.feed(range(len(values)), values).commit()
        pipeline.channels[0].finish(moment())
        report = pipeline.commit()
    assert any("wait" in warning for warning in before.warnings)
    assert (report.samples, report.half_cycles) == (counted, len(count(values[:counted])))
    assert report.damage == pytest.approx(JOINT.tally(count(values[:counted]), "degC").damage)
    assert any("wait" in warning for warning in report.warnings) == (counted < len(values))


def test_segments_seal_on_size_and_on_age_and_short_ones_stay_whole(tmp_path):
    values, times = weather(3000)
    times[2000:] += 3000 * np.arange(1000)
    with Pipeline(tmp_path, board("segment_samples = 1000\nsegment_age_s = 1e6")) as pipeline:
        report = pipeline.feed(times, values).commit()
    *sealed, tail = stored(tmp_path)
    assert [segment.header.samples for segment in sealed] == [1000, 1000, 304, 304, 304]
    assert [segment.ledger.half_cycles > 0 for segment in sealed] == [True] * 2 + [False] * 3
    assert all(each.ledger.damage <= 0.01 * each.header.damage for each in sealed)
    assert tail.header.damage_total == pytest.approx(report.damage)


def test_by_default_hourly_readings_gather_until_they_can_be_reduced(tmp_path):
    values, _ = weather(2500)
    with Pipeline(tmp_path) as pipeline:
        for block in np.array_split(np.arange(2500), 7):
            pipeline.feed(3600 * block, values[block]).commit()
    found = [(each.header.samples, each.ledger.half_cycles > 0) for each in stored(tmp_path)]
    assert found == [(1000, True), (1000, True), (500, False)]


def test_a_commit_rewrites_only_the_end_of_a_long_state(tmp_path):
    times = np.arange(8000.0)
    values = 20 + times / 200 + np.where(times > 3000, 0.01 * (times % 2), 0)
    with Pipeline(tmp_path) as pipeline:
        pipeline.feed(times[:-5], values[:-5]).commit()
        assert sum(map(len, pipeline.store.parts("board").values())) > 150_000
        before = pipeline.store.value("SELECT total_changes()")
        pipeline.feed(times[-5:], values[-5:]).commit()
        assert pipeline.store.value("SELECT total_changes()") - before < 14


def test_time_switched_off_lowers_coverage_but_no_dwell(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        pipeline.feed([0, 50, 100], [20, 30, 20], moment(500, unix=1.8e9)).commit()
        # The node boots with the time at which it stopped, and learns the true time later.
        pipeline.feed([0, 50], [30, 20], moment(50, "second", unix=1.8e9 + 50))
        before = pipeline.commit()
        learnt = moment(55, "second", unix=1.8e9 + 655)
        pipeline.channels[0].review(learnt, connected=True, ended=False)
        after = pipeline.commit()
    assert before.coverage < 0.01
    assert after.coverage == 0.25
    assert (after.end_s, after.damage) == (200, before.damage)


def test_only_settings_that_change_the_damage_start_a_period(tmp_path):
    for settings, period in [("", 1), ("alerts = [0.5]\nalpha = 0.1", 1), ("scale = 2", 2)]:
        with Pipeline(tmp_path, board(settings)) as pipeline:
            assert pipeline.feed([0, 60], [20, 25], restarted=True).commit().period == period


def test_spectral_damage_is_reported_beside_rainflow(tmp_path):
    model = Jiang(natural_frequency_hz=85, damping_ratio=0.02, exponent=4.4381, k1=0.0074)
    keys = "\n".join(f"{key} = {value!r}" for key, value in model.to_table().items())
    table = channel(
        settings='field = "temp"\nunit = "g"\nrate_hz = 500\nstress_mpa_per_g = 30',
        model=f"{STEEL_TOML}\n[channel.spectral_model]\n{keys}",
    )
    values = np.random.default_rng(0).normal(0, 3, 100_000)
    with Pipeline(tmp_path / "whole", table) as pipeline:
        whole = pipeline.feed(np.arange(100_000) / 500, values).commit()
    for block in np.array_split(np.arange(100_000), 3):
        with Pipeline(tmp_path / "cut", table) as pipeline:
            cut = pipeline.feed(block / 500, values[block]).commit()
    assert cut.spectral_damage == pytest.approx(whole.spectral_damage, rel=1e-9)
    expected = model.damage(welch(values, 500, 1024), 3.0, 200)
    assert whole.spectral_damage == pytest.approx(expected, rel=0.05)


def fill(pipeline, first, size):
    times = np.arange(first, first + size, dtype=float)
    values = 40 + np.random.default_rng(first).normal(0, 1, size)
    for block in np.array_split(np.arange(size), size // 10_000):
        report = pipeline.feed(times[block], values[block]).commit()
    return report


def test_acknowledged_segments_are_thinned_first_and_the_history_still_counts_true(tmp_path):
    with Pipeline(tmp_path, board("segment_samples = 2000"), node="budget_mb = 1") as pipeline:
        store = pipeline.store
        report = fill(pipeline, 0, 60_000)
        with store.transaction():
            store.acknowledge(
                Ack(store=report.store, channel="board", sequence=11, last_sequence=30)
            )
        while not pipeline.recorder.status.half_cycles_thinned:
            report = fill(pipeline, report.samples, 10_000)
        thinned = [each.header for each in store.segments("board") if each.header.thinned]
        assert all(11 <= header.sequence <= header.last_sequence <= 30 for header in thinned)
        assert "budget-reached" not in pipeline.fault_codes()
        report = fill(pipeline, report.samples, 200_000)
        assert "budget-reached" in pipeline.fault_codes()
        assert store.file_bytes() < 0.9e6
    segments = stored(tmp_path)
    assert [each.header.sequence for each in segments[1:]] == [
        each.header.last_sequence + 1 for each in segments[:-1]
    ]
    assert sum(each.half_cycles for each in segments) == report.half_cycles
    damage = sum(each.ledger.damage + JOINT.tally(each.kept).damage for each in segments)
    assert damage == pytest.approx(report.damage, rel=1e-4)
    kept = HalfCycles.concatenate(cycle_blocks(lambda: segments))
    history = np.concatenate([block["value"] for block in history_blocks(lambda: segments)])
    assert np.allclose(np.sort(count(history)["range"]), np.sort(kept["range"]), atol=1e-4)


def test_a_lowered_budget_shrinks_the_file_past_a_damaged_segment(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        fill(pipeline, 0, 400_000)
        with pipeline.store.transaction():
            pipeline.store.value("UPDATE segments SET data = zeroblob(99) WHERE sequence = 3")
    assert (tmp_path / "node.db").stat().st_size > 1.2e6
    with Pipeline(tmp_path, node="budget_mb = 1") as pipeline:
        for _ in range(10):
            pipeline.commit()
        assert pipeline.store.value("SELECT data FROM segments WHERE sequence = 3") == bytes(99)
    assert (tmp_path / "node.db").stat().st_size < 1e6


def test_a_reader_that_stays_makes_the_log_grow_and_the_node_says_so(tmp_path):
    log = tmp_path / "node.db-wal"
    with Pipeline(tmp_path, node="budget_mb = 1") as pipeline:
        report = fill(pipeline, 0, 10_000)
        with NodeReader(tmp_path / "node.db"):
            while log.stat().st_size <= 1e6:
                assert "budget-exceeded" not in pipeline.fault_codes()
                report = fill(pipeline, report.samples, 10_000)
            assert "budget-exceeded" in pipeline.fault_codes()
        for _ in range(3):
            report = fill(pipeline, report.samples, 10_000)
        assert log.stat().st_size < 5e5
        assert "budget-exceeded" not in pipeline.fault_codes()


def test_a_writer_that_got_round_the_lock_is_noticed(tmp_path):
    with Pipeline(tmp_path) as first:
        first.commit()
        (tmp_path / "node.db-lock").unlink()
        with Pipeline(tmp_path) as second:
            second.commit()
        with pytest.raises(DatabaseBusyError, match="another agent"):
            first.feed([0], [20]).commit()


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (
            "INSERT INTO _sqlite_migrations (migration_set, name) VALUES ('a', 'b')",
            NewerFormatError,
        ),
        ("PRAGMA application_id = 7", FormatError),
        ("DROP TABLE states", FormatError),
        ("DELETE FROM node", FormatError),
        ("UPDATE channels SET report = '{'", FormatError),
        ("DELETE FROM states WHERE part = 'counter'", FormatError),
        ("UPDATE states SET data = zeroblob(length(data)) WHERE part = 'open'", FormatError),
    ],
)
def test_a_tampered_database_is_refused(tmp_path, change, error):
    with Pipeline(tmp_path) as pipeline:
        pipeline.feed(*weather(100)[::-1]).commit()
    with contextlib.closing(sqlite3.connect(tmp_path / "node.db")) as connection, connection:
        connection.execute(change)
    with pytest.raises(error), NodeReader(tmp_path / "node.db") as node:
        node.tail("board")


def test_the_reader_refuses_what_is_no_database(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("time,value\n" * 500)
    for name in ("empty", "text", "absent", "."):
        assert not files.is_node_database(tmp_path / name)
        with pytest.raises(InputError) as refusal:
            NodeReader(tmp_path / name)
        assert "Move it" not in str(refusal.value)
    assert not (tmp_path / "absent").exists()


@pytest.mark.parametrize("with_log", [False, True])
def test_a_copy_is_read_where_nothing_can_be_written(tmp_path, monkeypatch, with_log):
    medium = tmp_path / "medium #1?"
    medium.mkdir()
    with Pipeline(tmp_path / "node") as pipeline:
        pipeline.commit()
        if with_log:
            monkeypatch.setattr(pipeline.store, "checkpoint", lambda: None)
        pipeline.feed([0, 60], [20, 30]).commit()
        # Closing a file in this process would drop the locks of the open database.
        names = ["node.db", "node.db-wal"][: 1 + with_log]
        subprocess.run(["cp", *names, medium], cwd=tmp_path / "node", check=True)
    # Permissions do not bind root, but nobody can make a file where a link leads nowhere.
    for suffix in ("-shm", "-wal")[: 2 - with_log]:
        (medium / f"node.db{suffix}").symlink_to(tmp_path / "absent" / "file")
    with NodeReader(medium / "node.db") as node:
        assert node.channel("board").samples == 2


def test_a_log_left_without_its_database_is_kept(tmp_path):
    (tmp_path / "node.db-wal").write_bytes(b"the last minutes")
    with Pipeline(tmp_path):
        pass
    assert [path.read_bytes() for path in tmp_path.glob("*-wal.*")] == [b"the last minutes"]


def test_a_database_cut_to_nothing_is_not_taken_for_a_new_one(tmp_path):
    (tmp_path / "node.db").touch()
    with Pipeline(tmp_path):
        pass
    (tmp_path / "node.db").write_bytes(b"")
    with pytest.raises(FormatError, match="is empty"):
        Pipeline(tmp_path)
