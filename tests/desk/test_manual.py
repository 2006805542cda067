"""The examples in docs/desk.md run, and every flag of the desk commands is in the manual."""

import re
import shlex

import pytest

from tests.support.cycles import weather
from tests.support.desk import run, write_log
from tests.support.environment import ROOT

MANUAL = (ROOT / "docs/desk.md").read_text(encoding="utf-8")


def examples(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "log.csv", *weather(600))
    (tmp_path / "joint.toml").write_text(examples("toml"))


@pytest.mark.parametrize("line", examples("sh").splitlines())
def test_a_command_runs_and_its_flags_are_documented(line):
    _, command, *arguments = shlex.split(line)
    assert run(command, *arguments).stdout
    documented = MANUAL + (ROOT / "docs/files.md").read_text(encoding="utf-8") + "--help"
    flags = re.findall(r"--[a-z-]+[a-z]", run(command, "--help").stdout)
    assert [flag for flag in flags if flag not in documented] == []


def test_the_python_example_runs(tmp_path):
    exec(examples("python"), {})
    assert "Life from new, P10" in (tmp_path / "report.html").read_text(encoding="utf-8")
