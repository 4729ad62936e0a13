"""A value that a sweep replaces gets a warning."""

import pytest

from storage_sim import load_campaign
from storage_sim.configs import bundled
from storage_sim.inputs.document import parse_document, read_document
from storage_sim.inputs.sweep import hidden_settings
from tests.runs.running import command


@pytest.mark.parametrize(
    ("given", "swept", "is_hidden"),
    [
        ("3w", "[1w, 2w]", True),
        ("14 days", "[1w, 2w]", False),
        ("0.015", "[1%, 1.5%]", False),
        ("RAID6", "[5, 6]", False),
        ("Yes", "[true]", False),
        ("", "[1, 2]", False),
        ("{raid: 5, disks: 8}", "[{Disks: 8, raid: 5}]", False),
        ("{raid: 5, disks: 9}", "[{disks: 8, raid: 5}]", True),
        ("[raw, careful: {}]", "[[raw, careful]]", False),
    ],
)
def test_values_are_compared_by_their_meaning(given, swept, is_hidden):
    document = parse_document(f"key: {given}\nsweep:\n  key: {swept}\n")
    assert [warning.line for warning in hidden_settings(document)] == [1] * is_hidden


def test_no_bundled_config_hides_a_setting():
    assert [w for path in bundled().values() for w in hidden_settings(read_document(path))] == []


def test_an_edit_to_the_demos_period_is_not_silently_lost(tmp_path):
    text = bundled()["raid5-scrub"].read_text("utf-8").replace("every: 4w", "every: 3d")
    (tmp_path / "mine.yaml").write_text(text, "utf-8")
    (warning,) = load_campaign(tmp_path / "mine.yaml").warnings
    assert "stack.scrub.every: '3d' is never used" in warning


def test_a_set_either_wins_or_is_told_that_it_lost():
    period, sweep = "--set=stack.scrub.every=1w", "--set=sweep.stack.scrub.every=[1w, 2w]"
    _, out, err = command("check", "raid5-scrub", sweep, period)
    assert ("1 point" in out, err) == (True, "")
    assert "warning: --set: stack.scrub.every" in command("check", "raid5-scrub", period, sweep)[2]


@pytest.mark.parametrize("verb", ["check", "model"])
def test_a_model_file_warns_too(verb, tmp_path):
    file = tmp_path / "pair.yaml"
    text = "model: redundancy\nmttf: 1y\nreplicas: 4\nneeded: 1\nsweep: {replicas: [2, 3]}"
    file.write_text(text, "utf-8")
    assert "line 3: replicas: '4' is never used" in command(verb, file)[2]
