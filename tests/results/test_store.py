import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from storage_sim import Emulator, InputError, load_campaign, run_campaign
from storage_sim.emulator.engine import story_of
from storage_sim.layers.device import Layer
from storage_sim.outcomes.story import Block
from storage_sim.results.store import open_results
from storage_sim.runs.recorder import save_session
from storage_sim.runs.replay import replay_trial
from storage_sim.runs.runner import run_watched
from tests.runs.running import (
    in_an_empty_folder,  # noqa: F401
    mirror,
    query,
    saved,
)

SMALL = mirror(trials=8, sweep={"faults.0.mttf": ["1y", "2y"]})


@pytest.fixture
def results():
    return run_campaign(saved(SMALL), out="run")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_folder_opens_after_it_has_moved_and_its_campaign_is_gone(results):
    Path("campaign.json").unlink()
    shutil.move("run", "a #1 100% odd?name")
    before = contents("a #1 100% odd?name")
    opened = open_results("a #1 100% odd?name")
    assert (opened, opened.measured) == (results, results.measured)
    assert any(measured.stories for measured in opened.measured)
    assert contents("a #1 100% odd?name") == before
    assert set(before) == {"run.sqlite", "summary.json", "report.html"}


def test_the_tables_add_up_to_the_summary(results):
    lost = [(point["data_loss"]["trials"],) for point in results.points]
    assert query("run", "SELECT count(lost_at) FROM trials GROUP BY point") == lost
    assert query("run", "SELECT sum(lost) FROM blocks GROUP BY point") == lost
    assert query("run", "SELECT sum(kind = 'loss') FROM events GROUP BY point") == lost
    assert query("run", "SELECT value FROM tallies WHERE key = 'losses.trials'") == lost
    injected = [(point["faults"]["disk_failure"]["injected"],) for point in results.points]
    assert query("run", "SELECT sum(faults) FROM trials GROUP BY point") == injected
    assert results["notes"] == []


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def with_format_2(path):
    path.write_text(json.dumps({"format": 2}), encoding="utf-8")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda run: shutil.rmtree(run), "no such folder"),
        (lambda run: (run / "run.sqlite").unlink(), "no run.sqlite"),
        (lambda run: (run / "run.sqlite").write_bytes(b"not a database" * 99), "sqlite is damaged"),
        (lambda run: (run / "run.sqlite").write_bytes(b""), "unfinished"),
        (lambda run: cut_short(run / "run.sqlite"), "sqlite is damaged"),
        (lambda run: query(run, "DROP TABLE trials"), "sqlite is damaged"),
        (lambda run: query(run, "DELETE FROM points"), "sqlite is damaged"),
        (lambda run: query(run, "UPDATE points SET tally = '{'"), "sqlite is damaged"),
        (lambda run: query(run, "PRAGMA user_version = 3"), "format 3.*newer"),
        (lambda run: (run / "summary.json").unlink(), "json is damaged"),
        (lambda run: cut_short(run / "summary.json"), "json is damaged"),
        (lambda run: with_format_2(run / "summary.json"), "format 2.*newer"),
    ],
)
def test_a_spoiled_folder_is_refused_clearly(results, spoil, message):
    spoil(Path("run"))
    with pytest.raises(InputError, match=message):
        open_results("run")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seed": 4}, "seed"),
        ({"trials": 9}, "trials"),
        ({"stack.durable.disks": 3}, "stack"),
        ({"faults.0.mttf": "1y"}, "sweep"),
    ],
)
def test_a_changed_campaign_is_not_resumed(results, changes, named):
    before = contents("run")
    with pytest.raises(InputError, match=rf"has changed.*\(in {named}\)"):
        run_campaign(load_campaign(SMALL, changes=changes), out="run", resume=True)
    assert contents("run") == before


def test_another_spelling_or_time_limit_is_no_change(results):
    again = run_campaign(
        SMALL | {"duration": "365 days", "time_limit": "1h"}, out="run", resume=True
    )
    assert (again.points, again["trials_reused"]) == (results.points, 16)


def test_a_changed_trace_is_neither_resumed_nor_replayed_but_the_results_open():
    trace = Path("trace.csv")
    trace.write_text("time,operation,offset,size\n1,write,0,64\n", encoding="utf-8")
    file = saved(mirror(trials=2, workload={"trace": {"file": "trace.csv", "time_unit": "s"}}))
    results = run_campaign(file, out="run")
    assert replay_trial("run", 0).retellings[0].differences == []
    trace.write_text("time,operation,offset,size\n1,read,0,64\n", encoding="utf-8")
    with pytest.raises(InputError, match="file that the campaign reads has changed"):
        run_campaign(file, out="run", resume=True)
    with pytest.raises(InputError, match="file that the campaign reads has changed"):
        replay_trial("run", 0)
    trace.unlink()
    assert open_results("run") == results


def test_another_version_does_not_resume(results):
    query("run", "UPDATE campaign SET version = '0.0.1'")
    with pytest.raises(InputError, match=r"began under storage-sim 0\.0\.1"):
        run_campaign(SMALL, out="run", resume=True)


def test_a_folder_in_use_is_refused_to_everyone_else():
    refused = []

    def intrude(runs):
        if runs[0].done == 1:
            for attempt in (
                lambda: run_campaign(SMALL, out="run", resume=True),
                lambda: open_results("run"),
            ):
                with pytest.raises(InputError, match="is using this folder") as error:
                    attempt()
                refused.append(error)

    options = {"workers": None, "scheduler": None, "resume": False}
    results = run_watched(load_campaign(SMALL), out="run", watch=intrude, **options)
    assert len(refused) == 2
    assert open_results("run") == results


def test_numpy_values_in_a_campaign_are_stored():
    results = run_campaign(
        mirror(trials=np.int64(2), sweep={"seed": list(np.arange(2))}), out="run"
    )
    assert open_results("run").measured == results.measured


def test_a_layer_of_the_users_is_never_imported_from_a_folder():
    class Mine(Layer):
        pass

    campaign = mirror(trials=2, stack=["raw", Mine])
    run_campaign(campaign, out="run")
    assert run_campaign(campaign, out="run", resume=True)["trials_reused"] == 2
    with pytest.raises(InputError, match="Python objects"):
        open_results("run")


def test_a_machine_that_was_driven_by_hand_is_saved_but_not_replayed():
    campaign = load_campaign(SMALL | {"faults": [], "trials": 1, "sweep": None})
    disk = Emulator(campaign)
    disk.put(1, bytes(range(64)))
    for member in (0, 1):
        disk.inject("disk_failure", disk=member)
    block = Block(disk._machine.total(), [story_of(disk._machine)])
    results = save_session(campaign, block, "session")
    assert open_results("session") == results
    (point,) = results.points
    assert (point["trials"], point["operations"]["writes"]) == (1, 1)
    assert [len(story.causes) for story in open_results("session").measured[0].stories] == [2]
    with pytest.raises(InputError, match="cannot be run again"):
        replay_trial("session", 0)
    with pytest.raises(InputError, match="never overwritten"):
        save_session(campaign, block, "session")
