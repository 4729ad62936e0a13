"""Five ways to change a stored value so that no crash can spoil it. Each needs all its fsyncs."""

from collections.abc import Callable
from typing import NamedTuple

from storage_sim.labs.crash_model import Step

SAVED = "saved"
TARGETS = ("folder", "data", "temp", "copy", "index", "log", "commit", "left", "right")

_PROMISE = Step("print", SAVED)
_FROM_LOG_OR_PAIR = """
    log = files.get("log", b"")
    if log.endswith(b"END"):  # Only a whole record ends so.
        return log.removesuffix(b"END")
    return files["left"] if files["left"] == files["right"] else None"""


class Protocol(NamedTuple):
    idea: str
    before: dict[str, bytes]
    steps: list[Step]
    recovery: str
    """The body of `recover(files)`, which gives the value that a restart finds."""


def _fsync(name: str) -> Step:
    return Step("fsync", name)


def _new_file(name: str, data: bytes) -> list[Step]:
    return [Step("create", name), Step("write", name, data), _fsync(name)]


def _both_files(new: bytes) -> list[Step]:
    names = ("left", "right")
    return [*(Step("write", name, new) for name in names), *map(_fsync, names)]


def replacing(old: bytes, new: bytes) -> Protocol:
    rename = Step("rename", "temp", new_name="data")
    return Protocol(
        "It writes the new value to a temporary file, and renames that over the old one.",
        {"data": old},
        [*_new_file("temp", new), rename, _fsync("folder"), _PROMISE],
        '\n    return files.get("data")',
    )


def committing(old: bytes, new: bytes) -> Protocol:
    size = len(old)
    append, commit = Step("write", "log", new, size), Step("write", "commit", b"1")
    return Protocol(
        "It appends the new value to a log, and then writes a commit record that points to it.",
        {"log": old, "commit": b"0"},
        [append, _fsync("log"), commit, _fsync("commit"), _PROMISE],
        f'\n    start = {size} * int(files["commit"])'
        f'\n    return files["log"][start : start + {size}]',
    )


def switching(old: bytes, new: bytes) -> Protocol:
    switch = [Step("write", "index", b"copy"), _fsync("index")]
    return Protocol(
        "It writes the new value to a new file, has an index name that, and removes the old one.",
        {"data": old, "index": b"data"},
        [*_new_file("copy", new), _fsync("folder"), *switch, Step("remove", "data"), _PROMISE],
        '\n    return files.get(files["index"].decode())',
    )


def undoing(old: bytes, new: bytes) -> Protocol:
    begin = [*_new_file("log", old + b"END"), _fsync("folder")]
    return Protocol(
        "Two files must agree. It saves their old value in an undo log, changes both, and "
        "commits by removing the log.",
        {"left": old, "right": old},
        [*begin, *_both_files(new), Step("remove", "log"), _fsync("folder"), _PROMISE],
        _FROM_LOG_OR_PAIR,
    )


def redoing(old: bytes, new: bytes) -> Protocol:
    commit = [Step("write", "log", new + b"END"), _fsync("log"), _PROMISE]
    return Protocol(
        "Two files must agree. It commits by writing their new value to a redo log, then "
        "changes both, and removes the log.",
        {"left": old, "right": old, "log": b""},
        [*commit, *_both_files(new), Step("remove", "log")],
        _FROM_LOG_OR_PAIR,
    )


PROTOCOLS: dict[str, Callable[[bytes, bytes], Protocol]] = {
    each.__name__: each for each in (replacing, committing, switching, undoing, redoing)
}
