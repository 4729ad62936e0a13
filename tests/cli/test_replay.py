import pytest

from storage_sim import run_campaign
from tests.runs.running import (
    as_json,
    command,
    in_an_empty_folder,  # noqa: F401
    mirror,
    query,
    refusal,
)

STORY = [
    {"note": "One disk fails."},
    {"put": 3},
    {"inject": {"kind": "disk_failure", "disk": 0}},
    {"wait": "2d"},
    *({"get": sector} for sector in range(8)),
    {"note": "The only copy decays."},
    {"inject": {"kind": "decay", "disk": 1, "sector": 3}},
]


@pytest.fixture
def swept():
    return run_campaign(mirror(trials=None, sweep={"trials": [3, 6]}), out="run")


def test_a_script_is_told_with_its_notes_causes_and_fates():
    run_campaign(mirror(trials=1, duration=None, faults=[], workload={"script": STORY}), out="run")
    status, out, err = command("replay", "run", "--trial", 0)
    assert (status, err) == (0, "")
    words = " ".join(out.split())
    told = [
        "# One disk fails.",
        "fault disk 0: disk_failure",
        "more times, at other sectors",
        "# The only copy decays. 2 d fault disk 1 sector 3: decay",
        "Outcome: data was lost at 2 d: sector 3 can no longer be recovered.",
        "The chain of causes: 0 s disk_failure, disk 0 2 d decay, disk 1 sector 3",
        "The fate of each fault (2 detected)",
        "matches the stored trial",
    ]
    places = [words.index(part) for part in told]
    assert places == sorted(places)


def test_a_trial_is_told_at_each_point_that_ran_it(swept):
    assert [p["point"] for p in as_json("replay", "run", "--trial", 2)["points"]] == [0, 1]
    assert [p["point"] for p in as_json("replay", "run", "--trial", 3)["points"]] == [1]
    out = command("replay", "run", "--trial", 2)[1]
    assert "point 0: trials = 3" in out
    assert "point 1: trials = 6" in out


def test_a_lost_trial_is_lost_again_at_the_same_time(swept):
    story = swept.measured[1].stories[0]
    (told,) = as_json("replay", "run", "--trial", story.trial, "--point", 1)["points"]
    assert (told["matches"], told["lost_at"]) == (True, story.lost_at)
    assert [fault["fate"] for fault in told["faults"]] == ["detected"] * 2


def test_a_trial_with_more_events_than_are_stored_is_told_whole():
    faults = [{"kind": "soft_read", "probability": "30%"}]
    busy = mirror(trials=1, faults=faults, workload={"random": {"rate": "4/d"}}, stack=["raw"])
    run_campaign(busy | {"on_data_loss": "continue", "duration": "3y"}, out="run")
    ((kept, dropped),) = query("run", "SELECT events, events_dropped FROM trials")
    (told,) = as_json("replay", "run", "--trial", 0)["points"]
    assert dropped
    assert (told["matches"], len(told["events"])) == (True, kept + dropped)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("UPDATE trials SET lost_at = 1", "lost_at"),
        ("UPDATE events SET time = 1 WHERE number = 1", "events"),
        ("DELETE FROM events WHERE number = 1", "events"),
    ],
)
def test_a_difference_from_the_record_is_reported(swept, change, named):
    query("run", change)
    status, out, err = command("replay", "run", "--trial", swept.measured[1].stories[0].trial)
    assert status == 1
    assert f"DIFFERS from the stored trial in: {named}." in out
    assert "differs" in err


def test_a_trial_that_was_not_stored_is_not_said_to_match(swept):
    query("run", "DELETE FROM trials")
    assert as_json("replay", "run", "--trial", 4)["points"][0]["matches"] is None


def test_a_lifetime_trial_is_told():
    results = run_campaign(mirror(engine="lifetime"), out="run")
    story = results.measured[0].stories[0]
    status, out, _ = command("replay", "run", "--trial", story.trial)
    assert status == 0
    assert "data was lost" in out
    assert "matches the stored trial" in out


def test_what_was_not_run_is_refused(swept):
    assert "--trial from 0 to 5" in refusal("replay", "run", "--trial", 6)
    assert "--trial from 0 to 5" in refusal("replay", "run", "--trial", 10**30)
    assert "--trial from 0 to 2" in refusal("replay", "run", "--trial", -1, "--point", 0)
    assert "--point from 0 to 1" in refusal("replay", "run", "--trial", 0, "--point", 2)
    assert "no such folder" in refusal("replay", "elsewhere", "--trial", 0)


def test_a_heading_names_only_what_differs_between_swept_mappings():
    sweep = {"stack.durable": [{"raid": 1, "disks": 2}, {"raid": 1, "disks": 3}]}
    run_campaign(mirror(trials=1, sweep=sweep), out="run")
    heading = command("replay", "run", "--point", 1)[1].splitlines()[0]
    assert heading.endswith("point 1: stack.durable = {disks: 3}")
    (point,) = as_json("replay", "run", "--point", 1)["points"]
    assert point["parameters"] == {"stack.durable": {"raid": 1, "disks": 3}}
