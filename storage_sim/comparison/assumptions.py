"""What the models of data loss take for granted, each tested against the ledger."""

import math
from collections.abc import Callable, Iterator, Mapping

from storage_sim.campaign.layer_settings import DurableSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison import feeds
from storage_sim.comparison.disk_lives import RESOLUTION, disk_weibull
from storage_sim.comparison.model import Assumption
from storage_sim.comparison.prediction import Z_95, Input
from storage_sim.faults.fault import Fault
from storage_sim.inputs.units import format_duration
from storage_sim.outcomes.tally import Tally

_ROUGHNESS = 0.1  # of an estimate that allows for errors never seen, however many were

Evidence = tuple[str, float]
"""A sentence and a p-value."""


def counted(count: float, found: str, otherwise: str) -> Evidence:
    """`found` has a place for the count of counter-examples."""
    return (found.format(f"{count:,.0f}"), 0.0) if count else (otherwise, 1.0)


def fired(settings: Settings, tally: Tally, chosen: Callable[[Fault], bool]) -> int:
    """How often the chosen entries of the campaign struck."""
    return int(sum(tally[f"fired.{n}"] for n, each in enumerate(settings.faults) if chosen(each)))


def share_of_scores(settings: Settings, tally: Tally, chosen: Callable[[Fault], bool]) -> float:
    """Under splitting, the share of the loss probability in which the chosen entries had a part."""
    parts = (tally[f"rare.forced.{n}"] for n, each in enumerate(settings.faults) if chosen(each))
    return min(sum(parts) / tally["rare.sum"], 1.0) if tally["rare.sum"] else 0.0


def in_scores(share: float, faults: str) -> Evidence:
    return f"In the weighted scores, {faults} had a part in {_percent(share)} of losses.", 0.0


def factor_of(part: float, whole: float = 1.0) -> float:
    """How many times as likely losses are for a part of them that the model lacks."""
    return whole / (whole - part) if part < whole else math.inf


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def constant_failure_rate(settings: Settings, tally: Tally) -> Assumption:
    statement = "The model assumes that disks fail at a constant rate, whatever their age."
    evidence = _weibull_shape(settings, tally)
    return Assumption("constant_failure_rate", statement, *evidence)


def _weibull_shape(settings: Settings, tally: Tally) -> Evidence:
    from scipy.special import erfcinv

    fit = disk_weibull(settings, tally)
    if fit is None or fit.shape.value is None:
        timed = fired(settings, tally, lambda f: f.kind == "disk_failure" and f.at is not None)
        found = "Disk failures that came at set times: {}."
        return counted(timed, found, "The ledger's lifetimes allow no Weibull fit.")
    shape, p_value = fit.shape, fit.p_value
    if tally["disks.simultaneous"]:  # A whole array's failures may then be a single event.
        p_value = math.erfc(float(erfcinv(max(p_value, 1e-300))) / math.sqrt(settings.disk_count))
    if abs(fit.shape.value - 1) < RESOLUTION:
        p_value = 1.0
    span = f"{shape.low:.3g} to {shape.high:.3g}" if shape.high else f"at least {shape.low:.3g}"
    text = f"The ledger's lifetimes have a Weibull shape of {shape.value:.3g} ({span})"
    if p_value < 0.05:
        text += ": the disks wear out" if shape.low > 1 else ": young disks fail more often"
    return f"{text}.", p_value


def independent_failures(settings: Settings, tally: Tally) -> Assumption:
    statement = "The model assumes that disks fail independently of each other."

    def is_common(fault: Fault) -> bool:
        several = len(fault.disk or range(settings.disk_count)) > 1
        return fault.kind == "disk_failure" and fault.is_shared and several

    evidence = counted(
        tally["disks.simultaneous"],
        f"In the ledger {{}} of {tally['disks.failures']:,.0f} failures came at the same "
        "moment as an earlier one, so they have a common cause.",
        "No two failures in the ledger came at the same moment.",
    )
    # Each can have caused one loss, and each raises the failure rate that the model is fed.
    most = factor_of(tally["disks.simultaneous"], tally["losses.trials"])
    least = factor_of(tally["disks.simultaneous"], tally["disks.failures"]) ** -settings.disk_count
    if share := share_of_scores(settings, tally, is_common):
        evidence = in_scores(share, "disks that fail at the same moment")
        most, least = factor_of(share), (1 - share) ** settings.disk_count
    return Assumption("independent_failures", statement, *evidence, reach=(least, most))


def disks_alike(settings: Settings, tally: Tally) -> Assumption:
    def singles_out(fault: Fault) -> bool:
        some = fault.disk is not None and len(fault.disk) < settings.disk_count
        return some and fault.kind == "disk_failure"

    evidence = counted(
        fired(settings, tally, singles_out),
        "Failures from faults that strike only some of the disks: {}.",
        "No failure came from a fault that strikes only some of the disks.",
    )
    if share := share_of_scores(settings, tally, singles_out):
        evidence = in_scores(share, "faults that strike only some of the disks")
    return Assumption("disks_alike", "The model assumes that all disks are alike.", *evidence)


def only_causes(
    tally: Tally, name: str, statement: str, is_modelled: Callable[[set[str]], bool]
) -> Assumption:
    scores = tally.under("rare.cause")  # Splitting sees losses that the plain trials miss.
    causes = scores or tally.under("losses.cause")
    lacking = {
        cause: n for cause, n in causes.items() if n and not is_modelled(set(cause.split(" + ")))
    }
    if not lacking:
        return Assumption(name, statement, "No loss in the ledger had another cause.", 1.0)
    count, total = sum(lacking.values()), sum(causes.values())
    commonest = ", ".join(sorted(lacking, key=lambda cause: (-lacking[cause], cause))[:3])
    share = f"{_percent(count / total)} of" if scores else f"{count:,.0f} of {total:,.0f}"
    evidence = f"In the ledger {share} losses had other causes: {commonest}."
    reach = (1.0, factor_of(count, total))
    return Assumption(name, statement, evidence, 0.0, minor=count < total / 20, reach=reach)


def only_disk_failures(tally: Tally) -> Assumption:
    statement = (
        "The model assumes that only failed disks lose data: it leaves out latent sector errors "
        "and every other fault."
    )
    return only_causes(tally, "only_disk_failures", statement, lambda k: k == {"disk_failure"})


def rate_as_set(
    name: str, inputs: Mapping[str, Input], faults: list[Fault]
) -> Iterator[Assumption]:
    """That the layers' estimate is the injector's rate, where that is one plain rate."""
    given = inputs.get(name)
    is_plain = all(feeds.is_memoryless(f) and not f.is_shared and f.disk is None for f in faults)
    if not (given and given.injected and is_plain):
        return
    factor = given.value / given.injected
    error = abs(math.log((given.low if factor > 1 else given.high) / given.value)) / Z_95
    gap = max(abs(math.log(factor)) - _ROUGHNESS, 0.0)
    yield Assumption(
        f"{name}_as_set",
        f"The masked errors give back the {name.replace('_', ' ')} that the campaign sets.",
        f"They give {factor:.3g} times that.",
        math.erfc(gap / error / math.sqrt(2)),
        minor=True,
        reach=(1.0, 1.0),  # The model is fed what happened, so this explains no miss.
    )


def of_failures(
    settings: Settings, tally: Tally, inputs: Mapping[str, Input]
) -> Iterator[Assumption]:
    if not (failures := feeds.disk_failures(settings)):
        return
    yield constant_failure_rate(settings, tally)
    if settings.layer(DurableSettings):
        yield independent_failures(settings, tally)
        yield disks_alike(settings, tally)
        yield from rate_as_set("mttf", inputs, failures)


def of_failures_and_repairs(
    settings: Settings, tally: Tally, inputs: Mapping[str, Input]
) -> Iterator[Assumption]:
    """Those of any Markov model of one array."""
    yield from of_failures(settings, tally, inputs)
    if repair := inputs.get("mttr") or inputs.get("repair_time"):
        yield spares_at_hand(tally)
        yield only_failed_disks_replaced(tally)
        yield _exponential_repairs(settings, tally, repair.value)


def spares_at_hand(tally: Tally) -> Assumption:
    evidence = counted(
        tally["repairs.durable.without_spare"],
        "Replacements in the ledger that found that the spares had run out: {}.",
        "No replacement in the ledger had to wait for a spare.",
    )
    return Assumption("spares_at_hand", "The model assumes that spares never run out.", *evidence)


def only_failed_disks_replaced(tally: Tally) -> Assumption:
    statement = "The model assumes that a disk is taken out only when it has failed."
    evidence = counted(
        max(tally["layers.durable.replacements"] - tally["disks.failures"], 0),
        "The ledger's replacements outnumber its failures by {}.",
        "The ledger has no more replacements than failures.",
    )
    return Assumption("only_failed_disks_replaced", statement, *evidence)


def _exponential_repairs(settings: Settings, tally: Tally, mean: float) -> Assumption:
    statement = (
        "The model assumes that repair times are exponential, which matters only if a second "
        "failure often comes during one."
    )
    evidence, factor = _repair_spread(tally), _repair_reach(settings, tally, mean)
    return Assumption("exponential_repairs", statement, *evidence, True, (1 / factor, factor))


def _repair_reach(settings: Settings, tally: Tally, mean: float) -> float:
    """A generous bound. Only the mean counts, until a repair is long beside some other time."""
    array, scrub = settings.layers(DurableSettings)[0], settings.layer(ScrubSettings)
    failures = feeds.planned_rate(settings, feeds.disk_failures(settings))
    pace = array.pieces * failures + 1 / settings.mission
    if scrub and any(fault.kind != "disk_failure" for fault in settings.faults):
        pace += 1 / scrub.every
    total, squares = (tally[f"repairs.durable.completed.{name}"] for name in ("sum", "squares"))
    typical = max(2 * mean, squares / total if total else 0.0)  # of one that is met under way
    return math.exp(min(array.tolerated * math.log1p(pace * typical), 700))


def _repair_spread(tally: Tally) -> Evidence:
    """An exponential sample's variance over its squared mean is near 1, with variance 4 / n."""
    count, total, squares = (
        tally[f"repairs.durable.completed.{name}"] for name in ("count", "sum", "squares")
    )
    if count < 2 or not total:
        return "The ledger has too few repairs to tell.", 1.0
    mean = total / count
    variance = max(squares / count - mean**2, 0.0)
    ratio = variance / mean**2 if variance > 1e-10 * mean**2 else 0.0
    gap = math.log(ratio) if ratio > 1 else 1 - ratio  # The upper tail is the long one.
    text = (
        f"The ledger's repairs take {format_duration(mean)} on average, with a standard deviation "
        f"of {math.sqrt(ratio):.0%} of that; an exponential time has 100%."
    )
    return text, math.erfc(gap * math.sqrt(count / 8)) if gap > 0.2 else 1.0
