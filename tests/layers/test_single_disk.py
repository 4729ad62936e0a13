"""The raw, fail-fast, careful and end-to-end layers."""

import errno

import pytest

from storage_sim import DiskError
from tests.disks import SIZE, block, counts, fates, lost, make, medium


def test_a_sector_never_written_holds_zeros_under_every_trailer():
    disk = make({"fail_fast": {"ecc": True}}, "careful", "end_to_end", sectors=10**12)
    assert disk.get(10**12 - 1) == bytes(SIZE)
    assert not medium(disk, 0)


def test_raw_reads_the_neighbouring_track_after_a_seek_error():
    disk = make()  # 16 sectors, 2 to a track
    disk.put(2, block(2))
    disk.inject("seek_error")
    assert disk.get(0) == block(2)
    assert fates(disk, "seek_error") == {"silent": 1}


def test_fail_fast_checks_the_seek_before_it_writes():
    disk = make("fail_fast")
    disk.inject("seek_error")
    with pytest.raises(DiskError, match="wrong track") as caught:
        disk.put(0, block(0))
    assert caught.value.errno == errno.EIO
    assert not medium(disk, 0)


def test_the_address_in_the_trailer_exposes_a_misdirected_read():
    disk = make("fail_fast")
    disk.inject("misdirected_read", to=9)
    with pytest.raises(DiskError, match="another sector's address"):
        disk.get(3)


@pytest.mark.parametrize("kind", ["soft_write", "lost_write", "misdirected_write"])
def test_verification_catches_a_write_that_did_not_land(kind):
    disk = make("fail_fast")
    disk.inject(kind)
    with pytest.raises(DiskError, match="read-back"):
        disk.put(3, block(3))


def test_without_verification_a_bad_write_looks_like_decay_and_a_lost_one_is_silent():
    disk = make({"fail_fast": {"verify_writes": False}})
    disk.inject("soft_write", sector=3)
    disk.inject("lost_write", sector=4)
    disk.put(3, block(3) + block(4))
    assert counts(disk, "raw")["reads"] == 0
    with pytest.raises(DiskError, match="checksum"):
        disk.get(3)
    assert disk.get(4) == bytes(SIZE)
    assert fates(disk, "lost_write") == {"silent": 1}


def test_secded_corrects_one_bit_before_the_checksum_is_tested():
    disk = make({"fail_fast": {"ecc": True}})
    disk.put(3, block(3))
    disk.inject("decay", sector=3, bits=1)
    assert disk.get(3) == block(3)
    assert counts(disk, "fail_fast")["corrected_bits"] == 1
    assert disk.summary()["fates_by_layer"] == {"decay": {"fail_fast": {"masked": 1}}}
    assert not lost(disk)
    disk.inject("decay", sector=3)
    with pytest.raises(DiskError):
        disk.get(3)


def test_an_8_bit_checksum_lets_one_corruption_in_256_through():
    reads = 25_600
    noise = {"kind": "soft_read", "probability": 1}
    disk = make({"fail_fast": {"checksum": "crc-8"}}, faults=[noise])
    passed = 0
    for _ in range(reads):
        try:
            passed += disk.get(0) != bytes(SIZE)
        except DiskError:
            continue
    assert passed == pytest.approx(100, abs=35)  # 3.5 standard deviations
    assert disk.summary()["operations"]["silent"] == passed


@pytest.mark.parametrize("kind", ["soft_read", "seek_error"])
@pytest.mark.parametrize("errors", [1, 2, 3])
def test_careful_masks_fewer_errors_than_it_has_tries(kind, errors):
    disk = make("fail_fast", {"careful": {"tries": 3}})
    for _ in range(errors):
        disk.inject(kind)
    if errors < 3:
        assert disk.get(0) == bytes(SIZE)
    else:
        with pytest.raises(DiskError):
            disk.get(0)
    careful = counts(disk, "careful")
    assert (careful["retries"], careful["masked"]) == (min(errors, 2), errors < 3)
    assert careful["seek_retries"] == (careful["retries"] if kind == "seek_error" else 0)
    assert fates(disk, kind) == {"masked" if errors < 3 else "detected": errors}


def test_revectoring_passes_over_a_bad_spare():
    disk = make("fail_fast", "careful")
    disk.inject("bad_spot", sector=3)
    disk.inject("bad_spot", sector=16)
    disk.put(3, block(3))
    assert disk.get(3) == block(3)
    assert disk.locate(3)[0].sector == 17
    careful = counts(disk, "careful")
    assert (careful["revectored"], careful["spare_sectors"]) == (1, 2)
    assert fates(disk, "bad_spot") == {"masked": 2}
    assert not lost(disk)


def test_the_spares_run_out():
    disk = make("fail_fast", "careful", spare_sectors=2)
    disk.inject("bad_spot", sector=0, burst=3)
    disk.put(0, block(0) + block(1))
    with pytest.raises(DiskError, match="revector"):
        disk.put(2, block(2))
    assert disk.get(0, 2) == block(0) + block(1)
    assert counts(disk, "careful")["spare_sectors"] == 0


def test_a_dead_disk_is_not_retried():
    disk = make("fail_fast", "careful")
    disk.inject("disk_failure")
    for operation in (lambda: disk.get(0), lambda: disk.put(0, block(0)), disk.flush):
        with pytest.raises(DiskError):
            operation()
    assert counts(disk, "careful")["retries"] == 0
    assert lost(disk)


@pytest.mark.parametrize("kind", ["buffer_corruption", "soft_write"])
def test_end_to_end_detects_what_went_wrong_anywhere_below(kind):
    disk = make("end_to_end")
    disk.inject(kind)
    disk.put(3, block(3))
    with pytest.raises(DiskError, match="end-to-end"):
        disk.get(3)
    assert fates(disk, kind) == {"detected": 1}
