"""`serve`, `inject` and `status` as users type them."""

import json
import shlex
import signal
import subprocess
import sys

import pytest

from storage_sim.cli import main
from storage_sim.results.store import open_results
from storage_sim.testing.recording import Record, Recording
from tests.nbd import client as nbd
from tests.nbd.serving import SECTOR, eventually, raid5, run

A, B = b"a" * SECTOR, b"b" * SECTOR


@pytest.fixture
def command(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def type_in(line):
        monkeypatch.setattr(sys, "argv", ["storage-sim", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return type_in


def test_a_killed_servers_writes_come_back_from_its_recording(serve_command, command, folder):
    (folder / "c.json").write_text(json.dumps(raid5("cache")), encoding="utf-8")
    (folder / "image").write_bytes(A * 4)
    running = serve_command("c.json", "--load", "image", "--save", "image", "--record", "log")
    client = running.connect()
    client.write(SECTOR, B * 2)
    client.command(nbd.TRIM, 2 * SECTOR, SECTOR)
    client.write(9 * SECTOR + 1, b"b")
    client.command(nbd.FLUSH)
    running.stop(signal.SIGKILL)
    assert (folder / "image").read_bytes() == A * 4
    with (folder / "log").open("ab") as log:
        log.write(b"\x01\x00")  # as if it had been killed within a record

    status, _, err = command("serve c.json --unix disk --load log --save log")
    assert status == 2 and "This is a recording" in err
    assert serve_command("c.json", "--load", "log", "--save", "image").stop(signal.SIGINT)[0] == 0
    image = A + B + bytes(SECTOR) + A + bytes(5 * SECTOR + 1) + b"b"
    assert (folder / "image").read_bytes() == image.ljust(192 * SECTOR, b"\0")


def test_a_whole_session(serve_command, command, folder):
    campaign = raid5("cache", sweep={"seed": [1, 2]}, workload={"random": {"rate": "1/s"}})
    (folder / "c.json").write_text(json.dumps(campaign), encoding="utf-8")
    (folder / "image").write_bytes(A * 4)
    options = "c.json --out out --load image --save image --record log --speed 100"
    running = serve_command(*options.split())
    client = running.connect()
    assert client.read(0, SECTOR) == A
    client.write(SECTOR + 1, b"b")
    client.command(nbd.FLUSH)
    assert command("inject --control control mark name=flushed")[0] == 0
    client.write(2 * SECTOR, B, nbd.FUA)

    running.inject("disk_failure disk=3")
    failed_at = running.status()["time"]
    eventually(lambda: running.status()["time"] > failed_at)
    running.inject("replace disk=3")
    status, out, _ = command("inject --control control disk_failure disk=0")
    assert (status, out.split(": ")[1]) == (0, "injected disk_failure on disk 0.\n")
    status, out, err = command("inject --control control decay disk=7")
    assert (status, out) == (2, "") and "There is no disk 7" in err
    out = command("status --control control")[1]
    assert "  disk 0         failed\n" in out and "2 writes, " in out and " 1 flush" in out
    assert "1 flushes" not in out
    command("inject --control control decay disk=1 sector=0")
    for kind in ("power_failure", "restart"):
        running.inject(kind)
    running.connect().write(20 * SECTOR, B)
    live = json.loads(command("status --control control --json")[1], parse_constant=pytest.fail)

    status, out, err = running.stop(signal.SIGTERM)
    assert status == 0 and "Saved in out" in out
    assert "does not use the campaign's workload, sweep" in err
    assert "image: Zeros stand in for the sectors that cannot be read: 0, 1." in err
    assert "The recording ends at this power failure" in err
    assert {path.name for path in folder.iterdir()} == {"c.json", "image", "log", "out"}
    image = bytes(2 * SECTOR) + B + A + bytes(16 * SECTOR) + B
    assert (folder / "image").read_bytes() == image.ljust(192 * SECTOR, b"\0")
    results = open_results(folder / "out")
    for part in ("operations", "faults", "layers", "data_loss"):
        assert results["points"][0][part] == live["summary"][part]
    assert live["time"] <= results.measured[0].settings.duration < live["time"] + 3000
    tally = results.measured[0].tally
    assert sum(tally.under("margin_at").values()) == pytest.approx(tally["margin.0"])
    assert (folder / "out" / "report.html").stat().st_size
    assert list(Recording(folder / "log")) == [
        *(Record("base", sector, A) for sector in range(4)),
        Record("put", 1, b"ab" + A[2:]),
        Record("flush"),
        Record("mark", data=b"flushed"),
        Record("put", 2, B, force=True),
    ]


def test_the_bundled_campaign_on_loopback_until_ctrl_c(serve_command, folder):
    options = ["--speed", "0", "--out", "out", "--set", "expect={operations.flushes: 9}"]
    running = serve_command("raid5-server", *options, listen=["--port", "0"])
    assert running.uri.startswith("nbd://127.0.0.1:")
    assert run("nbdinfo", "--size", running.uri).stdout == f"{2**30}\n"
    (folder / "out").write_bytes(b"taken meanwhile")
    status, out, err = running.stop(signal.SIGINT)
    assert status == 1 and "operations.flushes" in out
    assert err.startswith("warning: out has been taken or locked since the server started.")
    assert open_results(folder / "results" / "raid5-server")["name"] == "raid5-server"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "either --unix PATH or --port N"),
        ("--unix s --port 0", "either --unix PATH or --port N"),
        ("--unix s --host 127.0.0.1", "has no address"),
        ("--unix file", "not a socket"),
        ("--unix file --control c --record new", "not a socket"),
        ("--unix s --control s", "the same path"),
        ("--unix s --save new --record new", "the same path"),
        ("--unix s --speed -1", "--speed: Give a number from 0"),
        ("--unix s --speed nan", "--speed: Give a number from 0"),
        ("--unix s --out file", "This is a file"),
        ("--unix s --out run", "already holds a run"),
        ("--unix s --out new --save new/image", "inside --out"),
        ("--unix s --record file", "overwrites nothing"),
        ("--unix s --record no/folder", "Cannot create the recording"),
        ("--unix s --save no/folder", "Cannot save an image"),
        ("--unix s --save run", "not a file that can be replaced"),
        ("--unix s --load missing", "Cannot read the image"),
        ("--unix s --set disk.size=1EiB --set stack.durable.disks=9", "8 EiB"),
        ("--unix s --set 'expect={operations.silnt: 0}'", "Did you mean"),
        ("--unix s --set 'faults=[{kind: decay, rate: 1/ms}]' --speed 60", "lower --speed"),
    ],
)
def test_a_refusal_comes_before_serving_and_leaves_nothing(command, folder, options, message):
    (folder / "file").write_bytes(b"precious")
    (folder / "run").mkdir()
    (folder / "run" / "run.sqlite").touch()
    status, out, err = command(f"serve raid5-server {options}")
    assert (status, out) == (2, "") and message in err
    assert {path.name for path in folder.iterdir()} == {"file", "run"}
    assert (folder / "file").read_bytes() == b"precious"


def test_the_command_line_loads_nothing_of_the_server():
    """So it still works where there are no Unix sockets."""
    code = "import socket, sys; del socket.AF_UNIX; import storage_sim.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"storage_sim.cli.serve" in loaded and b"storage_sim.nbd" not in loaded
