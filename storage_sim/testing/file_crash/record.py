"""Recording a workload, and making sure that nothing escaped the record."""

import os
import stat
import subprocess
from bisect import bisect_left
from dataclasses import replace

from storage_sim.errors import InputError
from storage_sim.testing.file_crash import strace
from storage_sim.testing.file_crash.folders import Copy, Folders
from storage_sim.testing.file_crash.history import History, Metadata
from storage_sim.testing.file_crash.operations import Operation, Sync, Truncate, Write
from storage_sim.testing.file_crash.recorder import Recorder
from storage_sim.testing.file_crash.tree import FOLDER, Node, Tree, walk
from storage_sim.testing.file_crash.workload import Workload


def record(workload: Workload, folder: str, tree: Tree) -> History:
    """Run the workload on a copy of `tree`, which is a snapshot of `folder`."""
    strace.program()
    folders = Folders(sharing=False)
    copy = folders.place(tree.listing())
    recorder = Recorder(workload, folder, copy.path, tree)
    need_success(recorder.run(), recorder.output)
    history = History(tree, _without_noise(recorder))
    if differing := _differences(history, copy, recorder.rebuilt):
        raise InputError(
            f"{', '.join(differing[:5])}: Replaying the recorded calls does not give what the "
            "workload really left, so its crash states are unknown. Something wrote there "
            "unseen: a memory map, or a process that the workload did not start."
        )
    return history


def need_success(error: Exception | None, output: bytearray) -> None:
    """The workload must work when nothing goes wrong."""
    if isinstance(error, subprocess.CalledProcessError) and not hasattr(error, "__notes__"):
        printed = output[-2000:].decode(errors="replace").strip()
        raise InputError(
            f"{error} It must succeed when nothing goes wrong. It runs in a copy of the folder, "
            "so give any file outside that by its absolute path."
            + (f" It printed:\n{printed}" if printed else "")
        )
    if error:
        raise error


def _without_noise(recorder: Recorder) -> list[Operation]:
    dropped = sorted(
        recorder.superseded.union(
            index
            for index, each in enumerate(recorder.operations)
            if isinstance(each, Write | Truncate | Sync) and each.inode in recorder.rebuilt
        )
    )
    kept = dict(enumerate(recorder.operations))
    for index in dropped:
        del kept[index]
    return [
        replace(each, covers=each.covers - bisect_left(dropped, each.covers))
        if isinstance(each, Sync) and each.covers
        else each
        for each in kept.values()
    ]


def _differences(history: History, copy: Copy, rebuilt: set[int]) -> list[str]:
    end = len(history.operations)
    expected = history.complete(history.changed(end, Metadata(end), {}))
    top = f"{copy.path}/{FOLDER}"
    found = walk(top, unlocking=True) if os.path.lexists(top) else ()
    real = {os.path.relpath(path, copy.path): status for path, status in found}

    def agrees(name: str, node: Node) -> bool:
        path = f"{copy.path}/{name}"
        if name not in real or stat.S_IFMT(real[name].st_mode) != stat.S_IFMT(node.mode):
            return False
        if not node.content or node.inode in rebuilt:
            return True
        if copy.is_untouched(name) and copy.files[name][0] == node:
            return True
        os.chmod(path, 0o600)
        return node.content.is_in(path)

    names = real.keys() - expected.keys() | {n for n in expected if not agrees(n, expected[n])}
    return sorted(os.path.relpath(name, FOLDER) for name in names)
