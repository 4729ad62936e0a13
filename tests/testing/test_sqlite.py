import errno
import gc
import pickle
import sqlite3
from contextlib import closing, suppress
from functools import partial

import pytest

from storage_sim import DiskError, Emulator
from storage_sim.testing import CrashFailure, crash_states
from storage_sim.testing.files import Files
from storage_sim.testing.sqlite import connect_sqlite
from storage_sim.testing.sweep import error_sweep
from tests.testing.crash.disks import campaign

apsw = pytest.importorskip("apsw")

ROWS = [(number, chr(65 + number) * 300) for number in range(3)]


def explore(mode, *, synchronous="extra", lies=False, size=512, **options):
    def connect(disk):
        return closing(connect_sqlite(disk, journal_mode=mode, synchronous="extra", page_size=512))

    def workload(disk):
        with connect(disk) as db:
            db.execute("create table t(k integer primary key, v)")
            disk.mark("created")
            db.pragma("synchronous", synchronous)
            for row in ROWS:
                db.execute("insert into t values (?, ?)", row)
                disk.mark(row)

    def check(state):
        with connect(state.disk) as db:
            assert db.pragma("integrity_check") == "ok"
            if state.marks:
                rows = db.execute("select * from t order by k").fetchall()
                acknowledged = len(state.marks) - 1
                assert rows in (ROWS[:acknowledged], ROWS[: acknowledged + 1])

    stack = campaign({"cache": {"lies": lies}}, sectors=256, size=size)
    return crash_states(stack, workload, **options), check, connect


@pytest.mark.parametrize("mode", ["delete", "truncate", "persist", "wal"])
def test_with_enough_syncs_every_state_is_sound_and_has_each_commit(mode):
    synchronous = "extra" if mode == "delete" else "full"
    states, check, _ = explore(
        mode, synchronous=synchronous, size=1024 if mode == "persist" else 512
    )
    assert states.check(check).exhaustive
    assert len(states) > 100


@pytest.mark.parametrize(("mode", "synchronous"), [("delete", "full"), ("truncate", "normal")])
def test_a_journal_that_is_removed_without_a_sync_can_undo_the_last_commit(mode, synchronous):
    states, _, connect = explore(mode, synchronous=synchronous, start="created")
    surplus, at_the_end = set(), set()
    for state in states:
        with connect(state.disk) as db:
            assert db.pragma("integrity_check") == "ok"
            rows = db.execute("select * from t order by k").fetchall()
        assert rows == ROWS[: len(rows)]
        surplus.add(len(rows) - len(state.marks[1:]))
        at_the_end |= {len(rows)} if state.marks[-1] == ROWS[-1] else set()
    assert states.exhaustive
    assert surplus == {-1, 0, 1}
    assert at_the_end == {2, 3}


@pytest.mark.filterwarnings("ignore:.*sampled")
@pytest.mark.parametrize("mode", ["delete", "wal"])
def test_it_survives_torn_sectors_larger_than_a_page_and_a_crash_in_recovery(mode):
    states, check, connect = explore(mode, size=2048, torn=True, budget=60)

    def recover(disk):
        with connect(disk):
            pass

    states.check(check).check(lambda state: state.crash_again(recover, budget=4).check(check))


@pytest.mark.filterwarnings("ignore:.*sampled")
@pytest.mark.parametrize("mode", ["delete", "wal"])
@pytest.mark.parametrize(
    ("options", "reason"),
    [({"synchronous": "off"}, "The power fails"), ({"lies": True}, "the cache lies")],
)
def test_without_real_flushes_the_loss_is_found(mode, options, reason):
    states, check, _ = explore(mode, budget=100, **options)
    with pytest.raises(CrashFailure, match=reason):
        states.check(check)


@pytest.mark.parametrize(("mode", "files"), [("delete", []), ("wal", ["main.db-wal"])])
def test_the_journal_mode_is_real_and_so_is_the_database(mode, files, tmp_path):
    disk = Emulator(campaign(sectors=256, size=512))
    with closing(connect_sqlite(disk, journal_mode=mode.upper())) as db:
        gc.collect()
        db.execute("create table t(v); insert into t values (7); vacuum")
        assert Files(disk).names() == ["main.db", *files]
    (tmp_path / "copy.db").write_bytes(Files(disk).open("main.db").read())
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("select v from t").fetchall() == [(7,)]


@pytest.mark.parametrize("mode", ["delete", "wal"])
def test_a_disk_error_reaches_the_caller(mode):
    disk = Emulator(campaign("cache", sectors=256, size=512))
    with closing(connect_sqlite(disk, journal_mode=mode)) as db:
        db.execute("create table t(v)")
        disk.inject("flush_failure")
        with pytest.raises(DiskError):
            db.execute("insert into t values (1)")


def test_without_a_crash_even_unsynced_commits_stay():
    disk = Emulator(campaign("cache", sectors=256, size=512))
    with closing(connect_sqlite(disk, synchronous="off")) as db:
        db.execute("create table t(v); insert into t values (7)")
    assert disk.summary()["operations"]["flushes"] == 0
    with closing(connect_sqlite(disk)) as db:
        assert db.execute("select v from t").get == 7


def test_no_vfs_is_left_behind():
    gc.collect()
    before = len(apsw.vfs_names())
    connect_sqlite(Emulator(campaign(sectors=256, size=512))).close()
    gc.collect()
    assert len(apsw.vfs_names()) == before


def test_what_sqlite_would_silently_ignore_is_refused():
    disk = Emulator(campaign(sectors=256, size=512))
    with pytest.raises(ValueError, match="synchronous must be one of"):
        connect_sqlite(disk, synchronous="ful")
    with pytest.raises(ValueError, match="page_size"):
        connect_sqlite(disk, page_size=1000)
    with pytest.raises(ValueError, match="power of 2"):
        connect_sqlite(Emulator(campaign(sectors=256, size=520)))


def test_no_error_of_the_disk_costs_the_table():
    def execute(statement, disk):
        with closing(connect_sqlite(disk)) as db:
            return db.execute(statement).get

    cases = error_sweep(
        campaign(sectors=256, size=4096),
        partial(execute, "insert into t values (1)"),
        setup=partial(execute, "create table t(n)"),
    )
    assert {execute("select count(*) from t", case.disk) for case in cases} <= {0, 1}


@pytest.mark.parametrize(
    ("mode", "modes", "operations"),
    [("delete", "once", ["get", "put", "flush"]), ("wal", ["full", "once"], ["put", "flush"])],
)
def test_a_commit_after_a_failed_statement_never_corrupts_the_database(mode, modes, operations):
    def connect(disk):
        return closing(connect_sqlite(disk, journal_mode=mode, page_size=512))

    def setup(disk):
        with connect(disk) as db, db:
            db.execute("create table t(k integer primary key, v); create index i on t(v)")
            db.executemany("insert into t values (?, ?)", [(k, f"a{k:90}") for k in range(12)])

    def update(disk):
        with connect(disk) as db:
            db.pragma("cache_size", 2)  # so that pages are written before the commit
            db.execute("begin")
            with suppress(DiskError):
                db.execute("update t set v = 'b' || v")
            if db.in_transaction:
                db.execute("commit")

    disk = campaign(sectors=256, size=512)
    for case in error_sweep(disk, update, setup=setup, modes=modes, operations=operations):
        with connect(case.disk) as db:
            assert db.pragma("integrity_check") == "ok", case
            assert db.execute("select count(*) from t where v like 'b%'").get in (0, 12), case
        if case.error:
            assert isinstance(case.error, apsw.FullError if case.mode == "full" else apsw.IOError)
            assert isinstance(case.error, DiskError)


def test_a_disk_that_fills_up_is_sqlites_full_error_and_costs_nothing():
    with closing(connect_sqlite(Emulator(campaign(sectors=64, size=512)), page_size=512)) as db:
        db.execute("create table t(v); insert into t values (7)")
        with pytest.raises(apsw.FullError) as caught:
            db.execute("insert into t values (zeroblob(50000))")
        assert db.execute("select v from t").fetchall() == [(7,)]
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert isinstance(error, DiskError)
        assert error.errno == errno.ENOSPC
