"""A real `wearline demo` process, with a folder of its own for temporary files."""

import os
import re

import psutil

from tests.support.processes import wait_for
from tests.support.server import Server


class Demo(Server):
    def __init__(self, processes, folder, *options):
        super().__init__(processes, folder, None, *options)
        self.temporary = folder / "temporary"
        self.temporary.mkdir()

    def start(self):
        self.process = self.processes.wearline(
            "demo", "--port", 0, *self.options, env=os.environ | {"TMPDIR": str(self.temporary)}
        )

        def address():
            found = re.search(r"^Dashboard: (http\S+)\n", self.process.log, re.MULTILINE)
            assert found or self.process.poll() is None, self.process.log
            return found

        self.url = wait_for(address, "the demo's address", 120)[1]
        return self

    def agents(self):
        """Every living process that was started with a file of this demo."""
        return [
            process
            for process in psutil.process_iter(["cmdline"])
            if str(self.temporary) in " ".join(process.info["cmdline"] or [])
        ]

    def leftovers(self):
        return [*self.agents(), *self.temporary.iterdir()]
