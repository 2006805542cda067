"""Runs the real `wearline` command and other programs."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

WEARLINE = [sys.executable, "-m", "wearline.cli"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def port_is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what, timeout=60.0):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def wearline(*arguments, check=True, **options):
    """Runs one command to its end. No outcome may include a traceback."""
    command = [*WEARLINE, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert not check or result.returncode == 0, result.stderr
    return result


class Process(subprocess.Popen):
    """A background process whose standard output and error go to one log file."""

    def __init__(self, command, log_path, **options):
        self.log_path = log_path
        with log_path.open("wb") as log:
            super().__init__(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def stop(self, signal_number=signal.SIGTERM):
        """Signals the process and returns its exit status."""
        self.send_signal(signal_number)
        return self.wait(60)


class Processes(contextlib.AbstractContextManager):
    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def start(self, *command, **options):
        log_path = self.folder / f"process-{len(self.started)}.log"
        self.started.append(Process(command, log_path, **options))
        return self.started[-1]

    def wearline(self, *arguments, **options):
        return self.start(*WEARLINE, *arguments, **options)

    def __exit__(self, *error):
        for process in self.started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(f"--- {process.args}\n{process.log[-4000:]}")
