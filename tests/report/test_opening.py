"""The campaign's question, and whether its answer is earned."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.configs import bundled
from storage_sim.report.answers import answers
from storage_sim.report.html import render
from storage_sim.report.opening import opening
from storage_sim.report.wording import for_display
from storage_sim.results.labels import with_short_labels
from storage_sim.results.results import Results
from storage_sim.results.store import open_results
from tests.report import runs
from tests.report.test_run_text import printed

SMALL = "disk: {sectors: 8}\nstack: [raw]\n"
MADE = "Is any damage done?"


def told(results):
    findings = opening(for_display(results)).findings
    return " ".join(f"{each.headline} {each.detail}" for each in findings)


@pytest.mark.parametrize(
    ("start", "question"),
    [
        ("# Not this?\nquestion: Will it do\n", "Will it do"),
        ("# My NAS.\n# Is it safe? I hope so.\n#\n# Or is it?\n", "My NAS. Is it safe?"),
        ("\ufeff# yaml-language-server: $schema=s\r\n---\r\n####\r\n# Safe?\r\n", "Safe?"),
        ("# nas.yaml\n", MADE),
        ("# nas.yaml\n#\n# Safe?\n", "Safe?"),
        ("# My NAS\n", f"My NAS. {MADE}"),
        ("seed: 1  # Why?\n# And why?\n", MADE),
    ],
)
def test_the_question_is_the_key_or_the_comment_or_is_made(tmp_path, start, question):
    (tmp_path / "c.yaml").write_bytes((start + SMALL).encode())
    assert opening(for_display(run_campaign(tmp_path / "c.yaml"))).question == question


def test_a_folder_keeps_its_question_and_it_stays_text(tmp_path):
    (tmp_path / "c.yaml").write_text(f"# <b>Safe</b>\u202e?\n{SMALL}", encoding="utf-8")
    run_campaign(tmp_path / "c.yaml", out=tmp_path / "out")
    (tmp_path / "c.yaml").unlink()
    assert "&lt;b&gt;Safe&lt;/b&gt;\\u202e?" in render(open_results(tmp_path / "out"), None)


def test_a_folder_from_before_there_were_questions_gets_one(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures" / "results-format-1"
    results = open_results(shutil.copytree(stored, tmp_path / "run"))
    assert "depend on stack.scrub.every?" in opening(for_display(results)).question
    assert "cannot tell" in told(results)  # 0 of 4 against 2 of 4


def test_every_bundled_campaign_and_scenario_asks_a_question():
    for path in bundled().values():
        if path.parent.name != "models":
            assert "?" in path.read_text(encoding="utf-8").partition("\n")[0], path.name


def test_a_setting_is_best_only_once_the_intervals_part():
    # 0 of n reaches to 1 - 0.025^(1/n), and n of n down to 0.025^(1/n). They part at n = 6.
    few = told(run_campaign(runs.sure_failures(trials=5)))
    assert few.startswith("This run cannot tell")
    assert int(re.search(r"about (\d+) trials", few)[1]) >= 6
    enough = run_campaign(runs.sure_failures(trials=6))
    answer = "The chance of losing data in 10 d is lowest with faults.0.mttf = 1e9y, "
    answer += "where it is below 45.9%."
    assert told(enough).startswith(answer)
    assert answer in " ".join(printed(enough).split())
    assert answer in render(enough, None)


def test_a_tie_for_the_best_is_named_as_a_tie():
    sweep = {"faults.0.mttf": ["1h", "1e9y", "2e9y"]}
    answer = told(run_campaign(runs.sure_failures(trials=6, sweep=sweep)))
    assert "faults.0.mttf = 1e9y or faults.0.mttf = 2e9y, but this run cannot tell" in answer


def test_without_a_loss_nothing_is_best():
    answer = told(run_campaign(runs.sure_failures(sweep={"faults.0.mttf": ["1e9y", "2e9y"]})))
    assert answer.startswith("No data was lost, so this run cannot tell which is best.")
    assert "below 84.2%" in answer


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("Which takes the least space?", "stack.durable.raid = 5, where it is 1.33 bytes."),
        ("Which has less repair traffic?", "stack.durable.raid = 6, where it was 2."),
        ("How much data is lost?", "No data was lost"),
        ("Which is faster?", "did not measure what the question asks"),
    ],
)
def test_the_question_chooses_the_quantity(question, answer):
    """Four disks hold three of data in RAID 5, and a RAID 6 rebuild needs two survivors."""
    stack = ["raw", "fail_fast", {"durable": {"disks": 4, "raid": 5}}]
    plan = runs.mirror(stack=stack, question=question, sweep={"stack.durable.raid": [5, 6]})
    assert answer in told(run_campaign(plan))


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("write-hole", "enough: stack.durable.resync = true or stack.durable.journal = true."),
        ("stale-member", "generations = true together with stack.durable.rebuild_mark = true."),
        ("wrong-disk-pulled", "The cure that worked is stack.durable.raid = 6."),
    ],
)
def test_a_scenario_names_the_cure_that_worked(name, answer):
    assert answer in told(run_campaign(name))


def test_a_cure_that_fails_is_not_named():
    plan = runs.two_failures(sweep={"faults.1.at": ["30h", "31h"]})
    assert told(run_campaign(plan)).startswith("None of the settings prevented the damage.")


@pytest.mark.parametrize("trials", [1, 3])
def test_scripted_faults_give_no_rate_and_no_interval(trials):
    changes = {"trials": trials, "checkpoints": {"checkpoint_time": "1s"}, "duration": "2y"}
    results = run_campaign(load_campaign("write-hole", changes=changes))
    point = results.points[0]
    assert point["estimates"]["disk_lifetime"]["mttf"]["value"] is None
    assert point["checkpoints"]["mttf"] is point["data_loss"]["nines"] is None
    for text in (render(results, None), printed(results)):
        assert not re.search("MTTF|[Nn]ines|95% interval", text)


def test_a_scripted_failure_among_random_faults_feeds_no_model():
    faults = [*runs.mirror()["faults"], {"kind": "decay", "rate": "1/d"}]
    point = run_campaign(runs.mirror(trials=10, faults=faults)).points[0]
    assert point["estimates"]["disk_lifetime"]["mttf"]["value"] is None
    assert point["estimates"]["fault_rate"]["decay"]["value"] > 0
    assert point["comparisons"] == []


def test_a_page_store_is_judged_by_its_own_pages_and_availability():
    changes = {"duration": "5min", "trials": 2, "sweep": None, "faults.0.mttf": "20s"}
    results = run_campaign(load_campaign("page-store-intervals", changes=changes))
    point = results.points[0]
    assert point["data_loss"]["trials"] > point["workload"]["corrupted"] == 0
    assert answers(results)[0].tone == "good"
    assert f"availability is {point['workload']['availability']:.1%}" in told(results)
    page = render(results, None)
    assert page.count(">availability</td>") == 2  # The workload's, and that held against its model.
    assert ">error latency" not in page


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (
            [{"a": 1, "b": {"c": 2, "d": 3}}, {"a": 1, "b": {"c": 4, "d": 3}, "e": 5}],
            [{"b": {"c": 2}}, {"b": {"c": 4}, "e": 5}],
        ),
        ([{"a": 1}, {"a": 1, "b": 2}], ["(no b)", {"b": 2}]),
        (
            [["raw", {"x": 1}], ["raw", "careful", {"x": 1}]],
            ["(no careful)", ["careful"]],
        ),
        ([[1, 2], [1, 3]], [[1, 2], [1, 3]]),
        ([["a", {"x": 1}], [{"x": 1}, "a"]], [["a", {"x": 1}], [{"x": 1}, "a"]]),
        ([{"a": 1}], [{"a": 1}]),
    ],
)
def test_swept_mappings_are_labelled_by_what_differs(values, labels):
    points = with_short_labels([{"parameters": {"key": value}} for value in values])
    assert [point["parameters"]["key"] for point in points] == labels


@pytest.mark.parametrize(
    ("share", "note", "is_told"), [(1e-3, None, True), (1, None, False), (1e-3, "Wide.", False)]
)
def test_the_whole_array_is_told_apart_where_most_losses_are_sectors(share, note, is_told):
    results = runs.edited(runs.rare_losses())
    results.points[0]["data_loss"] |= {
        "probability": 2e-6 / share,
        "whole_array": 2e-6,
        "whole_array_interval": [1.9e-6, 2.1e-6],
        "whole_array_note": note,
    }
    assert ("The chance of losing the whole array is 2e-6." in told(results)) == is_told


def test_a_run_that_ran_out_of_time_is_not_told_to_ask_for_more_precision():
    results = runs.repeated(runs.rare_losses(), 2)
    assert "a smaller 'precision'" in told(results)
    late = [replace(each, stopped_by="time limit") for each in results.measured]
    assert "a longer 'time_limit' would show it" in told(Results(dict(results), late))


@pytest.mark.parametrize(("predicted", "measured"), [(0.2, 0.5), (1e-6, 4e-6)])
def test_a_ratio_of_odds_is_explained_where_it_is_not_the_plain_ratio(predicted, measured):
    figures = {"predicted": predicted, "measured": measured, "ratio": 4.0, "unit": "probability"}
    results = runs.with_comparisons(runs.comparison(**figures))
    assert ("their odds" in " ".join(printed(results).split())) == (measured == 0.5)
