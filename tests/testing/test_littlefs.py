import gc
from contextlib import ExitStack, suppress

import pytest

from storage_sim import DiskError, Emulator
from storage_sim.testing import CrashFailure, crash_states, error_sweep
from storage_sim.testing.littlefs import mount_littlefs
from tests.testing.crash.disks import campaign

littlefs = pytest.importorskip("littlefs")

VERSIONS = [None, b"small", b"large" * 130, b"again" * 60]


def save(fs, name, data):
    with fs.open(name, "wb") as file:
        file.write(data)


def load(fs, name):
    if name not in fs.listdir("/"):
        return None
    with fs.open(name, "rb") as file:
        return file.read()


def workload(disk):
    with mount_littlefs(disk, format=True) as fs:
        disk.mark("formatted")
        for data in VERSIONS[1:]:
            save(fs, "new", data)
            fs.rename("new", "file")
            disk.mark("saved")


def check(state):
    with mount_littlefs(state.disk) as fs:
        assert load(fs, "file") in VERSIONS[state.marks.count("saved") :][:2]
        save(fs, "more", b"x" * 300)
        assert load(fs, "more") == b"x" * 300


@pytest.mark.parametrize("torn", [False, True])
def test_it_survives_every_crash_state(torn):
    states = crash_states(campaign(sectors=64, size=256), workload, start="formatted", torn=torn)
    assert states.check(check).exhaustive
    assert len(states) > 20


@pytest.mark.filterwarnings("ignore:.*sampled")
def test_a_lying_cache_breaks_it():
    stack = campaign({"cache": {"lies": True}}, sectors=64, size=256)
    with pytest.raises(CrashFailure, match="the cache lies"):
        crash_states(stack, workload, start="formatted", budget=100).check(check)


def test_a_failed_mount_formats_nothing():
    disk = Emulator(campaign(sectors=64, size=256))
    with pytest.raises(littlefs.LittleFSError), mount_littlefs(disk):
        pass
    assert disk.summary()["operations"]["writes"] == 0


@pytest.mark.parametrize("fault", [{"kind": "soft_read"}, {"kind": "flush_failure"}], ids=str)
def test_an_error_is_not_swallowed(fault):
    disk = Emulator(campaign("fail_fast", sectors=64, size=256))
    workload(disk)
    with pytest.raises(DiskError), mount_littlefs(disk) as fs:
        disk.inject(**fault)
        save(fs, "other", b"y" * 600)
    with mount_littlefs(disk) as fs:
        assert load(fs, "file") == VERSIONS[-1]
        assert not load(fs, "other")


def test_a_geometry_that_would_abort_the_process_is_refused():
    with pytest.raises(ValueError, match="multiple of the sector size"):
        mount_littlefs(Emulator(campaign(sectors=64, size=256)), block_size=300).__enter__()
    with pytest.raises(ValueError, match="two blocks"):
        mount_littlefs(Emulator(campaign(sectors=4, size=256))).__enter__()


@pytest.mark.parametrize("size", [16, 100, 4096])
def test_other_sector_sizes_work(size):
    disk = Emulator(campaign(sectors=512, size=size))
    workload(disk)
    with mount_littlefs(disk) as fs:
        assert load(fs, "file") == VERSIONS[-1]


@pytest.mark.parametrize("operation", ["get", "put", "flush"])
def test_a_retry_after_one_failure_succeeds(operation):
    def retrying(disk):
        with ExitStack() as stack:
            try:
                fs = stack.enter_context(mount_littlefs(disk))
            except DiskError:
                fs = stack.enter_context(mount_littlefs(disk))
            with suppress(littlefs.LittleFSError):
                return save(fs, "other", b"y" * 600)
            save(fs, "other", b"y" * 600)
        return "retried"

    disk = campaign(sectors=64, size=256)
    cases = list(error_sweep(disk, retrying, setup=workload, operations=operation, modes="once"))
    assert {case.error for case in cases} == {None}
    assert "retried" in {case.result for case in cases}
    for case in cases:
        with mount_littlefs(case.disk) as fs:
            assert (load(fs, "file"), load(fs, "other")) == (VERSIONS[-1], b"y" * 600), case


def test_each_error_that_is_not_handled_leaves_the_block_as_the_disks():
    def short(disk):
        with mount_littlefs(disk, format=True) as fs:
            save(fs, "file", VERSIONS[2])
            load(fs, "file")

    for case in error_sweep(campaign(sectors=64, size=256), short, modes="once"):
        assert isinstance(case.error, DiskError), case


def test_the_block_unmounts_once_and_leaves_nothing_that_could_touch_freed_memory(monkeypatch):
    unmounted, unmount = [], littlefs.lfs.unmount
    monkeypatch.setattr(littlefs.lfs, "unmount", lambda fs: unmounted.append(unmount(fs)))
    disk = Emulator(campaign(sectors=64, size=256))
    with mount_littlefs(disk, format=True) as fs:
        left_open = fs.open("file", "w")
        left_open.write("x" * 700)
    assert len(unmounted) == 1
    with pytest.raises(DiskError, match="reopen it"):
        left_open.close()
    with pytest.raises(ValueError, match="not mounted"):
        fs.listdir("/")
    del left_open
    gc.collect()
    with mount_littlefs(disk) as fs:
        assert load(fs, "file") == b""
        fs.unmount()
    assert len(unmounted) == 2


def test_a_file_that_was_open_at_anothers_error_does_not_close_as_if_it_were_saved():
    disk = Emulator(campaign("cache", sectors=64, size=256))
    with mount_littlefs(disk, format=True) as fs:
        bystander = fs.open("a", "wb", buffering=0)
        bystander.write(b"a" * 700)
        disk.inject("flush_failure")
        with pytest.raises(DiskError):
            save(fs, "b", b"b")
        save(fs, "b", b"b")
        with pytest.raises(littlefs.LittleFSError, match="reopen it"):
            bystander.close()
        assert (load(fs, "a"), load(fs, "b")) == (b"", b"b")
