"""Tells a tool that wants the prompt from noise on the console."""

import select
import sys

from micropython import const

_RETURN = const(0x0D)
_CTRL_C = const(0x03)


class Console:
    """A lone Ctrl-C may be a terminal's echo of our own data. mpremote sends Return first."""

    def __init__(self) -> None:
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._input = sys.stdin.buffer
        self._byte = bytearray(1)

    def asks_to_stop(self) -> bool:
        """Takes one byte, if there is one."""
        for _ in self._poller.ipoll(0):
            before = self._byte[0]
            self._input.readinto(self._byte)
            return before == _RETURN and self._byte[0] == _CTRL_C
        return False
