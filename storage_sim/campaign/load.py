"""Reading a campaign, with every mistake in every point of its sweep found before it runs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from storage_sim.campaign import limits, validation
from storage_sim.campaign.expect import unknown_key
from storage_sim.campaign.partial import valid_part
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.summary import summarise
from storage_sim.campaign.warnings import bare_percentages, warnings_about
from storage_sim.emulator.tally import Tally
from storage_sim.errors import InputError, Problem
from storage_sim.inputs.document import Document, read_document
from storage_sim.inputs.locate import find_config
from storage_sim.inputs.names import normal_name
from storage_sim.inputs.schema import MAX_PROBLEMS, in_order, validate
from storage_sim.inputs.sweep import sweep_points

_KNOWN_ONLY_AFTER_THE_RUN = ("estimates", "assumptions", "precision", "stopped_by")
_A_COMPARISON = dict.fromkeys(("predicted", "measured", "verdict", "p_value", "trials_needed")) | {
    "interval": [0, 0],
    "predicted_interval": [0, 0],
    "events": {"observed": 0, "expected": 0},
}


@dataclass(frozen=True)
class Point:
    parameters: dict[str, object]
    settings: Settings


@dataclass(frozen=True, repr=False)
class Campaign:
    """A campaign that is ready to run. Its `name` and `warnings` are for users to read."""

    name: str
    warnings: tuple[str, ...]
    _points: tuple[Point, ...]
    _document: Document

    def __repr__(self) -> str:
        return f"<Campaign {self.name!r}, {len(self._points)} point(s)>"


Source = Campaign | Mapping[str, Any] | str | PathLike[str]


def load_campaign(source: Source, *, changes: Mapping[str, object] | None = None) -> Campaign:
    """Read a campaign from a mapping, a path or a bundled name. Raises `InputError`.

    `changes` sets dotted keys first, as `--set` does.
    """
    if isinstance(source, Campaign) and not changes:
        return source
    document = open_document(source)
    for key, value in (changes or {}).items():
        document = document.with_value(key, value)
    return read_campaign(document)


def open_document(source: Source) -> Document:
    if isinstance(source, Campaign):
        return source._document
    if isinstance(source, str | PathLike):
        return read_document(find_config(fspath(source)))
    return Document.from_mapping(source)


def load_single(source: Source | Settings, *, seed: int | None = None) -> Settings:
    """The settings for one machine that is driven by hand: the campaign without its sweep."""
    if isinstance(source, Settings):
        return source if seed is None else source.model_copy(update={"seed": seed})
    document = open_document(source).without("sweep")
    if seed is not None:
        document = document.with_value("seed", seed)
    _refuse_model_file(document)
    settings = validate(Settings, document)
    _refuse(document, validation.mistakes(settings))
    return settings


def read_campaign(document: Document) -> Campaign:
    _refuse_model_file(document)
    points: list[Point] = []
    problems: list[Problem] = []
    warnings: list[Problem] = []
    refused = 0
    for parameters, swept in _swept(document):
        try:
            settings = _checked(swept)
            _refuse(swept, _beyond_the_engine(settings))
        except InputError as error:
            problems = in_order([*problems, *error.problems])
            refused += 1
            if len(problems) > MAX_PROBLEMS or refused > MAX_PROBLEMS:
                break
            continue
        points.append(Point(parameters, settings))
        found = [*warnings_about(settings), *bare_percentages(settings, swept)]
        warnings += [swept.problem(*warning) for warning in found]
    if problems:
        raise InputError(*problems)
    name = points[0].settings.name or (
        Path(document.source).stem if document.source else "campaign"
    )
    return Campaign(name, tuple(map(str, in_order(warnings))), tuple(points), document)


def _checked(document: Document) -> Settings:
    """Raises the mistakes of form together with those of sense."""
    try:
        settings = validate(Settings, document)
    except InputError as error:
        valid = valid_part(document)
        more = [document.problem(*finding) for finding in _nonsense(valid)] if valid else []
        raise InputError(*in_order([*error.problems, *more])) from None
    _refuse(document, _nonsense(settings))
    return settings


def _nonsense(settings: Settings) -> list[validation.Finding]:
    return [*validation.mistakes(settings), *_unknown_results(settings)]


def _swept(document: Document) -> list[tuple[dict[str, object], Document]]:
    try:
        return sweep_points(document)
    except InputError as error:
        problems: list[Problem] = list(error.problems)
    try:  # The rest of the file may have mistakes too, which may even explain the sweep's.
        validate(Settings, document.without("sweep"))
    except InputError as error:
        problems += error.problems
    raise InputError(*in_order(problems))


def _refuse_model_file(document: Document) -> None:
    if document.get("model") is not None and document.get("stack") is None:
        message = "This is a model file, not a campaign. Use `storage-sim model` for it."
        raise InputError(document.problem(("model",), message))


def _refuse(document: Document, findings: Iterable[validation.Finding]) -> None:
    if problems := [document.problem(*finding) for finding in findings]:
        raise InputError(*in_order(problems))


def _beyond_the_engine(settings: Settings) -> Iterator[validation.Finding]:
    if settings.engine == "lifetime":
        from storage_sim.lifetime.refusals import refusals

        return refusals(settings)
    return limits.excesses(settings)


def _unknown_results(settings: Settings) -> Iterator[validation.Finding]:
    shape = summarise(settings, Tally()) if settings.expect else {}
    shape["comparisons"] = [_A_COMPARISON] * 100  # How many there are shows only in the run.
    for key in settings.expect:
        first = normal_name(key.split(".")[0])
        if first in _KNOWN_ONLY_AFTER_THE_RUN or (first == "layers" and settings.has_own_layer):
            continue
        if why := unknown_key(shape, key):
            yield ("expect", key), why
