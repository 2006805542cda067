"""Runs the desk commands in this process, on files that a test writes."""

import io
import json

import numpy as np
from click.testing import CliRunner

from tests.support.cycles import JOINT_TOML
from wearline.cli import main


def run(*arguments, fails=False, **options):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False, **options)
    assert bool(result.exit_code) == fails, result.output
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--format", "json").stdout)


def read_csv(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True, ndmin=1)


def write_log(path, values, times, heading="Board (°C)"):
    rows = zip(map(float, times), map(float, values), strict=True)
    text = f"Time (s),{heading}\n" + "".join(f"{time!r},{value!r}\n" for time, value in rows)
    path.write_text(text, encoding="utf-8")
    return path


def write_model(path, table=JOINT_TOML):
    path.write_text(f"[model]\n{table}")
    return path
