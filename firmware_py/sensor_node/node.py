"""The main loop."""

import gc
from time import sleep_ms

import micropython
from machine import WDT, Pin
from micropython import const
from sensor_node.assembly import assemble, assemble_complaint
from sensor_node.console import Console
from sensor_node.link import Link
from sensor_node.streams import Stream

_WATCHDOG_MS = const(8000)  # a Pico's limit is 8388
# Long enough for a pass to share its cost among several samples, and short against the 10 ms
# that the accelerometer's FIFO lasts.
_PAUSE_MS = const(1)


def run() -> None:
    """Returns only for maintenance. After any failure, the watchdog resets the board."""
    try:
        if _held_for_maintenance():
            print("Wearline: the maintenance pin is low, so the firmware has not started.")
            return
        link, streams = assemble()
    except Exception as error:  # the config is the user's own code, and may raise anything
        link, streams = assemble_complaint(f"check node_config.py: {error}")
    micropython.kbd_intr(-1)
    try:
        _loop(link, streams)
    finally:
        micropython.kbd_intr(3)


def _held_for_maintenance() -> bool:
    from node_config import MAINTENANCE_PIN

    if MAINTENANCE_PIN is None:
        return False
    pin = Pin(MAINTENANCE_PIN, Pin.IN, Pin.PULL_UP)
    sleep_ms(5)  # for the pull-up to charge the wire
    return not pin.value()


def _loop(link: Link, streams: list[Stream]) -> None:
    console = Console()
    gc.collect()
    # Armed last, because nothing can stop it again.
    watchdog = WDT(timeout=_WATCHDOG_MS)
    while not console.asks_to_stop():
        for stream in streams:
            stream.poll()
        link.pump()
        watchdog.feed()
        sleep_ms(_PAUSE_MS)
