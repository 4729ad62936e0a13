import math
import pickle

import numpy as np
import pytest

from storage_sim import load_campaign
from storage_sim.lifetime import isolated_failures
from storage_sim.lifetime.engine import STORIES_PER_BLOCK, block_size, retell, run_block
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sums import Sums
from storage_sim.outcomes.loss_estimate import PLAIN, is_precise, loss_probability, sampling_method
from storage_sim.outcomes.tally import Tally, bin_of
from tests.lifetime.cases import CASES, array, campaign, failures, settings_of, weibull

RARE = campaign(array(6, 2, "1h", "1h"), precision="5%")


def test_a_block_depends_on_the_seed_and_its_number_alone():
    settings = settings_of(RARE)
    size = block_size(settings)
    second = run_block(settings, range(size, 2 * size)).tally
    both = run_block(pickle.loads(pickle.dumps(settings)), range(2 * size)).tally
    first = run_block(settings, range(size)).tally
    assert first["rare.sum"] != second["rare.sum"]
    first.merge(second)
    assert first == both
    other_seed = run_block(settings_of(RARE, seed=1), range(size, 2 * size)).tally
    assert other_seed["rare.sum"] != second["rare.sum"]


def test_a_range_has_to_begin_a_block():
    with pytest.raises(ValueError, match="does not begin a block"):
        run_block(settings_of(CASES["isolated"]), range(1, 5))


@pytest.mark.parametrize(
    "name", ["isolated", "together", "decay in arrays of arrays", "read errors in raid 5"]
)
def test_retelling_a_lost_trial_gives_its_causes_among_all_its_events(name):
    settings = settings_of(CASES[name], trials=200)
    stories = run_block(settings, range(block_size(settings))).stories
    assert len(stories) == STORIES_PER_BLOCK
    stored = stories[-1]
    told = retell(settings, stored.trial)
    assert (told.lost_at, told.loss, told.causes) == (stored.lost_at, stored.loss, stored.causes)
    faults = {(event.time, event.text) for event in told.events if event.kind == "fault"}
    assert told.causes
    assert {(cause.time, cause.kind) for cause in told.causes} <= faults
    assert told.events[-1].kind == "loss"
    assert [event.time for event in told.events] == sorted(event.time for event in told.events)


@pytest.mark.parametrize(
    "document", [CASES["isolated with old disks"], CASES["read errors in raid 5"]]
)
def test_the_retold_trials_add_up_to_the_block(document):
    settings = settings_of(document, trials=12)
    tally = run_block(settings, range(12)).tally
    stories = [retell(settings, trial) for trial in range(12)]
    failed = sum(event.text == "disk_failure" for story in stories for event in story.events)
    assert failed == tally["disks.failures"] > 0
    assert sum(story.lost_at is not None for story in stories) == tally["losses.trials"]


def test_splitting_leaves_the_trials_themselves_unbiased():
    settings = settings_of(RARE)
    size = block_size(settings)
    split = run_block(settings, range(size)).tally
    expected = size * 6 * 100 / (100 + 1 / 24)
    assert split["fired.0"] == split["disks.failures"]
    assert abs(split["fired.0"] - expected) < 4 * math.sqrt(expected)
    assert any(event.kind == "fault" for event in retell(settings, size + 3).events)


def test_common_losses_are_sampled_plainly_even_with_a_precision():
    tally = run_block(settings_of(CASES["coverage"], precision="5%"), range(100)).tally
    assert sampling_method(tally) == PLAIN


@pytest.mark.parametrize(
    "document",
    [
        CASES["isolated"],
        CASES["isolated with old disks"],
        campaign(
            array(2, 1, "1d", "1d"), array(2, 1), faults=[failures(lifetime=weibull(0.7, "150d"))]
        ),
    ],
)
def test_the_shortcut_counts_quiet_trials_as_a_fleet_would(document, monkeypatch):
    settings = settings_of(document)
    assert isolated_failures.suits(Plan(settings))
    at_once = run_block(settings, range(300)).tally
    monkeypatch.setattr(
        isolated_failures._Batch, "mark_crowded", lambda batch: batch.crowded.fill(True)
    )
    stepped = run_block(settings, range(300)).tally
    if len(settings.stack) > 4:  # An inner array's replacement takes draws that are on no tape.
        assert at_once["least_tolerated.2"] == stepped["least_tolerated.2"] > 50
        assert at_once["disks.failures"] == pytest.approx(stepped["disks.failures"], rel=0.05)
    else:
        assert at_once == pytest.approx(stepped, rel=1e-9)


@pytest.mark.parametrize("faults", [[], [failures(mttf="1e9y")], [failures(rate="0/y")]])
def test_nothing_need_happen(faults):
    tally = run_block(settings_of(campaign(array(3, 1), faults=faults)), range(5)).tally
    assert (tally["trials"], tally["least_tolerated.1"], tally["losses.trials"]) == (5, 5, 0)
    assert tally["disks.exposure"] == 15 * 100 * 86_400


def test_histograms_are_those_of_the_tally():
    values = np.array([0.0, 1e-9, 0.5, 1.0, 3600.0, 3600.0, 3e16])
    sums, expected = Sums(1.0), Tally()
    sums.observe("x", values)
    for value in values.tolist():
        expected.observe("x", value)
    assert sums.total() == pytest.approx(expected)
    assert expected[f"x.bin.{bin_of(3600)}"] == 2


def test_a_few_heavy_scores_are_not_taken_for_precision():
    tally = Tally({"trials": 40, "rare.trials": 40, "rare.scored": 40})
    tally.merge({"rare.sum": 40e-9, "rare.squares": 40e-18})
    assert loss_probability(tally).value == pytest.approx(1e-9)
    assert not is_precise(tally, 0.2)
    assert loss_probability(tally).high == pytest.approx(1 - 0.025 ** (1 / 40))
    for _ in range(2):
        tally.merge(Tally(tally))
    assert is_precise(tally, 0.2)


def test_scores_that_are_all_alike_still_give_an_interval_that_covers():
    settings = settings_of(campaign(faults=[failures(mttf="1e7d")]), precision="5%")
    estimate = loss_probability(run_block(settings, range(block_size(settings))).tally)
    assert estimate.covers(-math.expm1(-1e-5))
    assert estimate.high < 1.01e-5


def test_the_bundled_rare_loss_is_near_1e_11():
    settings = load_campaign("rare-loss").points[0].settings
    tally = run_block(settings, range(block_size(settings))).tally
    assert is_precise(tally, 0.05)
    assert 0.5e-11 < loss_probability(tally).value < 2e-11
