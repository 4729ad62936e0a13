import pytest

from storage_sim import DiskError, Emulator
from storage_sim.testing import CrashFailure, crash_states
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
def test_an_error_is_not_swallowed_and_stops_all_writing(fault):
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
