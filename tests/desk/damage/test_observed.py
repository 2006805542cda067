"""Readings that the guards reject leave the same gaps as readings that are missing."""

import numpy as np
import pytest

from tests.support.cycles import JOINT_TOML
from tests.support.desk import run_json, write_model

ROWS = np.arange(3000)
STEADY = 300 * ROWS
TIMES = {
    "steady": STEADY,
    "off twice": STEADY + 500_000 * (ROWS > 500) + 2_000_000 * (ROWS > 2500),
    "dropping rows": np.random.default_rng(0).choice([300] * 4 + [900], len(ROWS)).cumsum(),
}
BAD = {
    "middle": abs(ROWS - 1500) < 500,
    "ends": abs(ROWS - 1500) > 500,
    "short runs": ROWS % 20 > 16,
}


def observed_s(folder, heading, times, bad, *options):
    """With the bad rows blank, and with them rejected."""
    values = np.round(35 + 12 * np.sin(ROWS / 40), 3)
    stamps = np.datetime64("2025-01-01T00:00:00") + times
    found = []
    for cell, load in (("", ""), (900, "[load]\nmaximum = 150\n")):
        cells = (cell if is_bad else value for value, is_bad in zip(values, bad, strict=True))
        lines = map("{}Z,{}\n".format, stamps, cells)
        (log := folder / "log.csv").write_text(f"{heading},Board (degC)\n{''.join(lines)}")
        model = write_model(folder / "joint.toml", JOINT_TOML + load)
        found.append(
            run_json("damage", log, "--column", "Board", "--model", model, *options)["observed_s"]
        )
    return found


@pytest.mark.parametrize("bad", BAD)
@pytest.mark.parametrize("times", TIMES)
def test_rejected_rows_are_as_unobserved_as_blank_ones(tmp_path, times, bad):
    blank, rejected = observed_s(tmp_path, "Time", TIMES[times], BAD[bad])
    assert rejected == pytest.approx(blank, rel=1e-3)


@pytest.mark.parametrize(("heading", "options"), [("last_changed", ()), ("Time", ("--step", 300))])
def test_so_are_they_in_a_log_of_changes_and_on_a_given_clock(tmp_path, heading, options):
    found = observed_s(tmp_path, heading, STEADY, BAD["middle"], *options)
    assert found == pytest.approx([2000 * 300] * 2, rel=1e-3)
