"""Servers for the tests, in a thread or as the real command, and Debian's clients."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest

from storage_sim.campaign.load import load_single
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.options import Options
from storage_sim.nbd.control import ask
from storage_sim.nbd.listeners import unix_listener
from storage_sim.nbd.live import LiveMachine
from storage_sim.nbd.server import Server
from tests.nbd.client import Client

SECTOR = 512
PACKAGES = {
    "fusermount3": "fuse3",
    "qemu-io": "qemu-utils",
    "qemu-img": "qemu-utils",
    "nbdinfo": "libnbd-bin",
    "nbdcopy": "libnbd-bin",
    "nbdfuse": "libnbd-bin",
    "fio": "fio",
}
COMMAND = [sys.executable, "-m", "storage_sim"]


def plain(*layers, sectors=64, sector_size=SECTOR, **more):
    disk = {"sectors": sectors, "sector_size": sector_size}
    return {"name": "test", "disk": disk, "stack": ["raw", *layers], **more}


def raid5(*above, rebuild_time="0s", **more):
    array = {"raid": 5, "disks": 4, "replace_after": "never", "rebuild_time": rebuild_time}
    return plain("fail_fast", "careful", {"durable": array}, *above, **more)


def program(name):
    """Its path. Without it the test is skipped, except in CI."""
    if path := shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"):
        return path
    reason = f"needs {name}, from Debian's package {PACKAGES.get(name, 'e2fsprogs')}"
    return pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)


def run(name, *arguments, check=True, **options):
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen within a minute"
        time.sleep(0.005)
    return result


class Running:
    def __init__(self, folder):
        self.path, self.control = folder / "disk", folder / "control"
        self.uri = f"nbd+unix:///?socket={self.path}"
        self.cleanup = ExitStack()

    def greeted(self, **options):
        client = Client(self.path, **options)
        self.cleanup.callback(client.close)
        return client

    def connect(self):
        return self.greeted().go()

    def inject(self, line):
        return ask(self.control, "inject", words=line.split())

    def status(self):
        return ask(self.control, "status")


class InThread(Running):
    def __init__(self, folder, campaign, *, speed=0.0, **options):
        super().__init__(folder)
        self.machine = Machine(load_single(campaign), options=Options(restarts_itself=True))
        self.said = []
        self.server = Server(LiveMachine(self.machine, speed), "test", self.said.append, **options)
        sockets = [self.cleanup.enter_context(unix_listener(p)) for p in (self.path, self.control)]
        self.server.live.start()
        thread = threading.Thread(target=self.server.run, args=sockets)
        thread.start()
        self.cleanup.callback(thread.join)
        self.cleanup.callback(self.server.stop)

    def damage(self, kind, sector, copies=1):
        for place in self.machine.stack.top.locate(sector)[:copies]:
            self.inject(f"{kind} disk={place.disk} sector={place.sector}")


class AsCommand(Running):
    def __init__(self, folder, *arguments, listen=("--unix", "disk")):
        super().__init__(folder)
        command = [*COMMAND, "serve", *listen, "--control", "control", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = self.cleanup.enter_context(subprocess.Popen(command, cwd=folder, **pipes))
        self.cleanup.callback(self.process.kill)
        first_line = self.process.stdout.readline()
        assert first_line.startswith("Serving"), self.process.stderr.read()
        self.uri = first_line.split()[-1]

    def stop(self, signal):
        """Its exit status, output and error output."""
        self.process.send_signal(signal)
        out, err = self.process.communicate(timeout=120)
        return self.process.returncode, out, err
