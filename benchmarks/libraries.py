"""What a crash during one update does to real libraries, under each model of the file kit.

The libraries are no dependencies of the project, and those that are missing are skipped:

    pip install --target /tmp/libraries tinydb h5py persist-queue lmdb boltons atomicwrites
    PYTHONPATH=/tmp/libraries python benchmarks/libraries.py [--explain] [NAME...]

Each store is given old data, and the workload updates it and then prints a line. A state is
corrupt if the library cannot read it, or reads neither the old data nor the new. An update is lost
if the line was printed and the old data is read.
"""

import argparse
import dbm.dumb
import platform
import sqlite3
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from importlib import import_module, metadata
from multiprocessing import get_context
from pathlib import Path

from storage_sim.testing import CrashFailure, SampledWarning, file_crash_states

MODELS = ("kill", "ext4", "posix")
# The update replaces one value by a longer one, and adds another. Both span blocks.
OLD = {"first": "a" * 3000, "second": "b" * 3000}
UPDATE = {"second": "c" * 5000, "third": "d" * 3000}


class Store:
    """`module` is the library. Unless a store says otherwise, the update must be all or nothing."""

    def __init__(self, module, update=UPDATE, **options):
        self.module, self.update, self.options = module, update, options
        self.new, self.between = OLD | update, []


class OneByOne(Store):
    """It has no transactions, so a part of the update is no corruption."""

    def __init__(self, module):
        super().__init__(module)
        self.between = [OLD | {key: value} for key, value in UPDATE.items()]


class TinyDB(Store):
    def put(self, folder, items):
        with self.module.TinyDB(folder / "db.json") as db:
            db.update(items) if len(db) else db.insert(items)

    def get(self, folder):
        with self.module.TinyDB(folder / "db.json") as db:
            (document,) = db.all()
            return dict(document)


class Dumb(OneByOne):
    def put(self, folder, items):
        with dbm.dumb.open(str(folder / "db")) as db:
            db.update(items)

    def get(self, folder):
        with dbm.dumb.open(str(folder / "db")) as db:
            return {key.decode(): value.decode() for key, value in db.items()}


class H5py(OneByOne):
    def put(self, folder, items):
        with self.module.File(folder / "db.h5", "a") as file:
            for key, value in items.items():
                if key in file:
                    file[key][()] = value
                else:
                    file[key] = value

    def get(self, folder):
        with self.module.File(folder / "db.h5", "r") as file:
            return {key: value[()].decode() for key, value in file.items()}


class Queue(Store):
    def put(self, folder, items):
        self.module.Queue(str(folder / "queue")).put(items)

    def get(self, folder):
        queue, found = self.module.Queue(str(folder / "queue")), {}
        for _ in range(queue.qsize()):
            found |= queue.get(block=False)
        return found


class Lmdb(Store):
    def put(self, folder, items):
        with self.module.open(str(folder), **self.options) as db, db.begin(write=True) as change:
            for key, value in items.items():
                change.put(key.encode(), value.encode())

    def get(self, folder):
        """In a process of its own, because lmdb can die of a signal on a corrupt file."""
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            return process.submit(Lmdb.read, folder).result()

    @staticmethod
    def read(folder):
        with import_module("lmdb").open(str(folder)) as db, db.begin() as view:
            return {key.decode(): value.decode() for key, value in view.cursor()}


class SQLite(Store):
    def put(self, folder, items):
        with closing(sqlite3.connect(folder / "db")) as db:
            for name, value in self.options.items():
                db.execute(f"pragma {name} = {value}")
            db.execute("create table if not exists items (key primary key, value)")
            with db:
                db.executemany("replace into items values (?, ?)", items.items())

    def get(self, folder):
        with closing(sqlite3.connect(folder / "db")) as db:
            assert db.execute("pragma integrity_check").fetchall() == [("ok",)]
            return dict(db.execute("select * from items"))


class WholeFile(Store):
    def put(self, folder, items):
        path = folder / "settings"
        items = self.get(folder) | items if path.exists() else items
        with self.replacing(str(path)) as file:
            file.writelines(f"{key} {value}\n" for key, value in items.items())

    def get(self, folder):
        return dict(line.split() for line in (folder / "settings").read_text().splitlines())


class Boltons(WholeFile):
    def replacing(self, path):
        return self.module.atomic_save(path, text_mode=True)


class Atomicwrites(WholeFile):
    def replacing(self, path):
        return self.module.atomic_write(path, overwrite=True)


def sqlite(journal_mode, synchronous):
    store = partial(SQLite, journal_mode=journal_mode, synchronous=synchronous)
    return f"SQLite, {journal_mode} and {synchronous}", "sqlite3", store


LIBRARIES = [
    ("TinyDB, a shorter value", "tinydb", partial(TinyDB, update={"second": "c" * 100})),
    ("TinyDB", "tinydb", TinyDB),
    ("dbm.dumb", "dbm.dumb", Dumb),
    ("h5py", "h5py", H5py),
    ("persist-queue", "persistqueue", Queue),
    ("lmdb, sync=False", "lmdb", partial(Lmdb, sync=False)),
    sqlite("delete", "off"),
    ("boltons, atomic_save", "boltons.fileutils", Boltons),
    sqlite("delete", "full"),
    ("atomicwrites", "atomicwrites", Atomicwrites),
    ("lmdb", "lmdb", Lmdb),
    sqlite("delete", "extra"),
    sqlite("wal", "full"),
]


def version(name, module):
    if module == "dbm.dumb":
        return f"Python {platform.python_version()}"
    return sqlite3.sqlite_version if module == "sqlite3" else metadata.version(name.split(",")[0])


def judge(store, folder, model, explain):
    def update(copy):
        store.put(copy, store.update)
        print("saved")

    def is_whole(state):
        assert store.get(state.folder) in (OLD, store.new, *store.between), "other data"

    def is_durable(state):
        assert not state.marks or store.get(state.folder) == store.new, "the update is lost"

    states = file_crash_states(folder, update, model)
    extent = f"({len(states):,}{'' if states.exhaustive else ', sampled'})"
    for outcome, check in (("corrupt", is_whole), ("can lose the update", is_durable)):
        try:
            states.check(check)
        except CrashFailure as failure:
            if explain:
                print(f"\n{model}: {failure}\n")
            return f"{outcome} {extent}"
    return f"safe {extent}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help="only the rows that begin so")
    parser.add_argument("--explain", action="store_true", help="show each reduced failure")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SampledWarning)
    print("Each outcome has its number of states, which is all of them unless it says sampled.\n")
    print(f"| library | version | {' | '.join(MODELS)} |\n|---|---|---|---|---|")
    for name, module, kind in LIBRARIES:
        if not name.startswith(tuple(arguments.names) or ""):
            continue
        try:
            store = kind(import_module(module))
        except ImportError:
            print(f"| {name} | not installed | | | |")
            continue
        with tempfile.TemporaryDirectory() as path:
            store.put(Path(path), OLD)
            cells = [judge(store, path, model, arguments.explain) for model in MODELS]
        print(f"| {name} | {version(name, module)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
