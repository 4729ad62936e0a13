import pytest
from pytest import approx

from storage_sim.comparison.raid import Raid
from storage_sim.outcomes.tally import Tally
from storage_sim.runs.engines import run_block
from tests.comparison.campaigns import YEAR, array, failing, settings_of

TRIALS = 300


def busy(layers, workload, mttf="2y", decay="4/y", sectors=4):
    faults = [failing(mttf), {"kind": "decay", "rate": decay}]
    return settings_of(*layers, faults=faults, sectors=sectors, workload=workload)


def model_of(settings):
    """With nothing seen, it is fed by the settings."""
    return Raid(settings, Tally())


CASES = {
    "mirror": ([array(1, 2, "1d")], {"random": {"rate": "80/y"}}, "2y", "2/y"),
    "raid 5": ([array(5, 5, "1d")], {"random": {"rate": "120/y"}}, "5y", "0.6/y"),
    "raid 5, hot": (
        [array(5, 4, "1d")],
        {"hot_spot": {"rate": "120/y", "hot_size": 0.5, "hot_share": 0.8, "reads": 0.7}},
        "5y",
        "0.8/y",
    ),
    "raid 6": ([array(6, 6, "15d")], {"random": {"rate": "100/y"}}, "2y", "1/y"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_model_follows_runs_of_every_operation_where_the_idle_one_does_not(name):
    settings = busy(*CASES[name])
    measured = run_block(settings, range(TRIALS)).tally["losses.trials"] / TRIALS
    error = (measured * (1 - measured) / TRIALS) ** 0.5
    predicted, idle = (
        model.loss_by(model.values, YEAR)
        for model in map(model_of, (settings, busy(CASES[name][0], None, *CASES[name][2:])))
    )
    assert predicted == approx(measured, abs=3 * error)
    assert idle > measured + 4 * error


def test_the_rates_are_inputs_from_the_settings():
    load = {"random": {"rate": "56/y", "reads": 0.75, "working_set": 7}}
    inputs = model_of(busy([array(5, 8, "1d")], load)).inputs
    # Each of 7 sectors is read 6 times a year, and read first by each of its 2 writes.
    expected = {"find_rate": 8, "overwrite_rate": 0, "parity_find_rate": 14}
    assert {name: inputs[name].value * YEAR for name in expected} == approx(expected)
    assert inputs["stripe_share"].value == approx(1 / 4)
    assert {inputs[name].source for name in expected} == {"settings"}


@pytest.mark.parametrize(
    ("layers", "kind", "assumed"),
    [
        ([array(5, 4, "1d")], "random", set()),
        ([array(5, 4, "1d")], "sequential", {"mended_only_by_scrubs"}),
        ([array(5, 4, "1d"), "cache"], "random", {"mended_only_by_scrubs"}),
        ([array(1, 3, "1d")], "random", {"sectors_mended_singly"}),
    ],
)
def test_what_the_rates_cannot_represent_stays_an_assumption(layers, kind, assumed):
    settings = busy(layers, {kind: {"rate": "200/y"}})
    model = Raid(settings, run_block(settings, range(3)).tally)
    broken = {
        each.name for each in model.assumptions() if "mended" in each.name and not each.p_value
    }
    assert broken == assumed
