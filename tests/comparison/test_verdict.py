import math

import numpy as np
import pytest
from scipy.stats import binom, binomtest, norm

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.estimators.intervals import Estimate, mean_time, proportion
from storage_sim.comparison import compare, findings
from storage_sim.comparison.model import Assumption, Comparison, Model
from storage_sim.comparison.prediction import Input, from_layers, from_settings, predict
from storage_sim.comparison.verdict import p_value
from tests.comparison.campaigns import settings_of, tally_of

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


def chance_of(toss, word, trials, p, truth):
    """Exactly, over all the outcomes that are at all likely."""
    heads = np.arange(binom.ppf(1e-5, trials, truth), binom.isf(1e-5, trials, truth) + 1)
    said = np.array(verdicts(toss(*heads, trials=trials, p=p))) == word
    return binom.pmf(heads, trials, truth)[said].sum()


@pytest.mark.parametrize(
    ("trials", "p"), [(3, 0.5), (100, 1e-5), (100, 0.01), (200, 0.3), (50, 0.99)]
)
def test_a_right_model_disagrees_once_in_a_thousand_at_most(toss, trials, p):
    assert chance_of(toss, "disagrees", trials, p, p) <= 0.001


@pytest.mark.parametrize("trials", [30, 100, 400, 1500])
@pytest.mark.parametrize("odds", [0.49, 2.01])
def test_a_model_that_is_wrong_by_the_tolerance_seldom_agrees(toss, trials, odds):
    truth = odds * 0.05 / (0.95 + odds * 0.05)
    assert chance_of(toss, "agrees", trials, 0.05, truth) <= 0.025


def test_the_ratio_is_that_of_the_odds(toss):
    (found,) = toss(5, trials=100, p=0.0107)
    ends = binomtest(5, 100).proportion_ci()
    odds = [p / (1 - p) / (0.0107 / 0.9893) for p in (0.05, ends.low, ends.high)]
    assert [found["ratio"], *found["ratio_interval"]] == pytest.approx(odds)
    assert found["verdict"] == "too little data"


def test_a_verdict_depends_on_its_own_point_alone(toss):
    assert verdicts(toss(350, 349, 300)) == [toss(n)[0]["verdict"] for n in (350, 349, 300)]
    assert verdicts(toss(350, *[300] * 50)[:1]) == ["disagrees"]


def test_the_tolerance_is_the_campaigns(monkeypatch):
    use(monkeypatch, Coin)
    tally = tally_of(heads=300, trials=1000, p=0.3)  # The odds are known to 15%.
    points = compare([(settings_of(tolerance=factor), tally) for factor in (1.2, 1.1)])
    assert verdicts(point["comparisons"][0] for point in points) == ["agrees", "too little data"]


def test_few_events_can_disagree_but_not_agree(toss):
    assert verdicts(toss(1, 4, p=1e-8)) == ["disagrees"] * 2
    assert verdicts(toss(0, p=0.01)) == ["disagrees"]
    assert verdicts(toss(0, 5, p=0.005)) == ["too little data"] * 2
    assert verdicts(toss(1000, p=1.0)) == ["too little data"]


@pytest.mark.parametrize("heads", [0, 3, 9])
@pytest.mark.parametrize("factor", [0.5, 0.67, 1, 1.5, 2])
def test_the_trials_needed_settle_it_whatever_the_truth(toss, heads, factor):
    (found,) = toss(heads, trials=100, p=0.03)
    assert found["verdict"] == "too little data"
    needed = found["trials_needed"]
    likely = binom.ppf([0.01, 0.25, 0.5, 0.75, 0.99], needed, 0.03 * factor)
    assert "too little data" not in verdicts(toss(*likely, trials=needed, p=0.03))
    assert needed < 10_000


def test_no_number_of_trials_confirms_a_prediction_of_nothing(toss):
    assert toss(0, p=0.0)[0]["trials_needed"] is None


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
        "c": from_layers(mean_time(4, 5.0), injected=8),
    }
    assert inputs["c"].source == "settings"
    predicted = predict(lambda x: x["c"] * x["a"] / x["b"] ** 2, inputs)
    assert predicted.value == 2
    assert predicted.interval() == pytest.approx((2 * math.exp(-0.5), 2 * math.exp(0.5)))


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
