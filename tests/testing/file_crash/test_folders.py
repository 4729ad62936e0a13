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


@pytest.mark.parametrize(
    "check",
    [contents, overwrite, shutil.rmtree, lambda folder: (folder / "sub" / "more").mkdir()],
)
def test_no_state_shows_what_a_check_did_to_an_earlier_one(folder, monkeypatch, check):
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
    for state, wanted in zip(states, expected, strict=True):
        assert contents(state.folder) == wanted
        check(state.folder)
    assert (folder / "sub" / "large").read_bytes() == LARGE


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
