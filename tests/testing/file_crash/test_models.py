"""The expected states are worked out by hand from the table in docs/file-crash-testing.md."""

import os
import sqlite3
from contextlib import closing
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.testing import CrashFailure, SampledWarning, file_crash_states
from tests.testing.file_crash.programs import contents, replace, sync

MODELS = ["kill", "ext4", "posix"]


def seen(folder, workload, model, name="settings", after="saved"):
    states = file_crash_states(folder, workload, model)
    assert states.exhaustive
    return {contents(s.folder).get(name) for s in states if after is None or after in s.marks}


def names_seen(folder, workload, model):
    states = file_crash_states(folder, workload, model)
    return {" ".join(sorted(contents(state.folder).keys() - {"settings"})) for state in states}


@pytest.mark.parametrize("model", MODELS)
def test_a_careful_replace_is_safe(folder, model):
    assert seen(folder, replace, model) == {b"green"}
    assert seen(folder, replace, model, after=None) == {b"red", b"green"}
    assert contents(folder) == {"settings": b"red"}


@pytest.mark.parametrize("model", ["ext4", "posix"])
def test_without_a_sync_of_the_folder_the_rename_can_be_lost(folder, model):
    assert seen(folder, partial(replace, sync_folder=False), model) == {b"red", b"green"}


def test_without_a_sync_of_the_file_it_can_be_short_or_zeros_or_under_posix_garbage(folder):
    workload = partial(replace, sync_file=False)
    on_ext4 = {b"", b"gre", b"green", bytes(3), bytes(5)}
    assert seen(folder, workload, "kill") == {b"green"}
    assert seen(folder, workload, "ext4") == on_ext4
    on_posix = seen(folder, workload, "posix")
    assert on_posix > on_ext4
    assert sorted(map(len, on_posix - on_ext4)) == [3, 5]


def test_a_kill_leaves_each_prefix_of_the_calls(folder):
    def rewrite(folder):
        with (folder / "settings").open("wb", buffering=0) as file:
            file.write(b"gr")
            file.write(b"een")

    states = file_crash_states(folder, rewrite, model="kill")
    assert [contents(state.folder)["settings"] for state in states] == [
        b"red",
        b"",
        b"gr",
        b"green",
    ]


def test_directory_operations_are_a_prefix_on_ext4_and_any_sensible_subset_under_posix(folder):
    def workload(folder):
        (folder / "a").mkdir()
        (folder / "b").mkdir()
        (folder / "a").rename(folder / "c")

    assert names_seen(folder, workload, "ext4") == {"", "a", "a b", "b c"}
    assert names_seen(folder, workload, "posix") == {"", "a", "a b", "b c", "b", "c"}


def test_unsynced_blocks_land_in_any_order(folder):
    (folder / "settings").write_bytes(b"o" * 8192)

    def overwrite(folder):
        os.pwrite(os.open(folder / "settings", os.O_WRONLY), b"n" * 8192, 0)
        print("saved")

    halves = [b"o" * 4096, b"n" * 4096]
    assert seen(folder, overwrite, "ext4") == {a + b for a in halves for b in halves}


def test_an_fsync_keeps_a_new_files_name_on_ext4_alone(folder):
    def create(folder):
        (folder / "log").write_bytes(b"x")
        sync(folder / "log")
        print("saved")

    assert seen(folder, create, "ext4", "log") == {b"x"}
    assert seen(folder, create, "posix", "log") == {b"x", None}


def test_under_posix_a_sync_of_a_new_folder_does_not_keep_its_own_name(folder):
    def create(folder):
        (folder / "a").mkdir()
        (folder / "a" / "b").mkdir()
        sync(folder / "a")
        print("saved")

    assert seen(folder, create, "ext4", "a/b") == {True}
    assert seen(folder, create, "posix", "a/b") == {True, None}


@pytest.mark.parametrize("model", ["ext4", "posix"])
def test_a_sync_of_the_wrong_file_saves_nothing(folder, model):
    def workload(folder):
        (folder / "new").write_bytes(b"g")
        sync(folder / "settings")
        replace(folder, b"g", sync_file=False)

    assert b"" in seen(folder, workload, model)


def test_on_ext4_an_fsync_saves_directory_operations_only_up_to_the_files_last_change(folder):
    def workload(folder):
        (folder / "a").mkdir()
        (folder / "b").write_bytes(b"x")
        (folder / "c").mkdir()
        sync(folder / "b")
        print("saved")

    assert seen(folder, workload, "ext4", "a") == {True}
    assert seen(folder, workload, "ext4", "c") == {True, None}


@pytest.mark.parametrize("model", ["ext4", "posix"])
@pytest.mark.parametrize(
    ("at", "lengths"), [(0, {3, 4096, 8189}), (3, {4096, 8189}), (4096, {8189})]
)
def test_a_synchronous_write_saves_only_the_length_that_it_needs(folder, model, at, lengths):
    def workload(folder):
        os.pwrite(os.open(folder / "settings", os.O_WRONLY), b"a" * 8186, 3)
        os.pwrite(os.open(folder / "settings", os.O_WRONLY | os.O_SYNC), b"b", at)
        print("saved")

    assert set(map(len, seen(folder, workload, model))) == lengths


@pytest.mark.parametrize("flag", [os.O_SYNC, os.O_DSYNC])
def test_a_synchronous_write_saves_itself_and_not_the_rest_of_the_file(folder, flag):
    (folder / "settings").write_bytes(bytes(4097))

    def workload(folder):
        os.pwrite(os.open(folder / "settings", os.O_WRONLY), b"a", 0)
        os.pwrite(os.open(folder / "settings", os.O_WRONLY | flag), b"b", 4096)
        print("saved")

    assert {data[:1] + data[-1:] for data in seen(folder, workload, "ext4")} == {b"ab", b"\0b"}


@pytest.mark.parametrize("model", MODELS)
def test_what_was_cut_off_does_not_come_back_when_the_file_grows(folder, model):
    (folder / "settings").write_bytes(b"x" * 9000)

    def workload(folder):
        file = os.open(folder / "settings", os.O_WRONLY)
        os.pwrite(file, b"y", 8500)
        os.ftruncate(file, 2)
        os.ftruncate(file, 9000)
        os.fdatasync(file)
        print("saved")

    assert seen(folder, workload, model) == {b"xx" + bytes(8998)}


def test_a_mode_can_be_lost(folder):
    (folder / "settings").chmod(0o644)
    states = file_crash_states(folder, ["sh", "-c", "chmod 600 settings; echo saved"])
    modes = {(s.folder / "settings").stat().st_mode & 0o777 for s in states if s.marks}
    assert modes == {0o644, 0o600}


@pytest.mark.filterwarnings("ignore::storage_sim.testing.SampledWarning")
@pytest.mark.parametrize(
    ("journal", "synchronous", "model", "found"),
    [
        ("delete", "full", "ext4", {"old", "new"}),  # Its journal's removal is not synced.
        ("delete", "extra", "posix", {"new"}),
        ("wal", "full", "posix", {"new"}),
    ],
)
def test_sqlite_keeps_the_promises_of_its_manual(folder, journal, synchronous, model, found):
    def run(folder, *statements):
        with closing(sqlite3.connect(folder / "db", isolation_level=None)) as database:
            return [database.execute(statement).fetchall() for statement in statements][-1]

    def update(folder):
        with closing(sqlite3.connect(folder / "db", isolation_level=None)) as database:
            database.executescript(f"PRAGMA synchronous={synchronous}; UPDATE t SET v = 'new'")
            print("saved")

    run(folder, f"PRAGMA journal_mode={journal}", "CREATE TABLE t AS SELECT 'old' AS v")
    values = {
        (run(state.folder, "PRAGMA synchronous=off", "SELECT v FROM t")[0][0], bool(state.marks))
        for state in file_crash_states(folder, update, model, budget=100)
    }
    assert {value for value, _ in values} == {"old", "new"}
    assert {value for value, is_saved in values if is_saved} == found


def failure_of(states, check):
    with pytest.raises(CrashFailure) as caught:
        states.check(check)
    return caught.value


def test_a_failure_is_reduced_and_names_the_missing_sync(folder):
    def workload(folder):
        (folder / "a").write_bytes(b"noise")
        replace(folder, sync_folder=False)

    def is_saved(state):
        return not state.marks or (state.folder / "settings").read_bytes() == b"green"

    failure = failure_of(file_crash_states(folder, workload, "posix"), is_saved)
    assert contents(failure.state.folder) == {
        "a": b"noise",
        "new": b"green",
        "settings": b"red",
    }
    assert "6  rename new to settings   lost" in str(failure)
    assert "an fsync of the folder is missing before call 7" in str(failure)


def test_a_sample_is_announced_and_repeats_with_its_seed(folder):
    def workload(folder):
        (folder / "big").write_bytes(b"x" * 4096 * 30)

    def sample(seed):
        with pytest.warns(SampledWarning):
            states = file_crash_states(folder, workload, budget=20, seed=seed)
        assert not states.exhaustive
        return [contents(state.folder).get("big") for state in states]

    assert len(set(sample(1))) == 20
    assert sample(1) == sample(1) != sample(2)


def test_a_recovery_can_crash_too(folder):
    def recover(folder):
        (folder / "settings").write_bytes((folder / "settings").read_bytes())

    def survives(state):
        (state.folder / "settings").unlink()  # The second crash starts from the first all the same.
        state.crash_again(recover).check(lambda again: contents(again.folder)["settings"] != b"")

    text = str(failure_of(file_crash_states(folder, replace, "kill"), survives))
    assert "its recovery begins" in text
    assert "1  open settings with O_TRUNC" in text


def test_hypothesis_shrinks_the_workload(folder):
    tried = []

    @settings(database=None, derandomize=True, deadline=None)
    @given(st.integers(0, 4))
    def append_is_atomic(size):
        def append(folder):
            with (folder / "settings").open("ab") as file:
                file.write(b"x" * size)
            (folder / "done").mkdir()

        tried.append(size)
        states = file_crash_states(folder, append)
        states.check(lambda state: len(contents(state.folder)["settings"]) in (3, 3 + size))

    with pytest.raises(CrashFailure):
        append_is_atomic()
    assert tried[-1] == 2
