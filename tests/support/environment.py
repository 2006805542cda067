"""What the tests need from outside the checkout. Its absence skips a test, but fails it in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared_folder():
    folder = ROOT.parent / "shared"
    if not (folder / "vectors").is_dir():
        missing("the folder ../shared, with recordings and expected values, is missing")
    return folder


def program(name, *also_in):
    """The path of a system program."""
    search = os.pathsep.join([*map(str, also_in), os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(name, path=search) or missing(f"{name} is not installed")
