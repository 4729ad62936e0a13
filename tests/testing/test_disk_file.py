import errno
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim import DiskError, Emulator
from storage_sim.testing import crash_states
from storage_sim.testing.disk_file import DiskFile
from tests.testing.crash.disks import campaign, raid


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 88), st.binary(max_size=40) | st.integers(-1, 60))))
def test_it_reads_and_writes_as_a_file_in_memory_does(accesses):
    file = DiskFile(Emulator(campaign("fail_fast", raid(5, 3), "end_to_end", sectors=4)))
    model = io.BytesIO(bytes(128))
    for offset, what in accesses:
        assert file.seek(offset) == model.seek(offset)
        method = "read" if isinstance(what, int) else "write"
        assert getattr(file, method)(what) == getattr(model, method)(what)
        assert file.tell() == model.tell()
    assert file.seek(-128, io.SEEK_END) == 0
    assert file.read() == model.getvalue()


def test_the_standard_library_can_sit_on_it():
    disk = Emulator(campaign(sectors=64, size=512))
    with io.BufferedRandom(DiskFile(disk)) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.txt", "hello " * 300)
    assert zipfile.ZipFile(DiskFile(disk)).read("a.txt") == b"hello " * 300


def test_a_write_beyond_the_end_changes_nothing():
    file = DiskFile(Emulator(campaign()))
    file.seek(-2, io.SEEK_END)
    with pytest.raises(OSError) as error:
        file.write(b"abc")
    assert error.value.errno == errno.ENOSPC
    assert file.read(5) == bytes(2)
    assert file.read(5) == b""
    with pytest.raises(OSError, match="before the start"):
        file.seek(-1)
    file.close()
    with pytest.raises(ValueError, match="closed"):
        file.write(b"a")


def test_errors_come_through_and_whole_sectors_are_not_read_first():
    disk = Emulator(campaign("fail_fast"))
    disk.inject("decay", sector=0)
    with pytest.raises(DiskError):
        DiskFile(disk).write(b"part")
    DiskFile(disk).write(b"w" * 16)
    assert DiskFile(disk).read(3) == b"www"


@pytest.mark.parametrize(("method", "kept"), [("sync", {b"x"}), ("flush", {b"x", b"\0"})])
def test_only_sync_makes_it_durable(method, kept):
    def workload(disk):
        with DiskFile(disk) as file:
            file.write(b"x")
            getattr(file, method)()
        disk.mark("closed")

    states = crash_states(campaign(), workload, start="closed")
    assert {DiskFile(state.disk).read(1) for state in states} == kept
