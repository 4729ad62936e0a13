import json
import socket

import pytest

from storage_sim.errors import InputError
from storage_sim.faults.fault import Fault
from storage_sim.nbd.control import ask
from tests.nbd.serving import eventually, plain, raid5


def states(running):
    return [(disk["state"], disk["rebuilt"]) for disk in running.status()["disks"]]


def test_status_follows_a_disk_through_failure_and_rebuild(serve):
    running = serve(raid5(rebuild_time="64s"))
    ok = ("ok", None)
    assert running.inject("Disk-Failure Disk=1") == "At 0 s: injected disk_failure on disk 1."
    assert "nothing to strike" in running.inject("decay disk=1")
    assert states(running) == [ok, ("failed", None), ok, ok]
    assert running.status()["failures_tolerated"] == 0
    running.inject("replace disk=1")
    for now, state in [(0, ("rebuilding", 0)), (16, ("rebuilding", 0.25)), (64, ok)]:
        with running.server.live.held() as machine:
            machine.loop.run_until(now)
        assert states(running) == [ok, state, ok, ok]
    running.inject("offline disk=3 duration.exponential=1h")
    assert states(running)[3] == ("offline", None)


def test_a_scrub_mends_and_a_mark_shows_among_the_events(serve):
    running = serve(raid5("scrub"))
    running.damage("decay", 5)
    assert running.status()["summary"]["faults"]["decay"]["latent"] == 1
    running.inject("scrub")
    running.inject("mark name=010: [done")
    status = running.status()
    assert status["summary"]["faults"]["decay"]["masked"] == 1
    assert status["events"][-1].endswith("mark: 010: [done")
    assert "already on" in running.inject("restart")


def test_every_kind_of_fault_can_be_injected(serve):
    running = serve(raid5("cache"))
    for kind in sorted(Fault.kinds):
        assert kind in running.inject(kind)
    assert running.status()["summary"]["faults"]["decay"]["injected"] == 4


def test_bad_input_is_refused_with_the_fix_and_changes_nothing(serve):
    running = serve(raid5(), speed=1)
    for line, message in [
        ("", "cannot be injected"),
        ("decai", "Did you mean 'decay'?"),
        ("decay sectr=1", "Did you mean 'sector'?"),
        ("decay disk=4", "Use one from 0 to 3"),
        ("decay disk=1 Disk=2", "given twice"),
        ("decay 3", "such as disk=0"),
        ("decay =3", ""),
        ("decay disk=[1", "not valid YAML"),
        ("decay kind=slow", "already given"),
        ("decay at=5", "needs a unit"),
        ("decay rate=1e9/s", "the limit is 10,000"),
        ("replace", "disk: This key is missing"),
        ("replace disk=9", "There is no disk 9"),
        ("scrub", "Add a 'scrub' layer"),
        ("restart now=yes", "Unknown key"),
        ("mark", "needs a name"),
        ("mark " + "x" * 70_000, "Shorten"),
    ]:
        with pytest.raises(InputError) as refusal:
            running.inject(line)
        assert message in str(refusal.value) and "--set" not in str(refusal.value)
    assert running.status()["events"] == []


@pytest.mark.parametrize(
    "line",
    [
        b"hello",
        b"\xff",
        b"[]",
        b"[" * 50_000,
        b'{"format": 2}',
        b'{"format": 1, "command": "reboot"}',
        b'{"format": 1, "command": "inject", "words": 3}',
    ],
    ids=range(7),
)
def test_what_is_no_request_is_refused(serve, line):
    running = serve(plain())
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as stream:
        connection.connect(str(running.control))
        connection.sendall(line + b"\n")
        assert json.loads(stream.readline())["refusal"]
    assert running.status()["power"] == "on"


def test_the_wrong_socket_is_named_as_such(serve, folder):
    running = serve(plain())
    with pytest.raises(InputError, match=r": This is the disk's socket\. Give the control socket"):
        ask(running.path, "status")
    with pytest.raises(InputError, match=r"No server answers here.*--control PATH"):
        ask(folder / "missing", "status")
    eventually(lambda: running.status()["clients"] == 0)


def test_status_shows_a_sound_disk_that_goes_with_its_inner_array(serve):
    mirror = {"durable": {"raid": 1, "disks": 2, "replace_after": "never"}}
    running = serve(plain({"durable": {"raid": 0, "disks": 2, "replace_after": "never"}}, mirror))
    running.inject("disk_failure disk=0")
    assert [state for state, _ in states(running)] == ["failed", "removed", "ok", "ok"]
