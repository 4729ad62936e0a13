"""Holds a point's results against the campaign's `expect`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from storage_sim.campaign.expect import Expectation
from storage_sim.campaign.settings import Settings
from storage_sim.errors import Finding
from storage_sim.inputs.names import normal_name
from storage_sim.inputs.vocabulary import hint
from storage_sim.outcomes.tally import Tally
from storage_sim.results.summary import summarise

_RETRY = re.compile(r"succeeded_at_retry_[1-9][0-9]*")
_KNOWN_ONLY_AFTER_THE_RUN = ("estimates", "assumptions", "checkpoints", "precision", "stopped_by")

_A_COMPARISON = {
    **dict.fromkeys(("predicted", "measured", "ratio", "verdict", "p_value", "trials_needed")),
    "ratio_interval": [0, 0],
    "interval": [0, 0],
    "predicted_interval": [0, 0],
    "events": {"observed": 0, "expected": 0},
}


def look_up(point: Mapping[str, Any], dotted_key: str) -> Any:
    """A value in a point's results. Raises ValueError, with a suggestion, if there is none."""
    value: Any = point
    for word in dotted_key.split("."):
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        names = {normal_name(name): name for name in value} if isinstance(value, dict) else {}
        if normal_name(word) not in names:
            fix = hint(word, list(names.values())) if names else "Shorten the key."
            raise ValueError(f"The results have no '{word}' there. {fix}")
        value = value[names[normal_name(word)]]
    if isinstance(value, dict | list):
        inner = next(iter(value), "...") if isinstance(value, dict) else 0
        raise ValueError(f"This holds several values. Name one, such as {dotted_key}.{inner}.")
    return value


def _value(point: Mapping[str, Any], dotted_key: str) -> Any:
    """Results list only the causes, fates and retries that occurred. Any other is zero."""
    try:
        return look_up(point, dotted_key)
    except ValueError:
        if _is_a_count_of(point, [word.strip().lower() for word in dotted_key.split(".")]):
            return 0
        raise


def _is_a_count_of(point: Mapping[str, Any], words: list[str]) -> bool:
    match words:
        case ["data_loss", "causes" | "cause_shares", cause]:
            return all(kind in point["faults"] for kind in cause.split(" + "))
        case ["fates_by_layer", kind, layer, "masked" | "detected"]:
            return kind in point["faults"] and layer in point["layers"]
        case ["layers", "careful", count]:
            return "careful" in point["layers"] and bool(_RETRY.fullmatch(count))
    return False


def unknown_key(point: Mapping[str, Any], dotted_key: str) -> str | None:
    """Why the results have no such value, if they have none."""
    try:
        _value(point, dotted_key)
    except ValueError as error:
        return str(error)
    return None


def judged(expect: Mapping[str, Expectation], point: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A value that is missing meets no expectation."""
    for key, expectation in expect.items():
        try:
            value = _value(point, key)
        except ValueError:
            value = None
        met = expectation.holds(value)
        yield {"key": key, "expected": expectation.text, "actual": value, "met": met}


def unknown_results(settings: Settings) -> Iterator[Finding]:
    """The expectations that name nothing that the results will have."""
    shape = summarise(settings, Tally()) if settings.expect else {}
    shape["comparisons"] = [_A_COMPARISON] * 100  # How many there are shows only in the run.
    for key in settings.expect:
        first = normal_name(key.split(".")[0])
        if first in _KNOWN_ONLY_AFTER_THE_RUN or (first == "layers" and settings.has_own_layer):
            continue
        if why := unknown_key(shape, key):
            yield ("expect", key), why
