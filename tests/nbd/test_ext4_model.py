"""Each state in which a power failure leaves real ext4 must be one that the `ext4` model gives.

The workloads run on ext4 over our NBD server, which records the kernel's writes and flushes. The
kernel then mounts each crash state of that recording, and so replays its journal. `pytest -s`
shows the counts. With EVERY_BACKGROUND=1 each workload runs under all three kinds of background
activity, and not only one.
"""

# ruff: noqa: T201

import ctypes
import fcntl
import json
import os
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from itertools import count, dropwhile, groupby, takewhile
from pathlib import Path

import pytest

from storage_sim.testing import crash_states, file_crash_states
from storage_sim.testing.recording import Record, Recorder, Recording
from tests.nbd.serving import eventually, program, run

BLOCK, BLOCKS = 4096, 2048
DISK = {"disk": {"sectors": BLOCKS, "sector_size": BLOCK}, "stack": ["raw"]}
OLD = {"a": b"a" * 100, "b": b"b" * 100, "big": b"c" * (3 * BLOCK - 100), "sub/d": b"d" * 100}
NEW = b"n" * 150

COMMIT_BLOCK = bytes.fromhex("c03b3998 00000002")  # jbd2's magic number, and the block's type
BLKFLSBUF, MNT_DETACH = 0x1261, 2
SYNC_FILE_RANGE_WRITE, SYNC_FILE_RANGE_WAIT_AFTER = 2, 4
LIBC = ctypes.CDLL(None, use_errno=True)


def write(path, data, flags=0, *, at=0, then=None):
    file = os.open(path, os.O_WRONLY | os.O_CREAT | flags, 0o644)
    os.lseek(file, at, os.SEEK_SET)
    os.write(file, data)
    if then:
        then(file)
    os.close(file)


def fsync(path, how=os.fsync):
    file = os.open(path, os.O_RDONLY)
    how(file)
    os.close(file)


def replace(folder):
    write(folder / "new", NEW)
    (folder / "new").replace(folder / "a")


def replace_syncing_the_file(folder):
    write(folder / "new", NEW, then=os.fsync)
    (folder / "new").replace(folder / "a")


def replace_syncing_the_folder(folder):
    replace(folder)
    fsync(folder)


def replace_syncing_both(folder):
    replace_syncing_the_file(folder)
    fsync(folder)


def create_by_rename(folder):
    write(folder / "new", NEW)
    (folder / "new").rename(folder / "newer")
    fsync(folder)


def rewrite(folder):
    write(folder / "big", NEW, os.O_TRUNC)


def short_appends(folder):
    write(folder / "a", NEW, os.O_APPEND, then=os.fsync)
    print("one")
    write(folder / "a", NEW.upper(), os.O_APPEND)


def long_append(folder):
    write(folder / "a", NEW * 60, os.O_APPEND, then=os.fsync)


def overwrite(folder):
    write(folder / "big", NEW * 60, at=2000, then=os.fsync)


def fdatasync_an_append(folder):
    (folder / "b").unlink()
    write(folder / "a", NEW, os.O_APPEND, then=os.fdatasync)


def fdatasync_an_overwrite(folder):
    (folder / "b").unlink()
    write(folder / "big", NEW, then=os.fdatasync)


def fsync_an_overwrite(folder):
    write(folder / "big", NEW)
    (folder / "b").unlink()
    fsync(folder / "big")


def fsync_after_another_files_unlink(folder):
    write(folder / "a", NEW, os.O_APPEND)
    (folder / "b").unlink()
    fsync(folder / "a")


def o_sync(folder):
    write(folder / "new", NEW, os.O_SYNC)


def o_dsync(folder):
    write(folder / "big", NEW, at=BLOCK)
    write(folder / "big", NEW, os.O_DSYNC)
    print("one")
    write(folder / "a", NEW, os.O_DSYNC | os.O_APPEND)


def o_sync_before_an_unsynced_append(folder):
    write(folder / "a", NEW * 40, os.O_APPEND)
    write(folder / "a", b"z" * 10, os.O_SYNC)


def fsync_a_clean_wrong_file(folder):
    replace(folder)
    fsync(folder / "b")


def fsync_a_dirty_wrong_file(folder):
    write(folder / "new", NEW)
    write(folder / "b", NEW, os.O_APPEND, then=os.fsync)


def link_and_unlink(folder):
    os.link(folder / "a", folder / "sub" / "a")
    (folder / "a").unlink()
    (folder / "b").unlink()
    fsync(folder / "sub")


def mkdir_and_create(folder):
    (folder / "made").mkdir()
    write(folder / "made" / "new", NEW, then=os.fsync)


def rename_across_folders(folder):
    (folder / "a").rename(folder / "sub" / "d")
    (folder / "sub").rename(folder / "moved")
    fsync(folder / "moved")
    print("one")
    (folder / "moved" / "d").rename(folder / "d")


def truncate_to_mid_block(folder):
    os.truncate(folder / "big", BLOCK + 1000)
    fsync(folder / "big")
    print("one")
    os.truncate(folder / "big", 2 * BLOCK)


def fallocate(folder):
    write(folder / "a", b"", then=lambda file: os.posix_fallocate(file, 0, 3 * BLOCK))
    write(folder / "a", NEW, at=2 * BLOCK - 50, then=os.fdatasync)


def fill_a_hole(folder):
    os.truncate(folder / "a", 3 * BLOCK)
    write(folder / "a", NEW, at=BLOCK, then=os.fdatasync)


WORKLOADS = [
    replace,
    replace_syncing_the_file,
    replace_syncing_the_folder,
    replace_syncing_both,
    create_by_rename,
    rewrite,
    short_appends,
    long_append,
    overwrite,
    fdatasync_an_append,
    fdatasync_an_overwrite,
    fsync_an_overwrite,
    fsync_after_another_files_unlink,
    o_sync,
    o_dsync,
    o_sync_before_an_unsynced_append,
    fsync_a_clean_wrong_file,
    fsync_a_dirty_wrong_file,
    link_and_unlink,
    mkdir_and_create,
    rename_across_folders,
    truncate_to_mid_block,
    fallocate,
    fill_a_hole,
]


def announcing(workload):
    def whole(folder):
        workload(folder)
        print("done")

    return whole


def fill(folder):
    (folder / "sub").mkdir(parents=True)
    for name, data in OLD.items():
        (folder / name).write_bytes(data)
    return folder


def files(folder):
    return frozenset(
        (str(path.relative_to(folder)), None if path.is_dir() else path.read_bytes())
        for path in folder.rglob("*")
    )


def call(function, *arguments):
    if function(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), function.__name__)


@contextmanager
def mounted(device, path):
    """Without a process, for there are many mounts. No timer commits the journal."""
    try:
        call(LIBC.mount, bytes(device), bytes(path), b"ext4", 0, b"data=ordered,commit=600")
        yield
    finally:
        if path.is_mount() and LIBC.umount(bytes(path)):
            call(LIBC.umount2, bytes(path), MNT_DETACH)


@contextmanager
def loop_device(path, *options):
    device = run("losetup", "--find", "--show", *options, path).stdout.strip()
    try:
        yield Path(device)
    finally:
        run("losetup", "--detach", device)


@contextmanager
def as_a_file(running, path):
    path.parent.mkdir()
    with subprocess.Popen([program("nbdfuse"), path, "--unix", running.path]) as nbdfuse:
        try:
            eventually(path.exists)
            yield path
        finally:
            run("fusermount3", "-uz", path.parent, check=False)
            nbdfuse.kill()


class Marks:
    """Standard output. `print` returns only once its line is in the recording.

    So the recording has a mark after all that the calls before it waited for, and before all that
    the calls after it cause, which is what a mark means in the model.
    """

    def __init__(self, running):
        self.running = running

    def write(self, text):
        for word in text.split():
            self.running.inject(f"mark name={word}")


def commit_journal(top):
    """As another program does, when it syncs a file of its own."""
    fsync(top / "other", lambda file: (os.utime(file), os.fsync(file)))


def write_back(folder):
    """As the kernel does after a while: with no flush, and no commit of the journal."""
    flags, whole = SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER, ctypes.c_int64(0)
    for path in folder.rglob("*"):
        fsync(path, lambda file: call(LIBC.sync_file_range, file, whole, whole, flags))


def quiet(top, folder, call_number):
    """Nothing else happens."""


def busy(top, folder, call_number):
    commit_journal(top)


def one_pause(top, folder, call_number):
    if call_number == 1:
        write_back(folder)
        commit_journal(top)


USUAL_BACKGROUND = {
    **dict.fromkeys([replace, create_by_rename, rewrite, link_and_unlink, fallocate], busy),
    **dict.fromkeys([fsync_an_overwrite, fsync_after_another_files_unlink], one_pause),
}
IS_THOROUGH = "EVERY_BACKGROUND" in os.environ


@contextmanager
def after_each_change(action):
    changing = (os.write, os.rename, os.replace, os.link, os.unlink, os.mkdir, os.truncate)
    numbers, previous = count(1), sys.getprofile()

    def watch(frame, event, called):
        if event == "c_return" and called in (*changing, os.posix_fallocate):
            action(next(numbers))

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(previous)


def record(running, device, top, name, workload, background):
    """Each mount begins with all before it on the disk, and with an empty journal."""
    with mounted(device, top), redirect_stdout(Marks(running)):
        print(name)
        with after_each_change(partial(background, top, top / name)):
            announcing(workload)(top / name)
        write_back(top / name)
        commit_journal(top)
        print("end")


def blocks(put):
    starts = range(0, len(put.data), BLOCK)
    return {put.sector + at // BLOCK: put.data[at : at + BLOCK] for at in starts}


def cut_out(records, name, journal, path):
    """Save one run as a recording. Gives the disk before it, and the blocks that it changes.

    Recovery ignores a transaction until its commit block is there, and the kernel flushes before
    it writes that. So the rest of each transaction is put on the disk beforehand: its subsets
    would give hundreds of states that all recover alike.
    """
    start, end = (Record("mark", data=text.encode()) for text in (name, "end"))
    disk = dict.fromkeys(range(BLOCKS), bytes(BLOCK))
    for each in takewhile(start.__ne__, records):
        if each.kind in ("base", "put"):
            disk |= blocks(each)
    _, *own = takewhile(end.__ne__, dropwhile(start.__ne__, records))
    puts = [pair for each in own if each.kind == "put" for pair in blocks(each).items()]
    logged = {n: data for n, data in puts if n in journal and not data.startswith(COMMIT_BLOCK)}
    assert len(logged) == sum(n in logged for n, _ in puts), "the journal has wrapped around"
    changed = dict(puts).keys() - logged.keys()
    with Recorder(path, sector_size=BLOCK, sectors=BLOCKS) as recorder:
        for number in changed:
            recorder.base(number, disk[number])
        for each in own:
            if each.kind == "mark":
                recorder.mark(each.data.decode())
            elif each.kind == "flush":
                recorder.flush()
            else:
                for number, data in blocks(each).items():
                    if number in changed:
                        recorder.put(number, data, each.force)
    return bytearray().join((disk | logged).values()), changed


@contextmanager
def recovery(top):
    """Gives a function that has the kernel recover an image, and reads a folder of it."""
    with ExitStack() as stack:
        memory = stack.enter_context(os.fdopen(os.memfd_create("image"), "wb"))
        memory.truncate(BLOCK * BLOCKS)
        device = stack.enter_context(loop_device(f"/proc/{os.getpid()}/fd/{memory.fileno()}"))
        opened = stack.enter_context(device.open("rb"))

        def recover(image, name):
            os.pwrite(memory.fileno(), image, 0)
            fcntl.ioctl(opened, BLKFLSBUF)  # Forget the image before.
            with mounted(device, top):
                return files(top / name)

        yield recover


def real_outcomes(recording, image, changed, recover):
    states, found = crash_states(DISK, recording), set()
    assert states.exhaustive
    for state in states:
        for number in changed:
            image[number * BLOCK : (number + 1) * BLOCK] = state.disk.get(number)
        found.add((recover(image, recording.name), tuple(state.marks)))
    return found, len(states)


def modelled_outcomes(folder, workload, model):
    states = file_crash_states(folder, announcing(workload), model)
    assert states.exhaustive
    return {(files(state.folder), tuple(state.marks)) for state in states}


def shown(outcome):
    def runs(data):
        return " + ".join(f"{len(list(same))} * {chr(byte)!r}" for byte, same in groupby(data))

    held, marks = outcome
    return f"after {list(marks)}: { ({name: data and runs(data) for name, data in sorted(held)}) }"


def test_each_crash_state_of_real_ext4_is_in_the_model(serve_command, folder):
    program("nbdfuse"), program("fusermount3"), program("strace")
    if not all(os.access(device, os.W_OK) for device in ("/dev/loop-control", "/dev/fuse")):
        pytest.skip("needs root, loop devices and FUSE")
    runs = {
        f"{workload.__name__}-{background.__name__}": (workload, background)
        for workload in WORKLOADS
        for background in (quiet, busy, one_pause)
        if IS_THOROUGH or background is USUAL_BACKGROUND.get(workload, quiet)
    }
    for name in runs:
        start = fill(folder / "start" / name)
    (folder / "start" / "other").touch()
    options = ["-b", BLOCK, "-I", 256, "-N", 1024, "-E", "lazy_itable_init=0", "-d", start.parent]
    run("mkfs.ext4", "-q", *options, folder / "image", BLOCKS)
    listed = run("debugfs", "-R", "blocks <8>", folder / "image").stdout  # the journal's inode
    _superblock, *journal = map(int, listed.split())

    (folder / "c.json").write_text(json.dumps(DISK), encoding="utf-8")
    running = serve_command("c.json", "--load", "image", "--record", "log")
    (top := folder / "top").mkdir()
    with (
        as_a_file(running, folder / "fuse" / "disk") as disk,
        loop_device(disk, "--direct-io=on") as device,
    ):
        for name, how in runs.items():
            record(running, device, top, name, *how)

    records, real, state_count = list(Recording(folder / "log")), defaultdict(set), 0
    with recovery(top) as recover:
        for name, (workload, _) in runs.items():
            image, changed = cut_out(records, name, journal, folder / name)
            found, states = real_outcomes(folder / name, image, changed, recover)
            real[workload] |= found
            state_count += states

    unknown, beyond_a_kill, allowed_count = [], 0, 0
    for workload, found in real.items():
        allowed, killed = (modelled_outcomes(start, workload, each) for each in ("ext4", "kill"))
        unknown += [f"{workload.__name__}, {shown(each)}" for each in found - allowed]
        # The recording must span the workload: from the old folder to the finished one.
        assert {(files(start), ()), max(killed, key=lambda each: len(each[1]))} <= found
        beyond_a_kill += len(found - killed)
        allowed_count += len(allowed)
    print(
        f"\nLinux {os.uname().release}: {len(real)} workloads, {len(runs)} runs, {state_count} "
        f"disk states, {sum(map(len, real.values()))} distinct folders with marks, {beyond_a_kill} "
        f"of them not from a kill, {len(unknown)} not among the model's {allowed_count}"
    )
    assert not unknown, "\n".join(unknown)
    assert beyond_a_kill >= len(WORKLOADS)
