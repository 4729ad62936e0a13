"""Makes every comparison at one point of a run, and judges each by itself."""

from typing import Any

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.significance import holm
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.blame import blame
from storage_sim.comparison.chance import scripted_kinds
from storage_sim.comparison.estimates import estimates
from storage_sim.comparison.interruptions import checkpoint_plan
from storage_sim.comparison.loss_model import LossModel, why_none_applies
from storage_sim.comparison.model import Assumption, Comparison, Model, NotCovered, models_at
from storage_sim.comparison.shapes import input_json, number
from storage_sim.comparison.verdict import judge, observed_events
from storage_sim.outcomes.loss_estimate import why_withheld
from storage_sim.outcomes.tally import Tally

Json = dict[str, Any]


def findings(settings: Settings, tally: Tally) -> Json:
    made: list[tuple[Model, Comparison]] = []
    assumed: dict[str, list[Assumption]] = {}
    not_compared = []
    models = models_at(settings, tally)
    for model in models:
        try:
            own = [(model, each) for each in model.comparisons()]
            if own and isinstance(model, LossModel) and "disk_failure" in scripted_kinds(settings):
                raise NotCovered("A disk failure is scripted, so the run gives no failure rate.")
            assumed[model.name] = list(model.assumptions()) if own else []
        except (NotCovered, ModelError, ArithmeticError) as error:
            not_compared.append({"model": model.name, "reason": str(error)})
        else:
            made += own
    of_losses = {model.name for model in models if isinstance(model, LossModel)}
    tried = {model.name for model, _ in made} | {each["model"] for each in not_compared}
    if of_losses and not of_losses & tried and (why := why_none_applies(settings)):
        not_compared.append({"model": why[0], "reason": why[1]})
    assumptions = _assumptions(assumed)
    broken = {each["name"] for each in assumptions if each["contradicted"]}
    found = {
        "estimates": estimates(settings, tally),
        "comparisons": [
            _comparison(model, each, [a for a in assumed[model.name] if a.name in broken])
            for model, each in made
        ],
        "assumptions": assumptions,
        "not_compared": not_compared,
    }
    if settings.checkpoints:
        found["checkpoints"] = checkpoint_plan(settings, tally)
    return found


def _comparison(model: Model, comparison: Comparison, broken: list[Assumption]) -> Json:
    predicted, measured = comparison.predicted, comparison.measured(0.95)
    tolerance = model.settings.tolerance
    verdict = judge(comparison, tolerance, int(model.tally["trials"]))
    return {
        "model": model.name,
        "quantity": comparison.quantity,
        "unit": comparison.unit,
        "predicted": number(predicted.value),
        "predicted_interval": [number(end) for end in predicted.interval()],
        "measured": number(measured.value),
        "interval": [number(measured.low), number(measured.high)],
        "ratio": number(verdict.ratio),
        "ratio_interval": [number(end) for end in verdict.interval],
        "tolerance": tolerance,
        "verdict": verdict.word,
        "p_value": verdict.p_value,
        "events": {
            "observed": int(observed_events(comparison, measured)),
            "expected": number(comparison.expected_events),
        },
        "trials_needed": None if why_withheld(model.tally) else verdict.trials_needed,
        "contradicted": blame(comparison, broken) if verdict.word == "disagrees" else None,
        "consistency_check": comparison.is_consistency_check,
        "inputs": {name: input_json(given) for name, given in predicted.inputs.items()},
        "note": comparison.note,
    }


def _assumptions(by_model: dict[str, list[Assumption]]) -> list[Json]:
    listed: dict[str, Json] = {}
    for model, assumptions in by_model.items():
        for each in assumptions:
            listed.setdefault(each.name, _assumption(each))["models"].append(model)
    rejections = holm([each["p_value"] for each in listed.values()], alpha=0.01)
    for result, rejected in zip(listed.values(), rejections, strict=True):
        result["contradicted"] = rejected
    return list(listed.values())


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
