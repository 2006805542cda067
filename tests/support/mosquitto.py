"""A real Mosquitto broker on loopback."""

import getpass
import signal

from tests.support.environment import program
from tests.support.processes import free_port, port_is_open, wait_for


class Mosquitto:
    def __init__(self, processes, folder):
        self.program = program("mosquitto")
        self.processes = processes
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = folder / f"mosquitto-{self.port}.conf"
        self.process = None

    def start(self, settings="allow_anonymous true"):
        """`settings` are further lines of mosquitto.conf."""
        self.config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.process = self.processes.start(self.program, "-c", self.config)
        wait_for(lambda: port_is_open(self.port), "Mosquitto to listen")
        return self

    def kill(self):
        self.process.stop(signal.SIGKILL)
