"""Debian's NBD clients, which share no code with the server."""

import json
import subprocess
from random import Random

from tests.nbd.serving import eventually, program, raid5, run

MIB = 2**20


def array(*above, **more):
    """It holds 3 MiB."""
    return raid5(*above, sectors=256, sector_size=4096, **more)


def qemu_io(running, *commands, check=True):
    """Without `-t writeback` it would force each write."""
    arguments = [word for command in commands for word in ("-c", command)]
    return run("qemu-io", "-f", "raw", "-t", "writeback", running.uri, *arguments, check=check)


def test_nbdinfo_sees_the_export(serve):
    running = serve(array())
    info = json.loads(run("nbdinfo", "--json", "--list", running.uri).stdout)
    (export,) = info["exports"]
    assert (info["protocol"], info["structured"]) == ("newstyle-fixed", False)
    assert (export["export-name"], export["export-size"]) == ("test", 3 * MIB)
    assert all(export[f"can_{what}"] for what in ("flush", "fua", "trim", "zero"))
    assert not export["can_multi_conn"]
    assert [export[f"block_size_{n}"] for n in ("minimum", "maximum")] == [1, 32 * MIB]


def test_nbdcopy_and_qemu_img_agree_although_a_disk_dies(serve, folder):
    running, data = serve(array("end_to_end")), Random(5).randbytes(MIB)
    (folder / "first").write_bytes(data + bytes(MIB) + data)
    (folder / "second").write_bytes(bytes(MIB) + data + data[::-1])
    run("nbdcopy", folder / "first", running.uri)
    running.inject("disk_failure disk=2")
    run("qemu-img", "compare", "-f", "raw", "-F", "raw", folder / "first", running.uri)
    run("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", folder / "second", running.uri)
    run("nbdcopy", running.uri, folder / "back")
    assert (folder / "back").read_bytes() == (folder / "second").read_bytes()


def test_qemu_io_meets_each_fate(serve):
    running = serve(array())
    qemu_io(running, "write -P 7 0 64k", "write -z 20001 99", "discard 32k 4k")
    qemu_io(running, "read -P 0 20001 99", "read -P 7 20100 999", "read -P 0 32k 4k")
    running.damage("decay", 0)
    running.damage("decay", 3, copies=2)
    running.damage("undetectable_decay", 6)
    qemu_io(running, "read -P 7 0 4k")
    assert "Input/output error" in qemu_io(running, "read 12k 4k", check=False).stdout
    assert "verification failed" in qemu_io(running, "read -P 7 24k 4k", check=False).stdout


def test_qemu_io_loses_what_it_did_not_flush(serve):
    running = serve(array("cache"))
    qemu_io(running, "write -P 1 0 64k")
    qemu_io(running, "write -P 2 0 64k", "sigraise 9", check=False)  # or it flushes as it closes
    assert running.connect().read(0, 2**16) == b"\2" * 2**16
    running.inject("power_failure")
    assert "the power is off" in qemu_io(running, "read 0 1", check=False).stderr
    running.inject("restart")
    qemu_io(running, "read -P 1 0 64k")


def test_fio_verifies_while_a_disk_dies_and_is_rebuilt(serve, folder):
    running = serve(array("scrub", "end_to_end", rebuild_time="5min"), speed=1000)
    job = "--name=verify --ioengine=nbd --rw=randwrite --bsrange=512-16k --iodepth=4 --size=3m"
    job += " --verify=crc32c --verify_backlog=16 --verify_fatal=1 --time_based --runtime=100"
    command = [program("fio"), *job.split(), f"--uri={running.uri}", "--thread", "--rate_iops=1000"]

    def counts():
        assert fio.poll() is None, fio.stdout.read()
        return running.status()["summary"]["layers"]["durable"]

    def wait_for(name, more):
        enough = counts()[name] + more
        eventually(lambda: counts()[name] >= enough)

    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as fio:
        try:
            wait_for("reads", 100)
            running.inject("disk_failure disk=1")
            wait_for("degraded_reads", 30)
            running.inject("replace disk=1")
            eventually(lambda: counts()["rebuilds"])
            running.inject("disk_failure disk=3")  # Now the rebuilt disk is needed.
            wait_for("degraded_reads", 30)
        finally:
            fio.terminate()
        assert "err= 0" in fio.stdout.read()
    client = running.connect()
    assert len(client.read(0, 3 * MIB)) == 3 * MIB
    operations = running.status()["summary"]["operations"]
    assert (operations["failed"], operations["silent"]) == (0, 0)
