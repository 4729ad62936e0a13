"""The four questions that every report answers after the campaign's own."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from storage_sim.phrases import counted, listed, printable
from storage_sim.report import margins, tables, wording
from storage_sim.report.measures import spoilt_trials
from storage_sim.report.verdicts import Found, gap_of, is_small
from storage_sim.report.wording import Point, percent, settings_of
from storage_sim.results.results import Results

Tone = Literal["good", "warn", "bad", "none"]
_Reply = tuple[Tone, str, str]


class Answer(NamedTuple):
    question: str
    tone: Tone
    headline: str
    detail: str


def answers(results: Results) -> list[Answer]:
    tone, headline, detail = _defended(results.points) or _loss(results)
    return [
        Answer("Was data lost?", tone, headline, f"{detail} {_outage(results.points)}".strip()),
        Answer("Was anything silent?", *_silence(results)),
        Answer("How much redundancy was left?", *_edge(results)),
        Answer("Do the models hold?", *_models(results.points)),
    ]


def _defended(points: Sequence[Point]) -> _Reply | None:
    """A workload that checks or mends its own data is the judge of what was lost."""
    if any("found_by" in point.get("workload", {}) for point in points):
        detail = "This workload plants errors on purpose, to time how long they take to find."
        return "none", "That is not what this run measures.", detail
    counts = [count for count in map(spoilt_trials, points) if count is not None]
    if len(counts) < len(points):
        return None
    trials = sum(point["trials"] for point in points)
    lost = sum(point["data_loss"]["trials"] for point in points)
    below = f"The stack beneath it had damaged sectors in {_of(lost, trials)}." * bool(lost)
    if spoilt := sum(counts):
        return "bad", f"Yes: the workload failed in {_of(spoilt, trials)}.", below
    return "good", f"No: the workload's data was intact in {_all(trials)}.", below


def _loss(results: Results) -> _Reply:
    points = results.points
    worst = max(points, key=lambda point: point["data_loss"]["probability"])
    trials = sum(point["trials"] for point in points)
    is_sample = any(map(wording.is_sample, results.measured))
    if not worst["data_loss"]["probability"]:
        bound = max(point["data_loss"]["interval"][1] for point in points)
        detail = f"The chance of a loss in a trial may still be as high as {percent(bound)}."
        return "good", f"No, not in {_all(trials)}.", detail * is_sample
    causes = tables.loss_causes(results)
    sentences = [_chances(points, worst)] if is_sample else []
    if causes:
        cause, amount = causes[0]
        commonest = f"The commonest cause was {cause} ({amount})."
        sentences.append(commonest if len(causes) > 1 else f"The cause was {cause}.")
    if methods := sorted({p["data_loss"]["method"] for p in points if not wording.is_plain(p)}):
        chance = "up to " * (len(points) > 1) + percent(worst["data_loss"]["probability"])
        sentences = [*sentences[is_sample:], f"The chance was estimated by {listed(methods)}."]
        return "warn", f"It can be, with a chance of {chance}.", " ".join(sentences)
    lost = sum(point["data_loss"]["trials"] for point in points)
    sentences += filter(None, [tables.whose_view(points)])
    return "bad", f"Yes, in {_of(lost, trials)}.", " ".join(sentences)


def _outage(points: Sequence[Point]) -> str:
    leaves = (point.get("estimates", {}).get("unreadable", {}) for point in points)
    if not (share := max(leaf.get("value") or 0.0 for leaf in leaves)):
        return ""
    most = "up to " * (len(points) > 1)
    return f"Data that was not lost was unreadable for {most}{percent(share)} of the time."


def _chances(points: Sequence[Point], worst: Point) -> str:
    best = min(points, key=lambda point: point["data_loss"]["probability"])
    if worst is best:
        where = " at every point" if len(points) > 1 else ""
        return f"The chance of a loss in a trial is {_chance(worst)}{where}."
    return (
        f"The chance of a loss in a trial is {_chance(best)} at {settings_of(best)}, "
        f"and rises to {_chance(worst)} at {settings_of(worst)}."
    )


def _chance(point: Point) -> str:
    loss = point["data_loss"]
    low, high = loss["interval"]
    return f"{percent(loss['probability'])} ({wording.interval(low, high, percent)})"


def _silence(results: Results) -> _Reply:
    points = results.points
    reads = sum(point["operations"]["reads"] for point in points)
    silent = sum(point["operations"]["silent"] for point in points)
    unnoticed = sum(point["data_loss"]["unnoticed"] for point in points)
    kinds = [kind for kind, fates in tables.fates_of(points).items() if fates["silent"]]
    waiting = (
        f"In {counted(unnoticed, 'trial')}, a read of the lost data would give wrong bytes "
        "and no error."
    )
    if (silent or unnoticed) and (own := _defended(points)) and own[0] != "bad":
        detail = f"The stack gave it wrong bytes in {silent:,} of {counted(reads, 'read')}."
        return "none", "The workload checks its own data.", detail
    if silent:
        detail = f"No error warned the caller. The host made {counted(reads, 'read')} in all."
        detail += f" The cause was {listed(kinds)}." if kinds else ""
        detail = f"{detail} {tables.whose_view(points)}".rstrip()
        return "bad", f"Yes: {counted(silent, 'read')} gave wrong bytes.", detail
    if unnoticed:
        return "bad", "No read gave wrong bytes, but one could.", waiting
    if all(measured.settings.engine == "lifetime" for measured in results.measured):
        return (
            "none",
            "Not measured.",
            "The lifetime engine moves no bytes, so it cannot see wrong ones.",
        )
    if not reads:
        return "none", "Nothing was read.", "Add a workload that reads to find out."
    failed = sum(point["operations"]["failed"] for point in points)
    detail = f"{counted(failed, 'operation')} failed with an error." if failed else ""
    return "good", f"No, not in {counted(reads, 'read')}.", detail or "No operation failed either."


def _edge(results: Results) -> _Reply:
    if not any(map(margins.is_redundant, results.measured)):
        return "none", "There is no redundancy.", "One disk failure is enough to lose data."
    if not (points := margins.followed(results)):
        return "none", "Not measured.", "This run did not follow the margin."
    trials = margins.lowest(points)
    least, total = min(trials), trials.total()
    margin = max(least, 0)
    share = margins.time_share(points, margin)
    detail = (
        f"Arrays had {margins.name_of(margin)} for {percent(share)} of the time" if share else ""
    )
    if least > 0:
        return (
            "good",
            f"At least {margins.name_of(least)} in {_all(total)}.",
            detail and f"{detail}.",
        )
    detail = detail and f"{detail}, when one bad sector is enough to lose data."
    if least == 0:
        return "warn", f"No failure was left to spare in {_of(trials[0], total)}.", detail
    others = f"Another {trials[0]:,} had no failure left to spare." if trials[0] else ""
    detail = f"{others} {detail}"
    return "bad", f"Too many disks were down in {_of(trials[least], total)}.", detail.strip()


def _all(trials: int) -> str:
    return "the one trial" if trials == 1 else f"{trials:,} trials"


def _of(count: int, trials: int) -> str:
    return f"{count:,} of " * (trials > 1) + _all(trials)


def _models(points: Sequence[Point]) -> _Reply:
    every = [found for point in points for found in point["comparisons"]]
    if not every:
        if reasons := [each["reason"] for point in points for each in point["not_compared"]]:
            return "none", "None could be evaluated.", printable(reasons[0])
        return "none", "No model applies.", "None of them describes this stack and these faults."
    held = [found for found in every if found["verdict"] == "agrees"]
    wrong = [found for found in every if found["verdict"] == "disagrees"]
    undecided = len(every) - len(held) - len(wrong)
    rest = f" There is too little data to judge {undecided:,} more." if undecided else ""
    if wrong:
        tone, headline, detail = _misses(held, wrong)
        return tone, headline, detail + rest
    if not held:
        needed = max(found["trials_needed"] or 0 for found in every)
        enough = f" About {wording.number(needed)} trials would settle it." if needed else ""
        return "none", "Too little data to say.", f"The intervals are too wide.{enough}"
    if all(found.get("consistency_check") for found in held):
        detail = "Such a check can find a wrong formula, but not a wrong assumption."
        return "none", "Only their consistency was checked.", detail + rest
    tolerance = max(found.get("tolerance", 0) for found in held)
    within = f"a factor of {tolerance:g}" if tolerance else "the uncertainty of both sides"
    detail = f"The measurements bear out the {_models_named(held)} to within {within}.{rest}"
    return "good", f"Yes: {counted(len(held), 'prediction')} held.", detail


def _names(comparisons: list[Found]) -> str:
    return listed(list(dict.fromkeys(found["model"] for found in comparisons)))


def _models_named(comparisons: list[Found]) -> str:
    return f"{_names(comparisons)} model" + "s" * (len({f["model"] for f in comparisons}) > 1)


def _misses(held: list[Found], wrong: list[Found]) -> _Reply:
    large = [found for found in wrong if not is_small(found)]
    failed = {found["model"] for found in large or wrong}
    judged = sum(found["model"] in failed for found in held + wrong)
    missed = (
        f"{len(large or wrong):,} of {counted(judged, 'prediction')} "
        f"by the {_models_named(large or wrong)}"
    )
    blame = next(filter(None, (found["contradicted"] for found in large or wrong)), None)
    why = blame or "No tested assumption explains that."
    if not large:
        worst = gap_of(max(wrong, key=lambda found: max(found["ratio"], 1 / found["ratio"])))
        detail = f"{missed} missed by more than chance, but by less than the tolerance. {why}"
        return "warn", f"Nearly: the largest gap is {worst}.", detail
    good = [found for found in held if found["model"] not in failed]
    if not good:
        return "bad", "No.", f"{missed} missed. {why}"
    does, does_not = (
        "do" + "es" * (len({f["model"] for f in part}) == 1) for part in (good, large)
    )
    headline = f"Partly: the {_models_named(good)} {does}, "
    headline += f"but the {_models_named(large)} {does_not} not."
    return "warn", headline, f"{missed} missed. {why}"
