"""A point's `checkpoints`."""

import io
import math

import pytest
from rich.console import Console

from storage_sim import InputError, load_campaign, run_campaign
from storage_sim.report.run_text import print_results
from tests.comparison.campaigns import YEAR, array, campaign, failing, point_of, precise

PLAN = {"checkpoint_time": "1min"}
POWER = {"kind": "power_failure", "rate": "100/y", "idle": True}
SOFT = {"kind": "soft_read", "probability": 0.3}
READS = {"random": {"rate": "2000/y", "reads": 1}}


def planned(*layers, **more):
    return point_of(*layers, checkpoints=PLAN, **more)["checkpoints"]


def test_unmasked_errors_and_power_failures_interrupt_and_retries_spare_the_rest():
    found = planned({"careful": {"tries": 2}}, faults=[POWER, SOFT], workload=READS, trials=2)
    assert found["mttf"] == pytest.approx(YEAR / (100 + 2000 * 0.3**2), rel=0.13)
    assert found["without"]["careful"]["mttf"] == pytest.approx(YEAR / (100 + 600), rel=0.08)
    assert found["without"]["fail_fast"]["mttf"] == found["mttf"]
    for case in (found, found["without"]["careful"]):
        young = math.sqrt(2 * 60 * case["mttf"])
        assert case["interval"] == pytest.approx(young, rel=0.02)
        assert 1 - case["availability"] == pytest.approx(2 * 60 / young, rel=0.05)
        low, high = case["bounds"]["availability"]
        assert low < case["availability"] < high


def test_a_layer_gets_no_credit_for_what_an_array_above_it_would_have_masked():
    faults = [SOFT | {"probability": 0.02}]
    whole = planned("careful", array(1, 2), faults=faults, workload=READS)
    assert whole["without"]["careful"]["interruptions"] == whole["interruptions"]
    faults.append({"kind": "disk_failure", "at": "0s", "disk": 0})
    degraded = planned("careful", array(1, 2), faults=faults, workload=READS)
    more = degraded["without"]["careful"]["interruptions"] - degraded["interruptions"]
    assert more == pytest.approx(2000 * 0.02, abs=20)


@pytest.mark.parametrize("engine", ["bytes", "lifetime"])
def test_without_the_array_each_disk_failure_interrupts(engine):
    point = point_of(
        array(1, 2, "8w"), faults=[failing("1y")], trials=100, engine=engine, checkpoints=PLAN
    )
    found = point["checkpoints"]
    assert found["interruptions"] == point["data_loss"]["trials"] > 0
    assert (
        found["without"]["durable"]["interruptions"] == point["faults"]["disk_failure"]["injected"]
    )


def test_without_scrubs_latent_errors_meet_disk_failures():
    faults = [failing("5y"), {"kind": "decay", "rate": "1/y"}]
    plan = {"faults": faults, "engine": "lifetime", "trials": 3000, "sectors": 10**6}
    scrubbed = planned(array(5, 4, "1d"), {"scrub": {"every": "1w"}}, **plan)
    never = planned(array(5, 4, "1d"), **plan)
    assert scrubbed["without"]["scrub"]["mttf"] == pytest.approx(never["mttf"], rel=0.12)
    assert scrubbed["mttf"] > 5 * never["mttf"]


def test_a_dead_disk_interrupts_once_however_many_operations_fail():
    faults = [{"kind": "disk_failure", "at": "0.9y"}]
    assert planned(faults=faults, workload=READS, on_data_loss="continue")["interruptions"] == 1


def test_rare_losses_give_the_rate_that_splitting_found():
    plan = precise(array(6, 6, "1d"), faults=[failing("20y")], checkpoints=PLAN)
    (point,) = run_campaign(plan).points
    assert point["checkpoints"]["mttf"] == pytest.approx(YEAR / point["data_loss"]["probability"])


def test_with_no_interruption_there_are_only_bounds():
    results = run_campaign(campaign(checkpoints=PLAN))
    found = results.points[0]["checkpoints"]
    assert [found[key] for key in ("mttf", "interval", "availability")] == [None] * 3
    assert found["bounds"]["mttf"] == [pytest.approx(YEAR / -math.log(0.025)), None]
    file = io.StringIO()
    print_results(results, Console(file=file, width=200))
    assert "no interruption" in file.getvalue()
    assert "no interruption" in results._repr_html_()


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (PLAN | {"mttf": "1d"}, "The run measures this"),
        (PLAN | {"undo_time": "1h", "max_recovery_time": "1min"}, "can take longer"),
        ({}, "checkpoint_time"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(plan, words):
    with pytest.raises(InputError, match=words):
        load_campaign(campaign(checkpoints=plan))
