"""Usage: micropython power_on.py SCENARIO.json. Runs the firmware on a simulated board."""

import gc
import json

import hardware
import micropython

hardware.install()
try:
    __import__("main")
finally:
    if hardware.Board.fed_us is not None:
        micropython.heap_unlock()
gc.collect()
with open(hardware.scenario["report"], "w") as file:
    json.dump(
        dict(hardware.Board.report, free_bytes=gc.mem_free(), now_us=hardware.Board.now_us), file
    )
