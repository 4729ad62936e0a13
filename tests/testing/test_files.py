import errno
import gc
import io
import tempfile
import weakref
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim import DiskError, Emulator
from storage_sim.testing import CrashFailure, crash_states
from storage_sim.testing.files import Files
from tests.testing.crash.disks import campaign

DISK = campaign(sectors=256, size=64)


def everything(disk):
    files = Files(disk)
    return {name: files.open(name).read() for name in files.names()}


def crash(disk):
    disk.inject("power_failure", idle=True)
    disk.restart()


def save(files, name, data, mode="wb"):
    with files.open(name, mode) as file:
        file.write(data)
        file.sync()


names = st.sampled_from(["a", "b", "é"])
sizes = st.integers(0, 200)
actions = st.one_of(
    st.tuples(st.just("write"), names, st.sampled_from("wax") | st.just("r+"), sizes, sizes),
    st.tuples(st.just("truncate"), names, sizes),
    st.tuples(st.just("delete"), names),
    st.tuples(st.just("rename"), names, names),
)


class RealFiles:
    def __init__(self, folder):
        self.folder = Path(folder)

    def open(self, name, mode):
        return (self.folder / name).open(mode, buffering=0)

    def delete(self, name):
        (self.folder / name).unlink()

    def rename(self, old, new):
        (self.folder / old).replace(self.folder / new)


def act(files, number, kind, name, *rest):
    try:
        if kind == "write":
            with files.open(name, rest[0] + "b") as file:
                file.seek(rest[1])
                return file.write(bytes([number]) * rest[2]), file.tell()
        if kind == "truncate":
            with files.open(name, "r+b") as file:
                return file.truncate(*rest)
        return getattr(files, kind)(name, *rest)
    except OSError as error:
        return error.errno


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(actions, min_size=4, max_size=20))
def test_they_behave_as_real_files_do(steps):
    disk = Emulator(DISK)
    files = Files(disk)
    with tempfile.TemporaryDirectory() as folder:
        for number, step in enumerate(steps, 1):
            assert act(files, number, *step) == act(RealFiles(folder), number, *step)
        real = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    assert everything(disk) == real
    for name in files.names():
        files.open(name).sync()
    crash(disk)
    assert everything(disk) == real


CHANGES = [
    (lambda files: files.open("a", "xb"), {"a": b""}),
    (lambda files: save(files, "a", b"1" * 100, "ab"), {"a": b"1" * 100}),
    (lambda files: files.open("b" * 70, "xb"), {"a": b"1" * 100, "b" * 70: b""}),
    (lambda files: files.delete("a"), {"b" * 70: b""}),
    (lambda files: save(files, "b" * 70, b"2" * 128, "ab"), {"b" * 70: b"2" * 128}),
    (lambda files: files.rename("b" * 70, "c"), {"c": b"2" * 128}),
    (lambda files: files.open("c", "r+b").truncate(5), {"c": b"2" * 5}),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layers", [[], ["fail_fast"]], ids=str)
def test_each_change_is_atomic_and_durable_through_two_torn_crashes(layers):
    versions = [{}, *(after for _, after in CHANGES)]
    met = []

    def workload(disk):
        files = Files(disk)
        for change, _ in CHANGES:
            change(files)
            disk.mark("done")

    def check(state):
        found = everything(state.disk)
        assert found in versions[len(state.marks) :][:2]
        met.append(found)
        if len(state.marks) in (0, 3):
            again = state.crash_again(lambda disk: Files(disk).open("z", "xb"))
            again.check(lambda second: everything(second.disk) in (found, {**found, "z": b""}))

    crash_states(campaign(*layers, sectors=256, size=64), workload, torn=True).check(check)
    assert all(version in met for version in versions)


def test_a_rename_without_a_sync_leaves_the_classic_empty_file():
    def workload(disk):
        files = Files(disk)
        save(files, "settings", b"old")
        disk.mark("saved")
        files.open("new", "wb").write(b"new")
        files.rename("new", "settings")

    with pytest.raises(CrashFailure, match="returned False") as failure:
        states = crash_states(DISK, workload, start="saved")
        states.check(lambda state: everything(state.disk)["settings"] in (b"old", b"new"))
    assert everything(failure.value.state.disk) == {"settings": b""}


def test_a_decayed_table_brings_no_deleted_file_back():
    for copy in (0, 64):
        disk = Emulator(campaign("fail_fast", sectors=256, size=64))
        files = Files(disk)
        save(files, "kept", b"data")
        save(files, "gone", b"data")
        files.delete("gone")
        disk.inject("decay", sector=copy)
        assert everything(disk) == {"kept": b"data"}
    disk.inject("decay", sector=0)
    with pytest.raises(DiskError):
        Files(disk)


def test_a_disk_with_other_content_is_not_taken_for_blank():
    disk = Emulator(DISK)
    disk.put(0, b"Something else".ljust(64))
    with pytest.raises(DiskError, match="not blank"):
        Files(disk)


def test_a_full_disk_or_table_loses_nothing():
    disk = Emulator(DISK)
    files = Files(disk)
    save(files, "a", b"x" * 128 * 64)
    with pytest.raises(OSError, match="disk is full") as error:
        save(files, "a", b"y", "ab")
    assert error.value.errno == errno.ENOSPC
    with pytest.raises(OSError, match="table of files is full"):
        for number in range(20):
            files.open(f"{number:255}", "xb")
    names = files.names()
    crash(disk)
    assert Files(disk).names() == names
    assert everything(disk)["a"] == b"x" * 128 * 64


def test_growth_without_a_sync_lasts_until_the_power_fails():
    disk = Emulator(DISK)
    first, second = Files(disk), Files(disk)
    first.open("a", "wb").write(b"one")
    second.open("b", "wb").write(b"two")
    assert everything(disk) == {"a": b"one", "b": b"two"}
    crash(disk)
    with pytest.raises(OSError, match="make a new Files"):
        first.open("a")
    assert everything(disk) == {"a": b"", "b": b""}


def test_files_do_not_keep_their_disk_alive():
    disk = Emulator(DISK)
    save(Files(disk), "a", b"data")
    reference = weakref.ref(disk)
    del disk
    gc.collect()
    assert reference() is None


def test_a_huge_disk_holds_files():
    disk = Emulator({"disk": {"size": "4TB"}, "stack": ["raw"]})
    save(Files(disk), "a", b"data")
    crash(disk)
    assert everything(disk) == {"a": b"data"}


def test_misuse_is_refused():
    files = Files(Emulator(DISK))
    with pytest.raises(ValueError, match="must be binary"):
        files.open("a", "w")
    with pytest.raises(ValueError, match="1 to 255 bytes"):
        files.open("", "wb")
    file = files.open("a", "wb")
    with pytest.raises(io.UnsupportedOperation):
        file.read(1)
    with pytest.raises(io.UnsupportedOperation):
        files.open("a").write(b"x")
    files.delete("a")
    with pytest.raises(FileNotFoundError, match="deleted while open"):
        file.write(b"x")
    with pytest.raises(ValueError, match="more than 512 sectors"):
        Files(Emulator(campaign()))


def test_a_failed_sync_does_not_lay_bare_what_a_deleted_file_held():
    disk = Emulator(campaign("cache", sectors=256, size=64))
    files = Files(disk)
    with files.open("old", "wb") as file:
        file.write(b"secret")
        file.sync()
    files.delete("old")
    with files.open("new", "wb") as file:
        file.write(b"hello!")
        disk.inject("flush_failure")
        with pytest.raises(DiskError):
            file.sync()
    assert everything(disk) == {"new": b""}


def test_a_campaign_is_not_taken_for_a_disk():
    with pytest.raises(TypeError, match="not a campaign"):
        Files(DISK)


@pytest.mark.parametrize("mode", ["ab", "r+b"])
def test_a_sync_fails_once_if_another_files_failed_sync_lost_its_writes(mode):
    disk = Emulator(campaign("cache", sectors=256, size=64))
    files = Files(disk)
    for name in "abc":
        save(files, name, b"old")
    a, b = files.open("a", mode), files.open("b", "ab")
    a.write(b"new")
    b.write(b"new")
    disk.inject("flush_failure")
    with pytest.raises(DiskError):
        b.sync()
    files.open("c").sync()
    a.write(b"more")
    with pytest.raises(DiskError, match="'a' were lost when another file's sync failed"):
        a.sync()
    save(files, "a", b"!", "ab")
    crash(disk)
    assert everything(disk) == {"a": b"old!", "b": b"old", "c": b"old"}


@pytest.mark.parametrize(
    ("remove", "after"),
    [
        (lambda files: files.delete("a", durable=False), None),
        (lambda files: files.open("a", "r+b").truncate(0, durable=False), b""),
    ],
)
def test_a_removal_that_is_not_durable_may_be_undone_until_a_sync(remove, after):
    def workload(disk):
        files = Files(disk)
        save(files, "a", b"1" * 100)
        other = files.open("b" * 70, "xb")
        disk.mark("saved")
        remove(files)
        disk.mark("removed")
        other.write(b"2" * 100)  # into the blocks that have come free
        other.sync()
        disk.mark("synced")

    states = crash_states(DISK, workload, start="saved", torn=True)
    found = {(state.marks[-1], everything(state.disk).get("a")) for state in states}
    undone = {(mark, b"1" * 100) for mark in ("saved", "removed")}
    assert found == undone | {(mark, after) for mark in ("saved", "removed", "synced")}
