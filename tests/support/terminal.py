"""A pseudo-terminal that stands in for a USB serial device."""

import os
import tty


class Terminal:
    """The agent opens `path`, a link that comes and goes as a udev name does."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.device, self._port = os.openpty()
        tty.setraw(self._port)
        self.path.symlink_to(os.ttyname(self._port))

    def unplug(self):
        self.path.unlink()
        os.close(self.device)
        os.close(self._port)

    def write(self, data):
        """Blocks until the terminal has taken every byte."""
        view = memoryview(data.encode() if isinstance(data, str) else data)
        while view:
            view = view[os.write(self.device, view) :]

    def __enter__(self):
        return self

    def __exit__(self, *error):
        if self.path.is_symlink():
            self.unplug()
