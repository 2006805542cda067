"""Runs `wearline vibration` in this process, in a folder of small input files."""

import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

from wearline.cli import main

JIANG_TOML = """kind = "jiang"
natural_frequency_hz = 85
damping_ratio = 0.02
exponent = 4.4381
k1 = 0.0074
epsilon = 2.098
"""
_FILES = {
    "kovar.toml": '[model]\nkind = "basquin"\ncoefficient = 2.31e21\nexponent = 6.4\n',
    "jiang.toml": f"[model]\n{JIANG_TOML}",
    "narrow.csv": "hz,psd (MPa^2/Hz)\n95,40\n105,40\n",
    "base.csv": "hz,psd (g^2/Hz)\n10,0.15\n160,0.15\n",
    "specimens.csv": "specimen,rms_mpa,cycles\n<b>A,20,4.1e7\nB,20,3.9e7\nC,40,1.2e6\nD,40,1.3e6\n",
    "tests.csv": "profile,level_g2_hz,low_hz,high_hz,kurtosis,life_min\n"
    "A1,0.20,10,160,3,185\nA2,0.25,10,160,3,110\nA3,0.30,10,160,3,75\n"
    "B1,0.25,60,110,5,90\nB2,0.25,60,110,7,70\nC2,0.25,75,95,5,76\n",
}


class Vibration:
    def __init__(self, folder):
        self.folder = folder
        for name, text in _FILES.items():
            self.write(name, text)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def record(self, name, heading, values, rate_hz):
        rows = np.c_[np.arange(len(values)) / rate_hz, values]
        np.savetxt(self.folder / name, rows, "%.6f", ",", header=f"time_s,{heading}", comments="")

    def run(self, line):
        return CliRunner().invoke(main, ["vibration", *shlex.split(line)], catch_exceptions=False)

    def __call__(self, line):
        result = self.run(f"{line} --format json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def refusal(self, line):
        result = self.run(line)
        assert result.exit_code != 0
        return result.stderr


@pytest.fixture
def vibration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Vibration(tmp_path)
