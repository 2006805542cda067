"""What the manual tells an operator to type, and what must then be true."""

import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

from tests.support.processes import wait_for
from tests.targets.systemd.machine import BROKER
from wearline import count

UNITS = "wearline-agent wearline-server"
STATUS = "sudo -u wearline wearline status /var/lib/wearline/node.db --format json"
ACL = "install -o mosquitto -m 600 deploy/mosquitto/acl /etc/mosquitto/wearline"
SET_UP_BROKER = f"""
deploy/mosquitto/make-certificates.sh certificates {BROKER}
install -d -o mosquitto /etc/mosquitto/wearline
install -o mosquitto -m 600 certificates/broker.{{crt,key}} /etc/mosquitto/wearline
{ACL}
sudo -u mosquitto mosquitto_passwd -b -c /etc/mosquitto/wearline/passwords wearline-server one
sudo -u mosquitto mosquitto_passwd -b /etc/mosquitto/wearline/passwords cabinet-7 two
cp deploy/mosquitto/mosquitto.conf /etc/mosquitto/mosquitto.conf
systemctl restart mosquitto
"""
SET_UP_BOTH = f"""
sed s/ttyACM0/ttyUSB0/ deploy/examples/solder-joint.toml >/etc/wearline/node.toml
echo two >password
install -g wearline -m 640 password /etc/wearline
install -m 644 certificates/ca.crt /etc/wearline
cat >>/etc/wearline/server.env <<END
WEARLINE_BROKER=mqtts://wearline-server@{BROKER}
WEARLINE_BROKER_PASSWORD=one
OPTIONS=--broker-ca-file /etc/wearline/ca.crt
END
"""


class Operator:
    def __init__(self, machine, name):
        self.machine, self.name, self.start_s = machine, name, time.monotonic()
        self.sh = machine.sh

    def say(self, text):
        print(f"{self.name}, {time.monotonic() - self.start_s:4.0f} s: {text}", flush=True)

    def set_up(self):
        self.machine.boot()
        self.sh(SET_UP_BROKER + SET_UP_BOTH)
        self.say("booted, with the broker set up")

    def check(self):
        command = "sudo -u wearline wearline check --config /etc/wearline/node.toml --seconds 20"
        with ThreadPoolExecutor() as pool:
            checking = pool.submit(self.sh, command)
            while not checking.done():
                self.machine.send(1, every_s=0.5)
        checking.result()
        # What is still on its way would be counted.
        self.sh("timeout 5 cat /dev/ttyUSB0 >/dev/null || true")
        self.machine.sent.clear()
        self.say("`wearline check` passes")

    def start(self):
        self.sh(f"systemctl enable --now {UNITS}")
        self.say("both units are ready")

    def api(self, path):
        return self.sh(f"curl --silent --fail http://127.0.0.1:8080/api/v1/{path}", check=False)

    def channel(self):
        """The server's account of the node's only channel, and its address."""
        for node in json.loads(self.api("nodes") or '{"nodes": []}')["nodes"]:
            for each in node["channels"]:
                path = f"nodes/{node['id']}/channels/{each['name']}"
                return json.loads(self.api(path)), path
        return {}, None

    def count_more(self, lines, after):
        """The node and the server must then hold every line since the start, and no other."""
        self.machine.wait_for(
            "ls -l /proc/$(systemctl show -P MainPID wearline-agent)/fd | grep ttyUSB0"
        )
        time.sleep(3)
        self.machine.send(lines)
        sent = self.machine.sent

        def level():
            time.sleep(3)
            found = self.channel()[0]
            return found.get("samples", 0) >= len(sent) and found

        served = wait_for(level, f"the server to have {len(sent)} samples", 900)
        (stored,) = json.loads(self.sh(STATUS))["channels"]
        for found in (served, stored):
            assert (found["samples"], found["damage"]) == (len(sent), served["damage"]), found
            assert found["half_cycles"] == served["half_cycles"] > 0, found
        self.say(
            f"{after}: node and server have all {len(sent)} samples, damage {served['damage']}"
        )
        return served

    def restarts(self):
        return self.sh(f"systemctl show -P NRestarts {UNITS}").split()

    def back_up(self):
        command = "sudo -u wearline-server wearline"
        copy = "/var/lib/wearline-server/backup.db"
        self.sh(f"{command} backup {copy}")
        (held,) = json.loads(self.sh(f"{command} fleet list --format json --database {copy}"))
        assert held["damage"] == self.channel()[0]["damage"], held
        self.say("plain `wearline backup` holds the same damage")


def from_scratch(operator):
    operator.set_up()
    operator.check()
    operator.start()
    operator.count_more(300, "at first")
    operator.back_up()
    operator.machine.wait_for(
        "[ $(($(cut -d. -f1 /proc/uptime) - 90))000000 -gt "
        f"$(systemctl show -P ActiveEnterTimestampMonotonic {UNITS} | sort -n | tail -1) ]"
    )
    assert operator.restarts() == ["0", "0"], "a watchdog was not fed"
    # Only the watchdog can bring a unit back from SIGSTOP.
    for number, signal in enumerate(("KILL", "STOP"), 1):
        operator.sh(f"systemctl kill --signal {signal} {UNITS}")
        for unit in UNITS.split():
            is_restarted = f"[ $(systemctl show -P NRestarts {unit}) = {number} ]"
            operator.machine.wait_for(f"{is_restarted} && systemctl is-active {unit}")
        operator.count_more(100, f"after SIG{signal}")
    # The files that were set up by hand are synced, as they would long have been.
    operator.sh("sync")
    operator.machine.reset()
    operator.count_more(100, "after a reset")


def upgrade(operator):
    operator.set_up()
    operator.start()
    before = operator.count_more(600, "release 1.0")
    cycles = f"{operator.channel()[1]}/cycles.csv"
    wait_for(lambda: operator.channel()[0]["storage"]["samples"] == 600, "the cycles", 900)
    rows, old = operator.api(cycles), operator.sh("readlink /opt/wearline/current")
    assert len(rows.splitlines()) > 2

    operator.sh("PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels PIP_NO_COMPILE=0 /upgrade/deploy/install.sh")
    operator.sh(f"cd /upgrade; {ACL}; systemctl reload mosquitto; systemctl is-active {UNITS}")
    assert operator.sh("readlink /opt/wearline/current") != old
    # Open half cycles are scored afresh, and releases round a power differently.
    upgraded = operator.count_more(0, "upgraded by install.sh")
    assert math.isclose(upgraded["damage"], before["damage"], rel_tol=1e-13)
    assert operator.api(cycles) == rows
    after = operator.count_more(300, "counting on")
    assert after["half_cycles"] == len(count(operator.machine.sent, rate=1 / 60))
    assert operator.restarts() == ["0", "0"]
    operator.back_up()
