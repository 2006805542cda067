"""Writes a config and runs a real agent on it, reading a pseudo-terminal."""

import json
import signal
import sys

from tests.support.cycles import JOINT_TOML
from tests.support.processes import WEARLINE, wait_for, wearline
from tests.support.terminal import Terminal
from wearline.node.reader import NodeReader

STEEL_TOML = 'kind = "basquin"\ncoefficient = 1e16\nexponent = 5'
QUICK_NODE = "commit_interval_s = 0.1"
QUICK_MQTT = "report_interval_s = 0.1\ntail_bytes_per_s = 1e6"


def serial_source(port, name="probe", settings='time_field = "t"'):
    return f'[[source]]\nname = "{name}"\nkind = "serial-text"\nport = "{port}"\n{settings}\n'


def channel(
    name="board", source="probe", settings='field = "temp"\nunit = "degC"', model=JOINT_TOML
):
    return (
        f'[[channel]]\nname = "{name}"\nsource = "{source}"\n{settings}\n[channel.model]\n{model}\n'
    )


def accelerometer(port, settings=""):
    """A source of binary frames, and a channel for each axis."""
    source = f'[[source]]\nname = "shaker"\nkind = "serial-frames"\nport = "{port}"\n'
    keys = 'field = "{}"\nstress_mpa_per_g = 9\n' + settings
    return source + "".join(channel(a, "shaker", keys.format(a), STEEL_TOML) for a in "xyz")


def lines(times, values, field="temp"):
    pairs = zip(map(float, times), map(float, values), strict=True)
    return "".join(f"t:{time!r},{field}:{value!r}\n" for time, value in pairs)


class Node:
    """By default: one source "probe" on `terminal`, one channel "board", and quick commits."""

    def __init__(self, processes, folder, broker=None, node_id="cabinet-7"):
        folder.mkdir(parents=True, exist_ok=True)
        self.processes, self.broker, self.id = processes, broker, node_id
        self.config, self.database = folder / "node.toml", folder / "node.db"
        self.terminal = Terminal(folder / "port")
        self.process = None
        self.configure()

    def configure(self, *tables, node=QUICK_NODE, mqtt=QUICK_MQTT, settings="", unit="degC"):
        """`tables` replace the default source and channel; `settings` add keys to that channel."""
        tables = tables or (
            serial_source(self.terminal.path),
            channel(settings=f'field = "temp"\nunit = "{unit}"\n{settings}'),
        )
        text = f'[node]\nid = "{self.id}"\ndatabase = "node.db"\n{node}\n'
        if self.broker:
            text += f'[mqtt]\nhost = "127.0.0.1"\nport = {self.broker.port}\n{mqtt}\n'
        self.config.write_text(text + "".join(tables))
        return self

    def start(self, connected=True, prelude="", **options):
        """Waits until the agent runs and, unless told not to, until it has opened its sources.

        `prelude` is Python that the agent's process runs first.
        """
        code = f"{prelude}\nfrom wearline.cli import main\nmain()"
        command = [sys.executable, "-c", code] if prelude else WEARLINE
        self.process = self.processes.start(*command, "agent", "--config", self.config, **options)
        self.wait_for(lambda: "is counting" in self.process.log, "the agent to start")
        if connected:
            self.wait_for(
                lambda: all(source.connected for source in self.status().sources), "its sources"
            )
        return self

    def stop(self):
        assert self.process.stop() == 0, self.process.log
        assert "Traceback" not in self.process.log

    def kill(self):
        self.process.stop(signal.SIGKILL)

    def send(self, times, values):
        self.terminal.write(lines(times, values))

    def status(self):
        with NodeReader(self.database) as node:
            return node.status()

    def channel(self, name="board"):
        with NodeReader(self.database) as node:
            return node.channel(name)

    def faults(self):
        return {fault.code for fault in self.status().faults}

    def shown(self):
        """What `wearline status` prints."""
        return json.loads(wearline("status", self.database, "--format", "json").stdout)

    def wait_for(self, condition, what, timeout=60.0):
        """Fails at once if the agent ends."""

        def check():
            assert self.process.poll() is None, self.process.log
            return condition()

        return wait_for(check, what, timeout)

    def wait_for_samples(self, samples, name="board", timeout=60.0):
        self.wait_for(lambda: self.channel(name).samples >= samples, f"{samples} samples", timeout)
        return self.channel(name)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.terminal.__exit__()
