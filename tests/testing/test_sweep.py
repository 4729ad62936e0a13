import errno
from contextlib import suppress

import pytest

from storage_sim import DiskError, InputError
from storage_sim.testing import error_sweep

RAW = {"disk": {"sectors": 8, "sector_size": 16}, "stack": ["raw"]}
A, B, ZEROS = b"a" * 16, b"b" * 16, bytes(16)


def workload(disk):
    disk.put(0, A)
    disk.flush()
    disk.mark("saved")
    disk.put(1, B + B)
    return disk.get(0)


def test_each_operation_fails_in_turn_and_is_named():
    cases = list(error_sweep(RAW, workload))
    names = ["put sector 0", "flush", "put sectors 1 to 2", "get sector 0"]
    assert [(case.number, case.operation) for case in cases] == 2 * list(enumerate(names, 1))
    assert [case.marks for case in cases[:4]] == [[], [], ["saved"], ["saved"]]
    assert all(isinstance(case.error, DiskError) for case in cases)
    assert str(cases[1]) == "operation 2 (flush) failed once"
    assert str(cases[5]) == "operation 2 (flush) failed and so did those after it"
    assert [case.disk.summary()["operations"]["failed"] for case in cases] == [1] * 8


def test_a_failure_passes_or_lasts_and_the_disk_works_afterwards():
    def stubborn(disk):
        for sector in range(3):
            with suppress(DiskError):
                disk.put(sector, A)
        return "done"

    cases = list(error_sweep(RAW, stubborn))
    written = [[n for n in range(3) if case.disk.get(n) == A] for case in cases]
    assert written == [[1, 2], [0, 2], [0, 1], [], [0], [0, 1]]
    assert {(case.error, case.result) for case in cases} == {(None, "done")}


def test_a_retried_flush_succeeds_without_the_data():
    def retrying(disk):
        disk.put(0, A)
        try:
            disk.flush()
        except DiskError:
            disk.flush()

    [case] = error_sweep(RAW, retrying, operations=["flush"], modes=["once"])
    assert case.error is None
    assert case.disk.get(0) == ZEROS


@pytest.mark.parametrize(("land", "content"), [(False, B), (True, A)])
def test_setup_is_unharmed_and_a_failed_put_may_land(land, content):
    [case] = error_sweep(
        RAW,
        lambda disk: disk.put(0, A),
        setup=lambda disk: disk.put(0, B),
        modes="once",
        failed_puts_land=land,
    )
    assert case.error
    assert case.disk.get(0) == content


def test_a_translated_error_is_kept_and_a_bug_in_a_handler_is_raised():
    def translating(disk):
        try:
            disk.get(3)
        except DiskError as error:
            raise RuntimeError("cannot load") from error

    def buggy(disk):
        try:
            disk.get(3)
        except DiskError as error:
            return error.no_such_attribute

    assert [type(case.error) for case in error_sweep(RAW, translating)] == [RuntimeError] * 2
    with pytest.raises(AttributeError, match=r"operation 1 \(get sector 3\) failed once"):
        list(error_sweep(RAW, buggy))


def test_a_sweep_that_would_prove_nothing_is_refused():
    with pytest.raises(InputError, match="nothing to fail"):
        error_sweep(RAW, lambda disk: None)
    with pytest.raises(InputError, match="Choose from get, put, flush"):
        error_sweep(RAW, workload, operations=["write"])
    once = [0]
    with pytest.raises(InputError, match="the same each time"):
        list(error_sweep(RAW, lambda disk: once and disk.get(once.pop())))


class StoreError(Exception):
    pass


def test_a_stores_own_error_is_a_case_like_any_other():
    def hiding(disk):
        try:
            disk.get(3)
        except DiskError:
            raise RuntimeError("cannot load") from None

    def implicit(disk):
        try:
            disk.get(3)
        except DiskError:
            raise StoreError  # noqa: B904

    def later(disk):
        with suppress(DiskError):
            return disk.get(3)
        raise StoreError

    assert [type(case.error) for case in error_sweep(RAW, hiding)] == [RuntimeError] * 2
    assert [type(case.error) for case in error_sweep(RAW, implicit)] == [StoreError] * 2
    assert [type(c.error) for c in error_sweep(RAW, later, errors=StoreError)] == [StoreError] * 2
    with pytest.raises(StoreError, match="name it in `errors`"):
        list(error_sweep(RAW, later))
    with pytest.raises(InputError, match="exception classes"):
        error_sweep(RAW, later, errors="StoreError")


def test_reading_back_after_a_failed_flush_proves_nothing():
    def trusting(disk):
        disk.put(0, A + A)
        try:
            disk.flush()
        except DiskError:
            disk.put(1, B)
            if disk.get(0, 3) != A + B + ZEROS:
                raise
            disk.flush()

    [dropped, readable] = error_sweep(
        RAW, trusting, operations="flush", modes=["once", "stays_readable"]
    )
    assert dropped.error
    assert readable.error is None
    assert readable.disk.get(0, 2) == ZEROS + B


def test_twice_fails_each_pair_even_in_a_handler():
    def falling_back(disk):
        try:
            disk.put(0, A)
        except DiskError:
            for sector in (1, 2):
                with suppress(DiskError):
                    disk.put(sector, A)

    cases = list(error_sweep(RAW, falling_back, modes="twice"))
    assert [case.disk.get(0, 3) for case in cases] == [ZEROS + ZEROS + A, ZEROS + A + ZEROS]
    assert (
        str(cases[1]) == "operation 1 (put sector 0) failed, and so did operation 3 (put sector 2)"
    )


def test_a_full_disk_refuses_only_puts():
    def filling(disk):
        codes = []
        for sector in range(2):
            try:
                disk.put(sector, A)
            except DiskError as error:
                codes.append(error.errno)
            disk.flush()
        return codes, disk.get(0)

    results = [case.result for case in error_sweep(RAW, filling, modes="full")]
    assert results == [([errno.ENOSPC] * 2, ZEROS), ([errno.ENOSPC], A)]


@pytest.mark.parametrize(
    ("mode", "data", "left"),
    [
        ("partial", A * 3, A + ZEROS * 2),
        ("partial", A, b""),
        ("torn", A, b"a" * 8),
        ("torn", b"abcd".ljust(16, b"\0"), b"ab"),
    ],
)
def test_half_a_put_lands(mode, data, left):
    [case] = error_sweep(RAW, lambda disk: disk.put(0, data), modes=mode)
    assert case.error
    assert case.disk.get(0, 3) == left.ljust(48, b"\0")


def test_all_stands_for_every_mode_and_one_that_can_fail_nothing_is_refused():
    modes = {case.mode for case in error_sweep(RAW, workload, modes="all")}
    assert modes == {"once", "from_then_on", "twice", "full", "partial", "torn", "stays_readable"}
    with pytest.raises(InputError, match="did no flush"):
        error_sweep(RAW, lambda disk: disk.get(0), modes="stays_readable")
    with pytest.raises(InputError, match="none of them fails a get"):
        error_sweep(RAW, workload, operations="get", modes="full")
