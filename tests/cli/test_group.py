"""The command as a whole, and on an install without the extras."""

import os
import subprocess
import sys

import pytest

import wearline as library
from tests.support.processes import wearline

EXTRAS = [
    *("alembic", "amqtt", "fastapi", "jinja2", "mpremote", "nptdms", "plotly", "prometheus_client"),
    *("pyarrow", "python_calamine", "scipy", "sqlalchemy", "starlette", "uvicorn"),
]


def run(prelude, *arguments, **options):
    code = f"import sys; {prelude}; from wearline.cli import main; main(prog_name='wearline')"
    command = [sys.executable, "-c", code, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in result.stderr
    return result


def on_a_core_install(*arguments, **options):
    return run(f"sys.modules.update(dict.fromkeys({EXTRAS}))", *arguments, **options)


def test_version():
    assert library.__version__ in wearline("--version").stdout


def test_a_mistyped_command_gets_a_suggestion():
    assert 'Did you mean "status"' in wearline("stauts", check=False).stderr


def test_the_shell_can_complete_commands():
    request = {
        "_WEARLINE_COMPLETE": "bash_complete",
        "COMP_WORDS": "wearline de",
        "COMP_CWORD": "1",
    }
    assert run("pass", env=os.environ | request).stdout.split() == ["plain,demo"]


def test_help_needs_no_extra():
    assert "serve" in on_a_core_install("--help").stdout


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [(["serve"], "server"), (["demo"], "server"), (["report", "log.csv"], "desk")],
)
def test_a_missing_extra_is_named(tmp_path, arguments, extra):
    (tmp_path / "log.csv").write_text("time_s,temp_degC\n0,20\n60,80\n120,20\n")
    result = on_a_core_install(*arguments, cwd=tmp_path)
    assert result.returncode == 1
    assert f'pip install "wearline[{extra}]"' in result.stderr
