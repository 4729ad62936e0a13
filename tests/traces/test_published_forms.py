"""Traces as their publishers and tools really write them, and doubts about units."""

import shutil
import subprocess
import time
from pathlib import Path

import pytest

from storage_sim import InputError, load_campaign
from storage_sim.traces import blkparse
from storage_sim.traces.reader import detect, requests_of
from storage_sim.traces.source import TraceSource

FIXTURES = Path(__file__).parent.parent / "fixtures/traces"
TENCENT_HEADER = "Timestamp,Offset,Size,IOType,VolumeID\n"
TENCENT = [
    (0, "read", 2048 * 512, 128 * 512),
    (0, "write", 4096 * 512, 8 * 512),
    (1, "write", 900_000 * 512, 64 * 512),
    (3, "read", 16 * 512, 256 * 512),
]
IN_SECTORS = "time_s,op,offset,size\n0,read,16,8\n1,write,64,128\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "trace").write_text(text, encoding="utf-8")
        return tmp_path / "trace"

    return save


def fixture(name):
    return (FIXTURES / name).read_text(encoding="utf-8")


def read(file, **options):
    source = TraceSource.model_validate({"file": file, **options})
    return [(round(r.time, 6), r.action, r.offset, r.size) for r in requests_of(source)]


def loaded(file, sector_size=4096, **options):
    disk = {"size": "1GiB", "sector_size": sector_size}
    workload = {"trace": {"file": str(file), **options}}
    return load_campaign({"disk": disk, "stack": ["raw"], "workload": workload})


def warnings(file, **options):
    return " ".join(loaded(file, **options).warnings)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("name", ["tencent.csv", "tencent-header.csv"])
def test_tencent_counts_seconds_and_sectors(saved, name, delimiter):
    assert read(saved(fixture(name).replace(",", delimiter))) == TENCENT


def test_tencents_layout_is_announced_unless_it_is_plain(saved):
    assert "'format: tencent'" in warnings(FIXTURES / "tencent.csv")
    assert "'format: tencent'" in warnings(saved(TENCENT_HEADER + "1600000000,0,4096,0,7\n"))
    assert not warnings(FIXTURES / "tencent.csv", format="tencent")
    assert not warnings(FIXTURES / "tencent-header.csv")


def test_what_the_campaign_says_wins_over_tencents_layout(saved):
    other_header = saved("ts,offset,size,type,volume\n" + fixture("tencent.csv"))
    assert read(other_header, format="tencent") == TENCENT
    assert read(FIXTURES / "tencent-header.csv", read=1, write=0)[0][1] == "write"
    with pytest.raises(InputError, match="Unknown operation '0'"):
        read(FIXTURES / "tencent-header.csv", read=1)


def test_files_that_only_resemble_tencents_are_not_taken_for_it(saved):
    assert read(saved(TENCENT_HEADER + "5,8192,4096,Read,7\n")) == [(0, "read", 8192, 4096)]
    assert detect(TraceSource(file=saved("1600000000\t0\t2048\t1\t0\n"))) == "disksim"


def test_a_systor_row_without_an_operation_is_passed_over_and_counted():
    assert read(FIXTURES / "systor.csv") == [
        (0, "read", 4096000, 4096),
        (0.1, "write", 8192000, 8192),
        (1, "write", 8192000, 8192),
    ]
    assert len(read(FIXTURES / "systor.csv", device=3)) == 1
    assert "without an operation are not replayed: 1 " in warnings(FIXTURES / "systor.csv")


def test_a_wait_is_in_milliseconds_from_the_start_of_its_run(saved):
    twice = saved(fixture("waits.iolog") * 2)
    assert [request[0] for request in read(twice)] == [0, 2, 3, 3, 5, 6]
    assert "fio's manual" in warnings(twice)
    assert read(twice, time_unit="ms") == read(twice)
    assert not warnings(twice, time_unit="ms")


@pytest.mark.skipif(not shutil.which("fio"), reason="needs fio")
def test_fio_waits_at_least_as_long_as_we_do(saved, tmp_path):
    """By its manual, it would wait for a millisecond."""
    log = saved(fixture("waits.iolog").replace("2000", "300").replace("3000", "700"))
    (tmp_path / "data.bin").write_bytes(bytes(16384))
    began = time.monotonic()
    job = ["fio", "--name=t", "--read_iolog=trace"]
    subprocess.run(job, cwd=tmp_path, check=True, capture_output=True)
    assert time.monotonic() - began >= read(log)[-1][0] == 0.7


def test_blkparses_summary_of_each_process_is_passed_over(saved):
    whole = fixture("per-process.txt")
    events = read(saved(whole.partition("jbd2/sda1-8 (90)")[0]))
    assert [action for _, action, *_ in events] == ["read", "read", "write", "write", "write"]
    for process in ("jbd2/sda1-8 (90)", "Web Content (7, ...)", " (0)"):
        assert read(saved(whole.replace("jbd2/sda1-8 (90)", process))) == events
    with pytest.raises(InputError, match="a blkparse event"):
        read(saved(whole + "8,0 0 46 0.005 90 Q (90)\n"))


def test_a_requeued_write_is_played_once():
    for event in "QDC":
        assert read(FIXTURES / "requeue.txt", event=event) == [(0, "write", 4096, 4096)]


@pytest.mark.parametrize(
    ("events", "played"),
    [
        ("D1 R1 D1 R1 D1 C1", [1]),
        ("R1 D1 C1", [1]),  # handed back before it was ever issued
        ("D1 C1 R1 D1 C1", [1, 1]),  # a second request for the same place
        ("D1 D1 R1 C1 D1 C1", [1, 1]),
        ("D1 D2 R1 C2 D1 C1", [2, 1]),
        ("D1 D2 R1 D1", [2, 1]),  # recorded without completions
        ("D1 R1", []),
    ],
)
def test_only_the_issue_that_reached_the_device_is_played(saved, events, played):
    lines = "".join(f"8,0 0 1 0.0 9 {kind} W {block} + 1 [0]\n" for kind, block in events.split())
    assert [offset // 512 for *_, offset, _ in read(saved(lines), event="D")] == played


def test_issues_that_never_complete_are_not_held_for_ever(saved, monkeypatch):
    monkeypatch.setattr(blkparse, "_MOST_HELD", 2)
    file = saved("8,0 0 1 0.0 9 D W 8 + 8 [dd]\n" * 5 + "oops\n")
    played = []
    with pytest.raises(InputError):
        played.extend(requests_of(TraceSource(file=file, event="D")))
    assert len(played) == 3


def test_sizes_that_are_all_below_a_sector_are_questioned(saved):
    file = saved(IN_SECTORS)
    with pytest.raises(InputError, match=r"smaller than a sector\?.*'size_unit: 512'.*unit: 1'"):
        loaded(file)
    assert not warnings(file, size_unit=1)
    assert not warnings(file, size_unit=512, offset_unit=512)
    assert "offsets are taken as bytes" in warnings(file, size_unit=512)
    assert not warnings(file, sector_size=64)
    assert not warnings(saved(IN_SECTORS.replace("size", "size_bytes")))


def test_sizes_that_are_mostly_below_a_sector_get_a_warning(saved):
    assert "smaller than a sector" in warnings(saved(IN_SECTORS + "2,read,0,1024\n"))
    assert "smaller than a sector" in warnings(saved(IN_SECTORS), size_unit=2)
    assert not warnings(saved(IN_SECTORS + "2,read,0,1024\n" * 2))
