import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.report import margins
from storage_sim.report.answers import answers
from storage_sim.report.html import render
from tests.report import runs


def headlines(results):
    return [answer.headline for answer in answers(results)]


def test_a_repair_in_time_loses_nothing_but_comes_to_the_edge():
    results = run_campaign(runs.mirror())
    assert headlines(results)[:3] == [
        "No, not in 2 trials.",
        "Nothing was read.",
        "No failure was left to spare in 2 of 2 trials.",
    ]
    unlikely = runs.mirror(faults=[{"kind": "disk_failure", "mttf": "1e9y"}])
    assert "as high as 84.2%" in answers(run_campaign(unlikely))[0].detail
    assert "for 10% of the time" in answers(results)[2].detail


def test_a_second_failure_goes_over_the_edge():
    loss, _, edge, _ = answers(run_campaign(runs.two_failures()))
    assert (loss.tone, loss.headline) == ("bad", "Yes, in 2 of 4 trials.")
    assert "%" not in loss.detail
    sampled = answers(run_campaign(runs.sure_failures()))[0]
    assert "100% (15.8% to 100%) at faults.0.mttf = 1h" in sampled.detail
    assert edge.headline == "Too many disks were down in 2 of 4 trials."


def test_a_third_mirror_keeps_a_margin():
    campaign = runs.mirror(stack=["raw", "fail_fast", {"durable": {"raid": 1, "disks": 3}}])
    assert headlines(run_campaign(campaign))[2] == "At least 1 failure to spare in 2 trials."


@pytest.mark.parametrize(
    ("reads", "headline"),
    [(0, "No read gave wrong bytes, but one could."), (2, "Yes: 2 reads gave wrong bytes.")],
)
def test_wrong_bytes_are_told_whether_or_not_they_were_read(reads, headline):
    script = [{"put": 1}, {"inject": {"kind": "decay", "sector": 1}}, *[{"get": 1}] * reads]
    campaign = runs.mirror(
        trials=1, stack=["raw"], faults=[], on_data_loss="continue", workload={"script": script}
    )
    assert headlines(run_campaign(campaign))[:3] == [
        "Yes, in the one trial.",
        headline,
        "There is no redundancy.",
    ]


@pytest.mark.parametrize(
    ("verdicts", "headline"),
    [
        ({}, "No model applies."),
        ({"a": "too little data"}, "Too little data to say."),
        ({"a": "agrees", "b": "too little data"}, "Yes: 1 prediction held."),
        ({"a": "disagrees", "b": "too little data"}, "No."),
        ({"a": "disagrees", "b": "agrees"}, "Partly: the b model does, but the a model does not."),
    ],
)
def test_the_models_answer(verdicts, headline):
    found = (runs.comparison(model=model, verdict=verdict) for model, verdict in verdicts.items())
    assert headlines(runs.with_comparisons(*found))[3] == headline


def test_a_rare_loss_is_a_chance_and_silence_is_not_claimed():
    loss, silence, *_ = headlines(runs.rare_losses())
    assert loss.startswith("It can be, with a chance of ")
    assert silence == "Not measured."


def test_the_margin_over_time_is_short_from_the_failure_to_the_end_of_the_rebuild():
    shares = margins.over_time(run_campaign(runs.mirror()).measured[0])
    # Steps of 0.4 days: day 1 falls in the middle of the third, and day 2 ends the fifth.
    assert shares == {0: pytest.approx([0, 0, 0.5, 1, 1] + [0] * 20)}


def test_a_workload_with_defences_of_its_own_qualifies_the_stacks_losses():
    campaign = load_campaign("hamming-checks", changes={"trials": 8, "sweep": None})
    results = run_campaign(campaign)
    lost, point = answers(results)[0], results.points[0]
    failed, damaged = sum(point["workload"]["failed"].values()), point["data_loss"]["trials"]
    assert failed < damaged
    assert lost.headline == f"Yes: the workload failed in {failed} of 8 trials."
    assert f"damaged sectors in {damaged} of 8" in lost.detail


def test_a_small_gap_is_worded_as_small():
    small = {"ratio": 1.05, "ratio_interval": [1.03, 1.07], "tolerance": 2}
    results = runs.with_comparisons(runs.comparison(verdict="disagrees", **small))
    answer = answers(results)[-1]
    assert (answer.tone, answer.headline) == ("warn", "Nearly: the largest gap is 5%.")
    assert "off by only 5%" in render(results, None)
