"""The campaign's question and its answer, with which the report and the terminal's summary open."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from storage_sim.inputs.units import format_duration, format_size
from storage_sim.phrases import counted, listed, printable
from storage_sim.report import measures, verdicts, wording
from storage_sim.report.measures import AMOUNT, LOSS, SILENT, Measure
from storage_sim.report.ranking import Finding, label_of, ranked, some
from storage_sim.report.wording import Point, settings_of
from storage_sim.results.results import Results

_OF_MODELS = r"\bmodels?\b(?! of (disk|drive))|predict|foretell"
_VERDICTS = {
    "disagrees": "did not hold",
    "agrees": "held",
    "too little data": "cannot be judged on so little data",
}
_OF_DAMAGE = (LOSS, SILENT, AMOUNT)


class Opening(NamedTuple):
    question: str
    findings: list[Finding]


def opening(results: Results) -> Opening:
    """Of results that `wording.for_display` has prepared."""
    written = results.get("question") or ""
    # What comes before the question itself only sets the scene.
    asked = re.split(r"[.:] (?=[^.:]*\?)", written)[-1].lower() if "?" in written else written
    about = measures.asked_for(asked, results)
    findings = []
    if re.search(_OF_MODELS, asked) and any(point["comparisons"] for point in results.points):
        if foretold := _foretold(results):
            return Opening(printable(written), [foretold])
        findings = [_models(results)]
    elif "checkpoint" in asked or not about:
        findings = list(_checkpoints(results))
    if not (about or findings):
        about = measures.by_default(results)
        if why := measures.unmeasured(asked):
            findings = [Finding("This run did not measure what the question asks.", why, False)]
    about += [measure for measure in measures.harm(results) if measure not in about]
    is_story = not any(point["is_sample"] for point in results.points)
    if is_story and any(measure in _OF_DAMAGE for measure in about):
        findings.append(_story(results))
    findings += [ranked(m, results) for m in about if not (is_story and m in _OF_DAMAGE)]
    if "?" not in written and not results.measured[0].settings.question:
        written = f"{written.rstrip('.')}. " * bool(written) + _made(results, about, is_story)
    return Opening(printable(written), findings)


def _made(results: Results, about: list[Measure], is_story: bool) -> str:
    keys = listed(results.points[0]["parameters"]) if len(results.points) > 1 else ""
    if not about:
        return "What do the models say?"
    if is_story and about[0] in _OF_DAMAGE:
        return f"Which setting of {keys} prevents damage?" if keys else "Is any damage done?"
    return f"How does {about[0].name} depend on {keys}?" if keys else f"What is {about[0].name}?"


def _damage(point: Point) -> str:
    """That of one trial."""
    loss, silent = point["data_loss"], point["operations"]["silent"] / point["trials"]
    amount = format_size(loss["bytes"] / loss["trials"]) + " of " if loss["bytes"] else ""
    parts = [f"{amount}data was lost"] * bool(loss["trials"])
    parts += [f"{counted(silent, 'read')} gave wrong bytes"] * bool(silent)
    return listed(parts)


def _story(results: Results) -> Finding:
    """What happened, where the trials are too few or too alike to give a chance."""
    points, is_random = results.points, wording.is_random(results)
    harmed = [point for point in points if _damage(point)]
    clean = [point for point in points if not _damage(point)]
    caveat = "One trial cannot tell how likely that is: raise 'trials' to find out."
    caveat *= is_random and results.get("replayable", True)
    if not harmed:
        everywhere = " with any of the settings" * (len(points) > 1)
        headline = f"No data was lost and no read gave wrong bytes{everywhere}."
        return Finding(headline, f"{_errors(clean, 0)} {caveat}".strip(), not is_random)
    worst = max(harmed, key=lambda p: (p["data_loss"]["bytes"], p["operations"]["silent"]))
    if len(points) == 1:
        return Finding(f"In this run, {_damage(worst)}.", caveat, not is_random)
    detail = f"With {label_of(worst)}, {_damage(worst)}."
    if not clean:
        return Finding("None of the settings prevented the damage.", f"{detail} {caveat}".strip())
    if len(harmed) > 1:
        detail += f" There was damage at {counted(len(harmed) - 1, 'other point')} too."
    cures = _cures(clean, harmed)
    headline = f"The cure that worked is {cures[0]}."
    if is_random:
        headline = f"In this run, there was no damage with {some(cures, 'or')}."
    elif len(cures) > 1:
        headline = f"Any one of these cures is enough: {some(cures, 'or')}."
    errors = _errors(clean, _failed(worst))
    return Finding(headline, " ".join(filter(None, [detail, errors, caveat])), not is_random)


def _failed(point: Point) -> int:
    return int(point["operations"]["failed"] // point["trials"])


def _errors(clean: Sequence[Point], anyway: int) -> str:
    failed = min(map(_failed, clean)) - anyway
    count = counted(failed, "more operation" if anyway else "operation")
    return f"Even where the data was unharmed, {count} ended in an error." * (failed > 0)


def _cures(clean: Sequence[Point], harmed: Sequence[Point]) -> list[str]:
    """The single settings that never met damage, then the combinations that they leave out."""

    def settings(point: Point) -> list[str]:
        return [settings_of({"parameters": dict([each])}) for each in point["parameters"].items()]

    failed = {setting for point in harmed for setting in settings(point)}
    alone = [setting for point in clean for setting in settings(point) if setting not in failed]
    together = [settings(point) for point in clean if failed.issuperset(settings(point))]
    return [*dict.fromkeys(alone), *(" together with ".join(each) for each in together)]


def _models(results: Results) -> Finding:
    every = [(point, found) for point in results.points for found in point["comparisons"]]
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    details = {}
    for model in dict.fromkeys(found["model"] for _, found in every):
        own = [(point, found) for point, found in every if found["model"] == model]
        verdict = min((found["verdict"] for _, found in own), key=list(_VERDICTS).index)
        judged = [pair for pair in own if pair[1]["verdict"] == verdict]
        places = list(dict.fromkeys(label_of(point) for point, _ in judged))
        key = verdict, f" at {some(places)}" * (len(places) < len(results.points))
        groups[key].append(model)
        point, found = judged[0]
        detail = _prediction(point, found, point, found)
        if needed := found["trials_needed"]:
            detail += f" About {wording.number(needed)} trials would settle it."
        details[key] = detail
    sentences = [
        f"The {listed(names)} model{'s' * (len(names) > 1)} {_VERDICTS[verdict]}{where}."
        for (verdict, where), names in groups.items()
    ]
    is_settled = all(verdict != "too little data" for verdict, _ in groups)
    return Finding(" ".join(sentences), " ".join(details.values()), is_settled)


def _prediction(fed: Point, model: verdicts.Found, judged: Point, run: verdicts.Found) -> str:
    show, name = wording.show_in(model["unit"]), verdicts.name_of(model["quantity"])

    def figure(value: float | None, ends: list[float | None]) -> str:
        between = wording.interval(ends[0], ends[1], show)
        if value is None:
            return between
        return show(value) + f" ({between})" * (between != wording.NOTHING)

    at = f" at {settings_of(fed)}" * bool(fed["parameters"])
    by = "the run" if fed is judged else f"the run at {settings_of(judged)}"
    by = f"the held-out half of {by}" if verdicts.is_held_out(judged, run) else by
    return (
        f"For the {name}{at}, the {model['model']} model predicts "
        f"{figure(model['predicted'], model['predicted_interval'])}, "
        f"and {by} gave {figure(run['measured'], run['interval'])}."
    )


def _foretold(results: Results) -> Finding | None:
    """In a sweep of the duration: the shortest run's prediction, against the longest's losses."""
    if list(results.points[0]["parameters"]) != ["duration"] or len(results.points) < 2:
        return None
    order = sorted(range(len(results.points)), key=lambda n: results.measured[n].settings.mission)
    short, long = results.points[order[0]], results.points[order[-1]]
    early, late = ([c for c in p["comparisons"] if c["quantity"] == "mttf"] for p in (short, long))
    if not (early and late and late[-1]["measured"] and early[-1]["predicted"]):
        return None
    model, run = early[-1], late[-1]
    (low, high), (least, most) = model["predicted_interval"], run["interval"]
    fits = (high is None or least <= high) and (most is None or (low or 0) <= most)
    gap = verdicts.gap_of({"ratio": run["measured"] / model["predicted"]})
    headline = (
        f"The MTTF that the {model['model']} model foretells from the short run differs from the "
        f"long run's by {gap}, which is {'within' if fits else 'beyond'} their uncertainty."
    )
    return Finding(headline, _prediction(short, model, long, run))


def _checkpoints(results: Results) -> Iterator[Finding]:
    if len(results.points) > 1 or not (plan := results.points[0].get("checkpoints")):
        return
    if not plan["interval"]:
        headline = "This run cannot tell how often to checkpoint."
        yield Finding(headline, plan["note"] or "", False)
        return
    others = [
        f"every {format_duration(case['interval'])} without {name}"
        for name, case in plan["without"].items()
        if case["interval"]
    ]
    ends = wording.interval(plan["bounds"]["mttf"][0], plan["bounds"]["mttf"][1], format_duration)
    basis = f"The mean time between interruptions is {ends} (95% interval). " * (
        ends != wording.NOTHING
    )
    yield Finding(
        f"The job should checkpoint about every {format_duration(plan['interval'])}, "
        f"and is then available for {wording.percent(plan['availability'])} of the time.",
        basis + f"The job would checkpoint {listed(others)}." * bool(others),
    )
