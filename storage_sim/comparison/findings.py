"""Makes every comparison of a run, and judges them as one family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.significance import holm
from storage_sim.campaign.settings import Settings
from storage_sim.comparison import verdict
from storage_sim.comparison.blame import blame
from storage_sim.comparison.estimates import estimates
from storage_sim.comparison.loss_model import LossModel, why_none_applies
from storage_sim.comparison.model import Assumption, Comparison, Model, models_at
from storage_sim.comparison.shapes import input_json, number
from storage_sim.outcomes.tally import Tally

Json = dict[str, Any]


@dataclass(frozen=True)
class _Case:
    """A comparison, as it stands in the results, and what its model assumed."""

    comparison: Comparison
    result: Json
    assumed: list[tuple[Assumption, Json]]


def findings(points: Sequence[tuple[Settings, Tally]]) -> list[Json]:
    cases: list[_Case] = []
    found = [_unjudged(settings, tally, cases) for settings, tally in points]
    for assumption in _rejected([each for point in found for each in point["assumptions"]]):
        assumption["contradicted"] = True
    for comparison in _rejected([each for point in found for each in point["comparisons"]]):
        comparison["verdict"] = "disagrees"
    for case in cases:
        if case.result["verdict"] == "disagrees":
            broken = [each for each, result in case.assumed if result["contradicted"]]
            case.result["contradicted"] = blame(case.comparison, broken)
    return found


def _rejected(tests: list[Json]) -> list[Json]:
    made = [test for test in tests if test["p_value"] is not None]
    rejections = holm([test["p_value"] for test in made])
    return [test for test, rejected in zip(made, rejections, strict=True) if rejected]


def _unjudged(settings: Settings, tally: Tally, cases: list[_Case]) -> Json:
    """A point's findings before any verdict. Its comparisons are also added to `cases`."""
    comparisons: list[Json] = []
    assumptions: dict[str, Json] = {}
    not_compared = []
    models = models_at(settings, tally)
    for model in models:
        try:
            made = [(each, _comparison(model, each)) for each in model.comparisons()]
            assumed = list(model.assumptions()) if made else []
        except (ModelError, ArithmeticError) as error:
            not_compared.append({"model": model.name, "reason": str(error)})
            continue
        listed = [(each, assumptions.setdefault(each.name, _assumption(each))) for each in assumed]
        for _, result in listed:
            result["models"].append(model.name)
        comparisons += [result for _, result in made]
        cases += [_Case(each, result, listed) for each, result in made]
    of_losses = {model.name for model in models if isinstance(model, LossModel)}
    tried = {each["model"] for each in comparisons + not_compared}
    if of_losses and not of_losses & tried and (why := why_none_applies(settings)):
        not_compared.append({"model": why[0], "reason": why[1]})
    return {
        "estimates": estimates(settings, tally),
        "comparisons": comparisons,
        "assumptions": list(assumptions.values()),
        "not_compared": not_compared,
    }


def _comparison(model: Model, comparison: Comparison) -> Json:
    predicted, measured = comparison.predicted, comparison.measured(0.95)
    enough = verdict.has_enough_events(comparison)
    trials = int(model.tally["trials"])
    return {
        "model": model.name,
        "quantity": comparison.quantity,
        "unit": comparison.unit,
        "predicted": number(predicted.value),
        "predicted_interval": [number(end) for end in predicted.interval()],
        "measured": number(measured.value),
        "interval": [number(measured.low), number(measured.high)],
        "verdict": "agrees" if enough else "too little data",
        "p_value": verdict.p_value(comparison) if enough else None,
        "events": {
            "observed": int(verdict.observed_events(comparison, measured)),
            "expected": number(comparison.expected_events),
        },
        "trials_needed": None if enough else verdict.trials_needed(comparison, trials),
        "contradicted": None,
        "inputs": {name: input_json(given) for name, given in predicted.inputs.items()},
        "note": comparison.note,
    }


def _assumption(assumption: Assumption) -> Json:
    return {
        "name": assumption.name,
        "statement": assumption.statement,
        "evidence": assumption.evidence,
        "p_value": float(assumption.p_value),
        "contradicted": False,
        "minor": assumption.minor,
        "models": [],
    }
