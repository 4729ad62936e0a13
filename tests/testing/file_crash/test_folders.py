import gc
import os
import shutil

import pytest

from storage_sim.testing import file_crash_states
from storage_sim.testing.file_crash import folders
from tests.testing.file_crash.programs import contents, replace

LARGE = b"large" * 300_000


def workload(folder):
    os.pwrite(os.open(folder / "changed", os.O_WRONLY), b"x" * 5000, 10_000)
    replace(folder, sync_file=False)


def overwrite(folder):
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("r+b") as file:
                file.write(b"?")


def through_another_name(folder):
    alias = folder.parent.parent / "alias"
    alias.hardlink_to(folder / "sub" / "large")
    alias.write_bytes(b"?")
    alias.unlink()


@pytest.mark.parametrize("watched_from", [1, 50])
@pytest.mark.parametrize(
    "check",
    [
        overwrite,
        shutil.rmtree,
        through_another_name,
        lambda folder: (folder / "sub" / "more").mkdir(),
        lambda folder: (folder / "sub" / "small").write_bytes(b"?"),
        lambda folder: (folder / "sub").rename(folder / "moved"),
        lambda folder: (folder / "extra").touch(),
    ],
)
def test_no_state_shows_what_a_check_did_to_an_earlier_one(
    folder, monkeypatch, check, watched_from
):
    monkeypatch.setattr(folders, "_WATCHED_FROM", watched_from)
    (folder / "sub").mkdir()
    for name, data in {"sub/large": LARGE, "sub/small": b"s", "changed": LARGE[:80_000]}.items():
        (folder / name).write_bytes(data)
    states = file_crash_states(folder, workload, budget=100)
    kept = list(states)
    expected = [contents(state.folder) for state in kept]
    assert {found["sub/large"] for found in expected} == {LARGE}
    assert len({found["changed"] for found in expected}) == 4
    del kept
    monkeypatch.setattr(folders, "_ROOM", 0)
    for number, state in enumerate(states):
        assert contents(state.folder) == expected[number]
        if number % 3 == 2:
            check(state.folder)
    assert (folder / "sub" / "large").read_bytes() == LARGE


def test_a_file_that_a_check_restores_with_its_time_is_noticed(folder, monkeypatch):
    def workload(folder):
        for name in "abcd":
            (folder / name).write_text(name)

    monkeypatch.setattr(folders, "_ROOM", 0)
    for state in file_crash_states(folder, workload, "kill"):
        if contents(state.folder).get("b"):
            assert (state.folder / "a").read_text() == "a"
            shutil.copy2(state.folder / "b", state.folder / "a")


def test_a_folder_lasts_as_long_as_its_state_and_then_is_cleaned_up(folder):
    state, *_ = file_crash_states(folder, replace)
    (folder / "settings").unlink()
    path = state.folder
    gc.collect()
    assert contents(path) == {"settings": b"red"}
    del state, _
    gc.collect()
    assert not path.parents[1].exists()


def test_links_modes_and_times_are_kept(folder):
    (folder / "tool").touch(0o750)
    os.utime(folder / "tool", (1000, 1000))
    (folder / "twin").hardlink_to(folder / "tool")
    for state in file_crash_states(folder, replace):
        status = (state.folder / "twin").stat()
        assert (status.st_mode & 0o777, status.st_mtime, status.st_nlink) == (0o750, 1000, 2)
