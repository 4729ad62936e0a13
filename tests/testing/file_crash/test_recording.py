import atexit
import ctypes
import logging
import mmap
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from storage_sim import InputError
from storage_sim.testing import file_crash_states
from tests.testing.file_crash.programs import contents, replace


def opened(folder, flags=0, name="settings"):
    return os.open(folder / name, os.O_RDWR | flags)


def positioned_and_vectored(folder):
    file = opened(folder)
    os.pwrite(file, b"A", 5000)
    os.read(file, 2)
    os.writev(file, [b"B", b"", b'"C", = 1'])
    os.pwritev(file, [b"D", b"E"], 4095)
    os.pwritev(file, [b"F"], 0, os.RWF_APPEND)
    os.pwrite(opened(folder, os.O_APPEND), b"G", 0)


def duplicated_and_inherited(folder):
    file = opened(folder)
    os.write(os.dup(file), b"1")
    subprocess.run(["echo", "child"], stdout=file, check=True)
    os.write(file, b"2")


def copied_by_the_kernel(folder):
    source, target = os.memfd_create("source"), opened(folder)
    os.write(source, b"0123456789")
    os.sendfile(target, source, 1, 2)
    os.copy_file_range(opened(folder), opened(folder, os.O_CREAT, "copy"), 3, 0, 20)
    reader, writer = os.pipe()
    os.write(writer, b"piped")
    os.splice(reader, target, 5)


def allocated(folder):
    file = opened(folder)
    os.posix_fallocate(file, 0, 10_000)
    punch_hole = 3
    ctypes.CDLL(None).fallocate(file, punch_hole, ctypes.c_long(1), ctypes.c_long(1))
    os.truncate(folder / "settings", 9000)


def linked(folder):
    (folder / "sub").mkdir()
    sub = os.open(folder / "sub", os.O_RDONLY)
    os.link("../settings", "hard", src_dir_fd=sub, dst_dir_fd=sub)
    os.symlink("hard", "soft", dir_fd=sub)
    (folder / "sub").rename(folder / "moved")
    os.write(os.open("soft", os.O_WRONLY, dir_fd=sub), b"R")
    os.mkdir("gone", dir_fd=sub)
    os.rmdir("gone", dir_fd=sub)


def through_temporary_files(folder):
    with tempfile.NamedTemporaryFile(delete=False) as file:
        file.write(b"from TMPDIR")
    Path(file.name).replace(folder / "settings")
    unnamed = os.open(folder, os.O_TMPFILE | os.O_WRONLY)
    os.write(unnamed, b"unnamed")
    os.link(f"/proc/self/fd/{unnamed}", folder / "named", src_dir_fd=unnamed)


def after_removal(folder):
    file = opened(folder)
    (folder / "settings").unlink()
    (folder / os.fsdecode(b'new "\n<\xff>')).write_bytes(b"odd name")
    os.write(file, b"unseen")


def exchanged(folder):
    (folder / "other").mkdir()
    names = (bytes(folder / name) for name in ("other", "settings"))
    assert ctypes.CDLL(None).renameat2(-100, next(names), -100, next(names), 2) == 0


@pytest.mark.parametrize(
    "workload",
    [
        positioned_and_vectored,
        duplicated_and_inherited,
        copied_by_the_kernel,
        allocated,
        linked,
        through_temporary_files,
        after_removal,
        exchanged,
    ],
)
def test_the_last_state_is_what_the_kernel_makes_of_the_same_calls(folder, workload):
    states = list(file_crash_states(folder, lambda f: (workload(f), print("end")), "kill"))
    assert contents(states[0].folder) == contents(folder) == {"settings": b"red"}
    workload(folder)
    assert contents(states[-1].folder) == contents(folder)
    assert "'end'" in states[-1].explanation


def test_racing_appends_are_logged_in_their_real_order(folder):
    def workload(folder):
        def append(letter):
            file = opened(folder, os.O_APPEND)
            for _ in range(25):
                os.write(file, letter)

        for letter in (b"a", b"b", b"c", b"d"):
            threading.Thread(target=append, args=[letter]).start()

    found = [contents(s.folder)["settings"] for s in file_crash_states(folder, workload, "kill")]
    assert found == [found[-1][:length] for length in range(3, 104)]


def test_a_commands_lines_are_marks_in_their_place_among_its_calls(folder):
    program = "print('one'); open('a', 'w'); print('tw', end='', flush=True); print('o\\nthree')"
    states = file_crash_states(folder, [sys.executable, "-S", "-c", program], "kill")
    assert [(state.marks, (state.folder / "a").exists()) for state in states] == [
        ([], False),
        (["one"], False),
        (["one"], True),
        (["one", "two"], True),
        (["one", "two", "three"], True),
    ]


def test_absolute_paths_in_a_command_or_a_link_lead_into_the_copy(folder):
    (folder / "link").symlink_to(folder / "settings")
    command = ["sh", "-c", f"printf 1 >> {folder}/settings; printf 2 >> link"]
    *_, last = file_crash_states(folder, command, "kill")
    assert (last.folder / "link").read_bytes() == b"red12"
    assert (folder / "settings").read_bytes() == b"red"


@pytest.mark.parametrize(
    "mistake",
    [
        replace,
        lambda folder: (folder / "settings").unlink(),
        lambda folder: os.write(opened(folder), b"x"),
        lambda folder: subprocess.run(["touch", "-c", "settings"], cwd=folder, check=False),
    ],
)
def test_a_workload_that_reaches_for_the_original_is_stopped(folder, mistake):
    before = (folder / "settings").stat().st_mtime_ns
    with pytest.raises(InputError, match="about to change the original folder"):
        file_crash_states(folder, lambda copy: mistake(folder))
    assert contents(folder) == {"settings": b"red"}
    assert (folder / "settings").stat().st_mtime_ns == before


def test_a_writable_map_is_refused_and_a_read_only_one_is_not(folder):
    with pytest.raises(InputError, match=r"^settings: .*mmap"):
        file_crash_states(folder, lambda copy: mmap.mmap(opened(copy), 0))
    with pytest.warns(UserWarning, match="changed nothing"):
        file_crash_states(folder, lambda copy: mmap.mmap(opened(copy), 0, prot=mmap.PROT_READ))


def test_a_change_that_escaped_the_log_is_refused(folder):
    def workload(folder):
        with tempfile.NamedTemporaryFile(delete=False) as file:
            file.truncate(1)
            mmap.mmap(file.fileno(), 0).write(b"x")
        Path(file.name).replace(folder / "settings")

    with pytest.raises(InputError, match=r"^settings: Replaying"):
        file_crash_states(folder, workload)


def test_a_file_from_outside_is_refused(folder):
    (folder.parent / "outside").touch()
    with pytest.raises(InputError, match=r"^in: .* came from outside"):
        file_crash_states(folder, lambda copy: (folder.parent / "outside").rename(copy / "in"))


def test_the_workloads_own_error_is_raised(folder):
    with pytest.raises(FileNotFoundError, match="missing"):
        file_crash_states(folder, lambda copy: (copy / "missing").read_text())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workload": ["sh", "-c", "echo oops; exit 3"]}, r"(?s)status 3.*oops"),
        ({"workload": ["./nothing"]}, "Cannot run it"),
        ({"workload": "make all"}, "as a list"),
        ({"workload": []}, "as a list"),
        ({"model": "xfs"}, "kill, ext4, posix"),
        ({"budget": 0}, "1 or more"),
        ({"folder": "nowhere"}, "no such folder"),
    ],
)
def test_bad_input_is_refused(folder, arguments, message):
    with pytest.raises(InputError, match=message):
        file_crash_states(**{"folder": folder, "workload": replace, **arguments})


def test_a_missing_or_forbidden_strace_gets_advice(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder.parent))
    with pytest.raises(InputError, match="apt install strace"):
        file_crash_states(folder, replace)
    strace = folder.parent / "strace"
    strace.write_text("#!/bin/sh\necho 'ptrace: Operation not permitted' >&2; exit 1\n")
    strace.chmod(0o755)
    with pytest.raises(InputError, match=r"not permitted.*SYS_PTRACE"):
        file_crash_states(folder, replace)


def test_lines_stay_whole_among_threads_and_a_logging_handlers_count(folder):
    handler = logging.StreamHandler(sys.stdout)

    def workload(folder):
        with ThreadPoolExecutor(4) as pool:
            pool.map(lambda number: print("saved", number), range(12))
        handler.emit(logging.makeLogRecord({"msg": "logged"}))
        (folder / "new").touch()

    *_, last = file_crash_states(folder, workload, "kill")
    assert sorted(last.marks) == sorted(["logged", *(f"saved {n}" for n in range(12))])


def test_a_function_ends_as_a_program_does(folder):
    kept, pool = [], ThreadPoolExecutor()

    def workload(folder):
        kept.append((folder / "left open").open("w"))
        kept[0].write("flushed")
        atexit.register((folder / "at exit").touch)
        pool.submit((folder / "in a pool").touch)
        multiprocessing.get_context("fork").Process(
            target=time.sleep, args=[99], daemon=True
        ).start()

    *_, last = file_crash_states(folder, workload, "kill")
    expected = {"settings": b"red", "left open": b"flushed", "at exit": b"", "in a pool": b""}
    assert contents(last.folder) == expected


def test_a_link_that_leads_outside_may_be_read_and_not_written(folder):
    (folder.parent / "outside").write_bytes(b"mine")
    (folder / "link").symlink_to("../outside")
    *_, last = file_crash_states(folder, ["cp", "link", "settings"], "kill")
    assert (last.folder / "settings").read_bytes() == b"mine"
    with pytest.raises(InputError, match="link: This link leads out"):
        file_crash_states(folder, ["cp", "settings", "link"])
    assert (folder / "link").read_bytes() == b"mine"
