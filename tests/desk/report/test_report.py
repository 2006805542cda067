import numpy as np
import pytest

import wearline
from tests.support.agent import Node, channel, serial_source
from tests.support.browser import PHONE, browser, tab  # noqa: F401
from tests.support.cycles import JOINT, JOINT_TOML, weather
from tests.support.desk import run, run_json, write_log, write_model
from tests.support.processes import Processes
from wearline.display import wording
from wearline.display.cycle_summary import CycleSummary
from wearline.node.reader import NodeReader

# ruff: noqa: F811

VALUES, TIMES = weather(6000, resolution=0.125)
COUNTED = wearline.count(VALUES, TIMES)
DAMAGE = JOINT.tally(COUNTED).damage
SECTIONS = [
    "History",
    "Damage over time",
    "Rainflow matrix",
    "Dwell distribution",
    "Cycles that did most harm",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path / "joint.toml")
    return tmp_path


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """What a real agent leaves after counting the same load on two channels."""
    folder = tmp_path_factory.mktemp("node")
    with Processes(folder) as processes, Node(processes, folder) as node:
        keys = 'field = "temp"\nunit = "degC"\ncomponent = "U1"\nsegment_samples = 1500\n'
        node.configure(
            serial_source(node.terminal.path),
            channel("board", settings=keys),
            channel("worn", settings=keys + "initial_damage = 0.5"),
        ).start()
        node.send(TIMES, VALUES)
        node.wait_for_samples(len(TIMES))
        node.stop()
    return node.database


def report(folder, *arguments):
    return folder / run("report", *arguments).stdout.strip()


def test_a_files_report_gives_the_answer_first_and_renders_offline(folder, tab):
    path = report(folder, write_log(folder / "log.csv", VALUES, TIMES), "--model", "joint.toml")
    page = tab.open(path.as_uri(), charts=4, size=PHONE)
    told = run_json("damage", "log.csv", "--model", "joint.toml")
    assert page.locator(".value").all_inner_texts()[:4] == [
        wording.chance(told["within_365d"]),
        wording.rough_duration(told["time_to_risk_s"]),
        wording.percent(DAMAGE),
        wording.rough_duration(told["life_left_p50_s"]),
    ]
    assert "No warnings" not in page.content()
    assert page.locator("h3").all_inner_texts()[:5] == SECTIONS
    titles = page.locator(".xtitle, .ytitle").all_text_contents()
    assert {"Time (days)", "Board (°C)", "Life used (%)", "Range (°C)", "Mean (°C)"} < set(titles)
    assert (
        wording.number(JOINT.damage(COUNTED).max()) in page.locator("tbody tr").first.inner_text()
    )
    assert (tab.requests, tab.errors) == ([path.as_uri()], [])
    assert not tab.scrolls_sideways()


def test_names_stay_text(folder, tab):
    name = "<b>U1</b> & </script><i>lid"
    log = write_log(folder / "<u>log.csv", VALUES, TIMES, f"{name} (°C)")
    page = tab.open(report(folder, log, "--model", "joint.toml").as_uri(), charts=4)
    assert page.locator("h1").inner_text() == "<u>log.csv"
    assert page.locator(".ytitle").first.text_content() == f"{name} (°C)"
    assert not tab.errors


def test_a_nodes_report_has_its_totals_with_the_most_worn_first(folder, tab, database):
    path = report(folder, database)
    page = tab.open(path.as_uri(), charts=8, size=PHONE)
    overview = page.locator("table").first.locator("tbody tr").all_inner_texts()
    names, risks, used, left, _ = zip(*(row.split("\t") for row in overview), strict=True)
    assert names == ("U1 (board + worn)", "worn", "board")
    assert used == (*map(wording.percent, [0.5 + 2 * DAMAGE, 0.5 + DAMAGE, DAMAGE]),)
    # The same load, from a file.
    log = write_log(folder / "log.csv", VALUES, TIMES)
    told = run_json("damage", log, "--model", "joint.toml")
    assert float(risks[0][:-1]) > 100 * told["within_365d"]
    assert risks[1:] == ("", "")
    assert float(left[2].split()[0]) == pytest.approx(told["life_left_p50_s"] / 86_400, rel=0.1)
    assert page.get_by_text("It is that of all of U1.").count() == 2
    assert (tab.requests, tab.errors) == ([path.as_uri()], [])
    assert not tab.scrolls_sideways()


@pytest.mark.parametrize("most_rows", [100_000, 10])
def test_a_digest_accounts_for_every_half_cycle_however_few_it_lists(
    database, monkeypatch, most_rows
):
    monkeypatch.setattr("wearline.display.cycle_summary._MOST_ROWS", most_rows)
    with NodeReader(database) as node:
        summary = CycleSummary(node.channel("worn"), lambda: node.segments("worn"))
    assert len(summary.kept) + summary.ledger.half_cycles == len(COUNTED)
    assert len(summary.kept) <= most_rows
    assert summary.damage_over_time.values[[0, -1]] == pytest.approx([0.5, 0.5 + DAMAGE], rel=1e-4)
    assert summary.worst_damage == pytest.approx(np.sort(JOINT.damage(COUNTED))[:-11:-1], rel=1e-4)
    assert np.ptp(summary.history.values) == pytest.approx(np.ptp(VALUES))


def test_a_node_is_scored_under_another_model_but_not_counted_again(folder, database):
    write_model(folder / "far.toml", JOINT_TOML.replace("= 10", "= 20"))
    far = type(JOINT)(distance_to_neutral_mm=20, joint_height_mm=0.1, cte_mismatch_ppm=11)
    text = report(folder, database, "--channel", "board", "--model", "far.toml").read_text("utf-8")
    assert f"would use {wording.percent(far.tally(COUNTED).damage)} of the life" in text
    assert "--gate is for a logger" in run("report", database, "--gate", 1, fails=True).stderr
    assert 'mean "board"' in run("report", database, "--channel", "bord", fails=True).stderr


@pytest.mark.parametrize(
    ("values", "flags", "words"),
    [
        (VALUES, "", "This report counts cycles only"),
        (VALUES + 273, "--model joint.toml", "Do not rely on this estimate: the model does not"),
        (VALUES * 0, "--model joint.toml", "Do not rely on this estimate: there are no cycles"),
        (VALUES, "--model joint.toml --damage-limit 0.001", "The damage has reached its limit"),
        (VALUES, "--model spread.toml", "Life from new, P10"),
    ],
)
def test_the_page_says_what_the_number_is_worth(folder, values, flags, words):
    spread = '{ distribution = "uniform", low = 0.09, high = 0.11 }'
    write_model(folder / "spread.toml", JOINT_TOML.replace("0.1", spread))
    log = write_log(folder / "log.csv", values, TIMES)
    assert words in run("report", log, *flags.split(), "-o", "-").stdout


def test_a_gap_is_not_said_to_have_been_recorded(folder):
    days = np.r_[0:30:0.125, 70:100.01:0.125]
    log = write_log(folder / "log.csv", weather(len(days))[0], days * 86_400)
    page = run("report", log, "--model", "joint.toml", "-o", "-").stdout
    assert ">60 days<" in page
    assert "over 100 days with gaps" in page


def test_the_page_does_not_grow_with_the_file(folder):
    sizes = []
    for samples in (20_000, 400_000):
        np.save(folder / "long.npy", weather(samples)[0])
        flags = ["--model", "joint.toml", "--unit", "degC", "--step", 300]
        sizes.append(report(folder, "long.npy", *flags).stat().st_size)
    assert sizes[1] < sizes[0] + 150_000


@pytest.mark.parametrize(("options", "gaps"), [((), 1), (("--max-gap", 1e9), 0)])
def test_time_that_was_not_measured_is_not_drawn_as_measured(folder, tab, options, gaps):
    kept = np.r_[:2000, 3000:6000]
    path = report(folder, write_log(folder / "log.csv", VALUES[kept], TIMES[kept]), *options)
    chart = tab.open(path.as_uri(), charts=3).locator(".js-plotly-plot").first
    lines = [each.locator("path.js-line").count() for each in chart.locator(".scatter").all()]
    assert lines == [1 + gaps, *[1] * gaps]


@pytest.mark.parametrize("clock", [(), ("--step", 300)])
def test_time_whose_readings_were_rejected_was_not_observed(folder, tab, clock):
    values = VALUES.copy()
    values[2000:4000] = 900
    write_model(folder / "joint.toml", f"{JOINT_TOML}[load]\nmaximum = 150\n")
    log = write_log(folder / "log.csv", values, 300.0 * np.arange(6000))
    found = run_json("damage", log, "--model", "joint.toml", *clock)
    assert found["observed_s"] == pytest.approx(3999 * 300, rel=1e-3)
    page = tab.open(report(folder, log, "--model", "joint.toml", *clock).as_uri(), charts=4)
    assert page.locator(".js-plotly-plot").first.get_by_text("Gap", exact=True).count() == 1
