import math

import numpy as np
import pytest
from scipy.stats import binom, norm

from storage_sim import run_campaign
from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.estimators.intervals import Estimate, mean_time, proportion
from storage_sim.comparison import compare, findings
from storage_sim.comparison.model import Assumption, Comparison, Model
from storage_sim.comparison.prediction import Input, from_ledger, from_settings, predict
from storage_sim.comparison.verdict import p_value
from tests.comparison.campaigns import array, campaign, failing, settings_of, tally_of

SETTINGS = settings_of()


class Coin(Model):
    """Its prediction is exact, which is the hardest case for the rate of false alarms."""

    def comparisons(self):
        heads, trials = self.tally["heads"], self.tally["trials"]
        chance = {"p": from_settings(self.tally["p"])}
        yield Comparison(
            quantity="heads",
            unit="probability",
            predicted=predict(lambda x: x["p"], chance, is_probability=True),
            measured=lambda confidence: proportion(heads, trials, confidence),
            expected_events=self.tally["p"] * trials,
        )

    def assumptions(self):
        yield Assumption("flat", "It is flat.", "It is thick.", 0.0, minor=True)
        yield Assumption("fair", "It is fair.", "It is bent.", float(not self.tally["bent"]))


def use(monkeypatch, kind):
    monkeypatch.setattr(kind, "name", "coin", raising=False)
    monkeypatch.setattr(findings, "models_at", lambda settings, tally: [kind(settings, tally)])
    monkeypatch.setattr(findings, "estimates", lambda settings, tally: {})


@pytest.fixture
def toss(monkeypatch):
    use(monkeypatch, Coin)

    def toss(*heads, trials=1000, p=0.3, **more):
        points = [(SETTINGS, tally_of(heads=int(n), trials=trials, p=p, **more)) for n in heads]
        return [point["comparisons"][0] for point in compare(points)]

    return toss


def verdicts(comparisons):
    return [each["verdict"] for each in comparisons]


@pytest.mark.parametrize(("points", "runs"), [(1, 600), (5, 200), (25, 80)])
def test_a_true_model_is_rejected_in_one_run_in_twenty_at_most(toss, points, runs):
    rng = np.random.default_rng(points)
    made = [toss(*rng.binomial(1000, 0.3, points)) for _ in range(runs)]
    false_alarms = sum("disagrees" in verdicts(run) for run in made)
    assert false_alarms <= binom.ppf(0.95, runs, 0.05)
    uncorrected = sum(any(each["p_value"] < 0.05 for each in run) for run in made)
    assert uncorrected / runs == pytest.approx(1 - 0.955**points, rel=0.4)


def test_real_runs_of_a_true_model_seldom_disagree():
    runs = 20
    plan = campaign(
        array(1, 2, "8w"),
        faults=[failing("1y")],
        trials=40,
        sweep={"faults.0.mttf": ["0.5y", "0.7y"]},
    )
    made = [
        verdicts(
            c for point in run_campaign(plan | {"seed": seed}).points for c in point["comparisons"]
        )
        for seed in range(runs)
    ]
    assert all(len(run) == 8 and "too little data" not in run for run in made)
    assert sum("disagrees" in run for run in made) <= runs / 20


def test_the_correction_spans_the_points_and_steps_down(toss):
    assert 0.025 < 2 * binom.sf(330, 1000, 0.3) < 0.05
    assert verdicts(toss(331)) == ["disagrees"]
    assert verdicts(toss(331, 300)) == ["agrees", "agrees"]
    assert verdicts(toss(331, 500)) == ["disagrees", "disagrees"]


@pytest.mark.parametrize("heads", [250, 280, 320, 360])
def test_with_an_exact_prediction_the_p_value_is_the_binomial_tests(toss, heads):
    exact = 2 * min(binom.cdf(heads, 1000, 0.3), binom.sf(heads - 1, 1000, 0.3))
    assert toss(heads)[0]["p_value"] == pytest.approx(exact, rel=0.002)


def test_the_uncertainty_of_both_sides_adds_in_quadrature():
    def measured(confidence):
        reach = 3 * norm.ppf(0.5 + confidence / 2)
        return Estimate(10_010, 10_010 - reach, 10_010 + reach, 100)

    given = Input(10_000, 10_000 - 4 * 1.96, 10_000 + 4 * 1.96, "", "ledger")
    predicted = predict(lambda x: x["a"], {"a": given})
    both = Comparison(
        quantity="", unit="", predicted=predicted, measured=measured, expected_events=9
    )
    assert p_value(both) == pytest.approx(2 * norm.sf(10 / 5), rel=0.01)


def test_a_prediction_inherits_each_inputs_interval():
    inputs = {
        "a": Input(1, math.exp(-0.3), math.exp(0.3), "", "ledger"),
        "b": Input(2, 2 * math.exp(-0.2), 2 * math.exp(0.2), "", "ledger"),
        "c": from_ledger(mean_time(0, 5.0), otherwise=8),
    }
    assert inputs["c"].source == "settings"
    predicted = predict(lambda x: x["c"] * x["a"] / x["b"] ** 2, inputs)
    assert predicted.value == 2
    assert predicted.interval() == pytest.approx((2 * math.exp(-0.5), 2 * math.exp(0.5)))


def test_too_little_data_needs_few_events_on_both_sides(toss):
    (few,) = toss(4, p=0.0004)
    assert (few["verdict"], few["trials_needed"]) == ("too little data", 13_000)
    assert few["p_value"] is None
    assert verdicts(toss(5, p=0.0004)) == ["disagrees"]
    assert verdicts(toss(0, p=0.005)) == ["disagrees"]
    assert verdicts(toss(4, p=0.005)) == ["agrees"]


def test_trials_needed_goes_by_the_ledger_if_the_model_expects_nothing(toss):
    assert toss(2, p=1e-12)[0]["trials_needed"] == 2500
    assert toss(0, p=0.0)[0]["trials_needed"] is None


def test_a_minor_assumption_is_blamed_only_for_want_of_another(toss):
    assert toss(500, bent=1)[0]["contradicted"] == "It is fair. It is bent."
    assert toss(500)[0]["contradicted"] == "It is flat. It is thick."
    assert toss(300, bent=1)[0]["contradicted"] is None


def test_a_model_that_cannot_be_solved_is_reported_and_does_not_end_the_run(monkeypatch):
    class Unsolvable(Model):
        def comparisons(self):
            raise ToleranceError("parity", "is too much")

    use(monkeypatch, Unsolvable)
    (point,) = compare([(SETTINGS, tally_of(trials=1))])
    assert point["comparisons"] == []
    assert point["not_compared"] == [{"model": "coin", "reason": "parity: is too much"}]
