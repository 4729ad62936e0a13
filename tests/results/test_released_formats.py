"""Every results folder that a release has written must go on opening."""

import json
import shutil
from pathlib import Path

import pytest

from storage_sim.report.html import render
from storage_sim.results import database
from storage_sim.results.store import open_results
from tests.runs.running import command

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=range(1, database.FORMAT + 1))
def folder(request, tmp_path):
    return shutil.copytree(FIXTURES / f"results-format-{request.param}", tmp_path / "run")


def test_it_opens_with_the_numbers_that_it_was_saved_with(folder):
    results = open_results(folder)
    assert results == json.loads((folder / "summary.json").read_bytes())
    assert any(measured.stories for measured in results.measured)
    for point, measured in zip(results.points, results.measured, strict=True):
        assert measured.parameters == point["parameters"]
        assert measured.settings.trials == measured.tally["trials"] == point["trials"]
        assert len(measured.stories) == point["data_loss"]["trials"]


def test_it_gives_a_report(folder):
    results = open_results(folder)
    assert results["name"] in render(results, folder)


def test_it_exports(folder):
    assert command("export", folder, "--format", "jsonl")[0] == 0
    trials = sum(point["trials"] for point in open_results(folder).points)
    assert len((folder / "trials.jsonl").read_bytes().splitlines()) == trials


def test_it_replays_or_says_that_the_trial_differs(folder):
    status, out, _ = command("replay", folder, "--trial", 0, "--point", 0, "--json")
    assert (status, json.loads(out)["points"][0]["matches"]) in [(0, True), (1, False)]
