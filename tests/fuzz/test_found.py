"""Inputs on which a fuzz target once failed."""

import math

import msgspec
import pytest

from tests.fuzz.targets import TARGETS, run


def conditioning(change):
    seed = TARGETS["conditioning_state"].seeds()[2]
    change(state := msgspec.msgpack.decode(seed[2:]))
    return "conditioning_state", seed[:2] + msgspec.msgpack.encode(state)


FOUND = {
    "counts that are no numbers": conditioning(
        lambda state: state.update(guard=[math.inf] * len(state["guard"]))
    ),
    "a count with no room to rise": conditioning(
        lambda state: state["filters"].update(run_readings=2**64 - 1)
    ),
    "a count of noise far below zero": conditioning(
        lambda state: state.update(noise=[-1e300, *state["noise"][1:]])
    ),
    "a member without a name": (
        "archives",
        TARGETS["archives"].seeds()[0].replace(b"log 0", b"\0og 0"),
    ),
    "a column of units with nothing in it": (
        "instruments",
        b"RIGELOCITY TIME HISTORY IN UNITS OF\n/CS M3 0.0100 NPTS, D\xee\n1\xff\xff\xff\xff 2 1\n",
    ),
    "a zone of sixty hours": ("iso_times", b"2026-01-31T12:00+6003"),
    "two held frames with one stamp, in separate reads": (
        "frames",
        b"\x08\x30\x06" + bytes(24) + b"\x30\x06\x01" + bytes(23),
    ),
    "a byte-order mark where a read begins": (
        "lines",
        b'\2au0\xef\xbb\xbf2\xe59"}\nz"t";5\n7\n hPa8\n',
    ),
    "a load of an unknown name": (
        "conditioning_state",
        TARGETS["conditioning_state"].seeds()[1].replace(b"doubtful", b"doubtHul"),
    ),
}


@pytest.mark.parametrize("case", FOUND)
def test_it_now_passes(case):
    run(*FOUND[case])
