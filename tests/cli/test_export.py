import csv
import json
from pathlib import Path

import pytest

from storage_sim import run_campaign
from tests.runs.running import (
    command,
    in_an_empty_folder,  # noqa: F401
    mirror,
    refusal,
)

FORMULA = '=HYPERLINK("x"),\nnaïve'


@pytest.fixture
def results():
    sweep = {"name": ["@one", "two"], "faults": [mirror()["faults"]]}
    script = [{"note": FORMULA}, {"wait": "1y"}]
    return run_campaign(mirror(trials=6, workload={"script": script}, sweep=sweep), out="run")


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def lines(path):
    return [json.loads(line) for line in Path(path).read_text(encoding="utf-8").splitlines()]


def test_csv_has_every_trial_and_keeps_text_as_text(results):
    assert command("export", "run")[0] == 0
    trials = table("run/trials.csv")
    assert [(row["name"], row["trial"]) for row in trials] == [
        (name, str(trial)) for name in ("'@one", "two") for trial in range(6)
    ]
    times = [story.lost_at for measured in results.measured for story in measured.stories]
    assert [float(row["lost_at"]) for row in trials if row["lost_at"]] == times != []
    assert trials[0]["faults"].isdecimal()
    assert json.loads(trials[0]["sweep.faults"]) == mirror()["faults"]
    assert table("run/events.csv")[0]["text"] == f"'{FORMULA}"


def test_json_lines_are_exact(results):
    assert command("export", "run", "--format", "JSONL", "--out", "new/place")[0] == 0
    story = results.measured[1].stories[0]
    trial = lines("new/place/trials.jsonl")[6 + story.trial]
    assert trial["parameters"] == results.points[1]["parameters"]
    assert trial["causes"] == [cause._asdict() for cause in story.causes]
    assert lines("new/place/events.jsonl")[0]["text"] == FORMULA


def test_nothing_is_overwritten_or_left_half_done(results):
    Path("run/events.csv").write_text("mine", encoding="utf-8")
    assert "never overwritten" in refusal("export", "run")
    assert Path("run/events.csv").read_text(encoding="utf-8") == "mine"
    assert not Path("run/trials.csv").exists()
    assert "cannot be written" in refusal("export", "run", "--out", "run/events.csv")
