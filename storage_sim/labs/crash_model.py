"""The crash states of a program that is given as steps, from the crash kit's own model.

The kit learns a program's operations from strace. A lab knows its steps already, so it can ask
the same model on any platform.
"""

import stat
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from storage_sim.testing.file_crash.content import Content, Source
from storage_sim.testing.file_crash.history import History
from storage_sim.testing.file_crash.operations import Mark, Operation, Relink, Sync, Write
from storage_sim.testing.file_crash.space import FileSpace, Plan
from storage_sim.testing.file_crash.tree import FOLDER, Tree

_FILE, _DIRECTORY = stat.S_IFREG | 0o644, stat.S_IFDIR | 0o755
_MOST_STATES = 10_000


class Step(NamedTuple):
    """One system call. `name` is a file's, or "folder"."""

    verb: Literal["create", "write", "fsync", "rename", "remove", "print"]
    name: str
    data: bytes = b""
    offset: int = 0
    new_name: str = ""

    @property
    def source(self) -> str:
        path = FOLDER if self.name == FOLDER else f'folder / "{self.name}"'
        return {
            "create": f"create({path})",
            "write": f'write({path}, {self.offset}, b"{self.data.decode()}")',
            "fsync": f"fsync({path})",
            "rename": f'os.rename({path}, folder / "{self.new_name}")',
            "remove": f"os.remove({path})",
            "print": f'print("{self.name}")',
        }[self.verb]


class Crashes:
    """What a crash can leave of a folder that holds `before` when the steps begin."""

    def __init__(self, before: Mapping[str, bytes], steps: Sequence[Step], model: str) -> None:
        tree = Tree()
        root, folder = tree.add(_DIRECTORY), tree.add(_DIRECTORY)
        tree.children = {root: {FOLDER: folder}, folder: {}}
        for name, data in before.items():
            (path := Path(tree.scratch.path, name)).write_bytes(data)
            content = Content(len(data), Source(str(path), len(data), 0), len(data))
            tree.children[folder][name] = tree.add(_FILE, content)
        inodes = {FOLDER: folder} | tree.children[folder]
        operations = [_operation(step, done, tree, inodes) for done, step in enumerate(steps)]
        self.space = FileSpace(History(tree, operations), model)

    def after(self, steps: int) -> list[Plan]:
        """The states of a crash when just so many steps are done."""
        return [plan for _, plan in self.space.every(steps)]

    def every(self) -> list[Plan]:
        """Each state once, as `file_crash_states` gives them."""
        plans, is_all = self.space.choose(_MOST_STATES, 0)
        assert is_all
        return plans

    def files(self, plan: Plan) -> dict[str, bytes]:
        listing = self.space.history.complete(self.space.changed(plan))
        return {
            path.removeprefix(f"{FOLDER}/"): node.content.read()
            for path, node in sorted(listing.items())
            if node.content
        }


def _operation(step: Step, done: int, tree: Tree, inodes: dict[str, int]) -> Operation:
    name, folder = step.name, inodes[FOLDER]
    call = f"{step.verb} {name}"
    if step.verb == "print":
        return Mark(name)
    if step.verb == "fsync":
        return Sync(call, inodes[name], done)
    if step.verb == "write":
        return Write(call, inodes[name], name, step.offset, step.data)
    if step.verb == "create":
        inodes[name] = tree.add(_FILE)
        return Relink(call, {(folder, name): inodes[name]}, inodes[name], (".",))
    inode = inodes.pop(name)
    if step.verb == "remove":
        return Relink(call, {(folder, name): None}, inode, (".",))
    inodes[step.new_name] = inode
    entries = {(folder, step.new_name): inode, (folder, name): None}
    return Relink(f"{call} to {step.new_name}", entries, inode, (".",))
