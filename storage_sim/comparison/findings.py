"""Makes every comparison of a run, and judges them as one family."""

from collections.abc import Sequence
from typing import Any

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.significance import holm
from storage_sim.campaign.settings import Settings
from storage_sim.comparison import verdict
from storage_sim.comparison.estimates import estimates
from storage_sim.comparison.model import Assumption, Comparison, Model, models_at
from storage_sim.comparison.shapes import input_json, number
from storage_sim.emulator.tally import Tally

Json = dict[str, Any]


def findings(points: Sequence[tuple[Settings, Tally]]) -> list[Json]:
    found = [_unjudged(settings, tally) for settings, tally in points]
    for assumption in _rejected([each for point in found for each in point["assumptions"]]):
        assumption["contradicted"] = True
    for comparison in _rejected([each for point in found for each in point["comparisons"]]):
        comparison["verdict"] = "disagrees"
    for point in found:
        for comparison in point["comparisons"]:
            if comparison["verdict"] == "disagrees":
                comparison["contradicted"] = _blame(comparison["model"], point["assumptions"])
    return found


def _rejected(tests: list[Json]) -> list[Json]:
    made = [test for test in tests if test["p_value"] is not None]
    rejections = holm([test["p_value"] for test in made])
    return [test for test, rejected in zip(made, rejections, strict=True) if rejected]


def _blame(model: str, assumptions: list[Json]) -> str | None:
    broken = [each for each in assumptions if each["contradicted"] and model in each["models"]]
    blamed = [each for each in broken if not each["minor"]] or broken
    return " ".join(f"{each['statement']} {each['evidence']}" for each in blamed) or None


def _unjudged(settings: Settings, tally: Tally) -> Json:
    comparisons: list[Json] = []
    assumptions: dict[str, Json] = {}
    not_compared = []
    for model in models_at(settings, tally):
        try:
            made = [_comparison(model, each) for each in model.comparisons()]
            assumed = list(model.assumptions()) if made else []
        except (ModelError, ArithmeticError) as error:
            not_compared.append({"model": model.name, "reason": str(error)})
            continue
        comparisons += made
        for each in assumed:
            assumptions.setdefault(each.name, _assumption(each))["models"].append(model.name)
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
