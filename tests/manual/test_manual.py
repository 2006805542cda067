"""The manual's examples run, its reference is current, and its site builds."""

import re
import subprocess
import sys

import pytest

from tests.manual.keys import tables
from tests.manual.pages import PAGES, examples, follow, text_of
from tests.manual.reference import STRETCH, filled
from tests.support.desk import run
from tests.support.environment import ROOT
from wearline.node.config import load_config

NAMES = [path.name for path in PAGES]
# The fleet's walk-through has its own test below, and the plugins' page in tests/test_plugins.py.
WITH_COMMANDS = [name for name in NAMES if examples(name, "sh") and name != "first-failure.md"]
WITH_PYTHON = [name for name in NAMES if examples(name, "python") and name != "plugins.md"]


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("sample")
    return tmp_path / "samples"


@pytest.mark.parametrize("name", WITH_COMMANDS)
def test_the_commands_run_and_print_what_the_page_shows(name, tmp_path):
    follow(name, tmp_path)


def test_the_first_failure_raises_the_others_risk_as_the_page_says(tmp_path):
    rows = [line.split() for line in follow("first-failure.md", tmp_path).splitlines()]
    before, after = [float(row[-2][:-1]) for row in rows if row[:2] == ["unit-3", "modem"]]
    assert before < 1
    assert after / before == pytest.approx(5, abs=1)


@pytest.mark.parametrize("name", WITH_PYTHON)
def test_the_python_runs(name, samples):
    for block in examples(name, "python"):
        exec(block, {})


def test_the_example_config_loads(samples):
    (samples / "node.toml").write_text(examples("config.md", "toml")[0])
    assert load_config(samples / "node.toml").channels[0].model.solder == "SAC"


def test_the_generated_reference_is_current():
    stale = [name for name in NAMES if filled(text_of(name)) != text_of(name)]
    assert not stale, "Run: python -m tests.manual"


def test_every_table_of_keys_is_on_a_page():
    stretches = [found for name in NAMES for found in STRETCH.findall(text_of(name))]
    shown = ",".join(classes for _, kind, classes in stretches if kind == "keys")
    assert sorted(shown.split(",")) == sorted(tables())
    assert {"SerialSettings", "Register", "Basquin"} <= set(tables())


def test_every_flag_that_a_page_names_exists():
    """But for the pages that give the flags of test programs."""
    known = set(re.findall(r"`(--[a-z-]+)", text_of("commands.md"))) | {"--help"}
    for name in set(NAMES) - {"benchmarks.md", "validation.md", "architecture.md"}:
        assert set(re.findall(r"`(--[a-z-]+)", text_of(name))) <= known, name


def test_the_site_builds_strictly(tmp_path):
    """Which fails on a link or an anchor that leads nowhere, or a page left out of the menu."""
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "<table" in (tmp_path / "validation.html").read_text(encoding="utf-8")


def test_pages_that_are_cited_outside_the_site_exist():
    folders = ["edge_agent", "server", "firmware_py", "deploy", "tests"]
    files = [path for each in folders for path in (ROOT / each).rglob("*.*")]
    kinds = {".py", ".toml", ".yaml", ".yml", ".conf", ".env", ".sh", ".service", ".html"}
    for path in [ROOT / "README.md", ROOT / "Makefile", *(f for f in files if f.suffix in kinds)]:
        for cited in re.findall(r"\bdocs/[\w/-]+\.(?:md|png)", path.read_text("utf-8", "ignore")):
            assert (ROOT / cited).exists(), f"{path}: {cited}"
