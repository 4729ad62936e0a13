import json
import subprocess
import sys
from pathlib import Path

import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.errors import InputError
from storage_sim.results.store import open_results
from storage_sim.runs.replay import replay_trial
from storage_sim.traces import survey
from storage_sim.traces.source import bundled_traces
from tests.workloads.experiments import narrated_trial

HEADER = "time_s,op,offset,size,device\n"
THREE = "10,write,512,1024,a\n11,flush,,,a\n14,read,700,400,b\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def campaign(rows=THREE, top=(), **options):
    Path("t.csv").write_text(HEADER + rows, encoding="utf-8")
    return {
        "disk": {"sectors": 16, "sector_size": 512},
        "stack": ["raw"],
        "workload": {"trace": {"file": "t.csv", **options}},
        **dict(top),
    }


def played(source):
    machine = narrated_trial(load_campaign(source).points[0].settings)
    events = machine.ledger.timeline.events
    return [(event.time, event.text, event.sector) for event in events if event.kind == "operation"]


def times(source):
    return [time for time, _, _ in played(source)]


def test_each_request_is_one_operation_on_the_sectors_that_it_touches():
    assert played(campaign()) == [
        (0, "put 2 sectors", 1),
        (1, "flush", None),
        (4, "get 2 sectors", 1),
    ]


def test_speed_and_rate_change_the_timing():
    assert times(campaign(speed=2)) == [0, 0.5, 2]
    assert times(campaign(rate="1/min")) == pytest.approx([0, 60, 120])


def test_a_pass_begins_a_mean_gap_after_the_last():
    assert times(campaign(passes=2)) == [0, 1, 4, 6, 7, 10]
    assert times(campaign(top={"duration": "12.5s"}, loop=True)) == [0, 1, 4, 6, 7, 10, 12]


def test_a_device_can_be_chosen():
    assert played(campaign(device="b")) == [(0, "get 2 sectors", 1)]
    assert len(played(campaign(device=["a", "b"]))) == 3


def test_folding_wraps_addresses_and_never_splits_a_request():
    rows = f"0,write,{35 * 512},512,a\n1,read,{31 * 512},1536,a\n2,read,100,8192,a\n"
    assert [operation[1:] for operation in played(campaign(rows, fold=True))] == [
        ("put", 3),
        ("get 3 sectors", 13),
        ("get 16 sectors", 0),
    ]


@pytest.mark.parametrize(("write", "on_the_medium"), [("write", 0), ("fua", 1)])
def test_a_forced_write_passes_through_the_cache(write, on_the_medium):
    point = run_campaign(campaign(f"0,{write},0,512,a\n", {"stack": ["raw", "cache"]})).points[0]
    assert point["layers"]["raw"]["writes"] == on_the_medium


def test_it_goes_on_after_an_operation_fails():
    top = {"faults": [{"kind": "disk_failure", "at": "2s"}], "on_data_loss": "continue"}
    operations = run_campaign(campaign(top=top, passes=2)).points[0]["operations"]
    assert operations == {"reads": 2, "writes": 2, "flushes": 2, "failed": 4, "silent": 0}


def test_a_trace_too_long_to_keep_is_streamed(monkeypatch):
    monkeypatch.setattr(survey, "_MOST_KEPT", 2)
    assert times(campaign(passes=2)) == [0, 1, 4, 6, 7, 10]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("0,read,0,512,a\n1,read,8000,512,a\n", {}, r"t\.csv, line 3: .* Set 'fold: true'"),
        ("0,read,0,16384,a\n", {"fold": True}, "line 2: .* Use larger disks"),
        (THREE, {"device": "c"}, "no device 'c'. Choose from: a, b"),
        ("", {}, "no reads, writes or flushes"),
        ("0,read,0,512,a\n", {"loop": True}, "never end. Set a 'rate'"),
        (THREE, {"loop": True, "speed": 1e6, "bulk": False}, "operations; the limit is"),
        (THREE, {"loop": True, "passes": 2}, "not both"),
        (THREE, {"file": "gone.csv"}, "gone.csv: There is no such file"),
    ],
)
def test_mistakes_are_found_on_loading(rows, options, message):
    with pytest.raises(InputError, match=message):
        load_campaign(campaign(rows, **options))


@pytest.mark.parametrize(
    ("rows", "top", "message"),
    [
        (THREE, {}, "2 devices are all replayed on the same addresses"),
        (THREE, {"duration": "2s"}, "It takes 4 s"),
        ("0,read,0,1,a\n1,trim,0,512,a\n", {}, "trims are not replayed: 1"),
        ("5,read,0,1,a\n4,read,0,1,a\n", {}, "runs backwards at 1"),
    ],
)
def test_whatever_is_not_replayed_as_recorded_is_warned_of(rows, top, message):
    assert message in " ".join(load_campaign(campaign(rows, top)).warnings)


def saved_in_a_folder(rows=THREE):
    Path("lab").mkdir(exist_ok=True)
    settings = campaign(rows) | {"workload": {"trace": "t.csv"}}
    Path("t.csv").replace("lab/t.csv")
    Path("lab/c.yaml").write_text(json.dumps(settings), encoding="utf-8")
    return "lab/c.yaml"


def test_a_path_is_taken_from_where_it_was_written():
    path = saved_in_a_folder()
    campaign("0,read,0,512,a\n")  # Another t.csv, in the current folder.
    assert len(played(path)) == 3
    assert len(played(load_campaign(path, changes={"workload.trace": "t.csv"}))) == 1


def test_a_bad_line_gives_status_2_and_writes_nothing():
    path = saved_in_a_folder(THREE + "15,read,many,512,a\n")
    command = [sys.executable, "-m", "storage_sim", "run", path, "--out", "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "t.csv, line 5: offset: " in done.stderr
    assert not Path("out").exists()


def test_results_outlive_the_trace_and_a_change_to_it_is_noticed():
    path = saved_in_a_folder()
    results = run_campaign(path, out="out")
    saved_in_a_folder(THREE.replace("700", "600"))
    with pytest.raises(InputError, match="has changed"):
        run_campaign(path, out="out", resume=True)
    with pytest.raises(InputError, match="has changed"):
        replay_trial(Path("out"), 0, None)
    Path("lab/t.csv").unlink()
    assert open_results("out").points == results.points


def test_the_bundled_campaign_replays_every_line_of_its_trace():
    text = bundled_traces()["small-database"].read_text(encoding="utf-8")
    results = run_campaign(load_campaign("trace-replay", changes={"trials": 1}))
    counts = [results.points[0]["operations"][name] for name in ("reads", "writes", "flushes")]
    assert counts == [text.count(f",{name},") for name in ("read", "write", "flush")]
    assert results.passed
    assert results["warnings"] == []


def test_each_bad_line_is_a_problem_of_the_campaign():
    with pytest.raises(InputError) as caught:
        load_campaign(campaign("garbage\n" + THREE + "15,read,-1,1,a\n"))
    first, second = caught.value.problems
    assert "t.csv, line 2" in first.message and "t.csv, line 6" in second.message


def test_only_blkparse_text_gets_advice_about_its_events():
    source = campaign("")
    with pytest.raises(InputError, match=r"or flushes\. Check that it is the right file"):
        load_campaign(source)
    Path("t.csv").write_text("8,0 1 1 0.1 9 D W 8 + 8 [dd]\n", encoding="utf-8")
    with pytest.raises(InputError, match="set 'event: D'"):
        load_campaign(source)
