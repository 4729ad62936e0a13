import errno
import os
import subprocess

import pytest

from storage_sim import InputError
from storage_sim.testing import file_error_sweep
from tests.testing.file_crash.programs import contents, replace


def test_each_call_fails_with_each_error_once_and_from_then_on(folder):
    cases = list(file_error_sweep(folder, replace))
    assert [(case.mode, case.error.errno, case.number) for case in cases] == [
        (mode, code, number)
        for mode in ("once", "from_then_on")
        for code in (errno.ENOSPC, errno.EIO)
        for number in range(1, 6)  # create, write, fsync, rename, fsync
    ]
    assert [contents(case.folder)["settings"] for case in cases] == ([b"red"] * 4 + [b"green"]) * 4
    assert not any(case.marks for case in cases)
    assert str(cases[2]) == "operation 3 (fsync new, with ENOSPC) failed once"
    assert contents(folder) == {"settings": b"red"}


def test_a_retry_helps_only_if_the_error_passes_and_a_full_disk_allows_removals(folder):
    def workload(folder):
        try:
            os.truncate(folder / "settings", 1)
        except OSError:
            (folder / "settings").unlink()
            print("made room")
            (folder / "settings").touch()

    assert [
        (case.marks, case.error is None, contents(case.folder))
        for case in file_error_sweep(folder, workload)
    ] == [
        (["made room"], True, {"settings": b""}),
        (["made room"], True, {"settings": b""}),
        (["made room"], False, {}),
        ([], False, {"settings": b"red"}),
    ]


def test_a_script_that_ignores_an_error_is_caught(folder):
    script = "printf green > new; mv new settings && echo saved"
    cases = list(file_error_sweep(folder, ["sh", "-c", script]))
    assert b"" in {contents(case.folder)["settings"] for case in cases if case.marks == ["saved"]}
    assert isinstance(cases[0].error, subprocess.CalledProcessError)


def test_a_workload_with_nothing_to_fail_is_refused(folder):
    with pytest.raises(InputError, match="nothing to fail"):
        file_error_sweep(folder, ["cat", "settings"])
