"""Reading a campaign, with every mistake in every point of its sweep found before it runs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from storage_sim.campaign import validation
from storage_sim.campaign.partial import valid_part
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.warnings import bare_percentages, warnings_about
from storage_sim.errors import Finding, InputError, Problem
from storage_sim.inputs.document import Document, read_document
from storage_sim.inputs.locate import find_config
from storage_sim.inputs.schema import MAX_PROBLEMS, in_order, validate
from storage_sim.inputs.sweep import hidden_settings, sweep_points


@dataclass(frozen=True)
class Point:
    parameters: dict[str, object]
    settings: Settings


@dataclass(frozen=True, repr=False)
class Campaign:
    """A campaign that is ready to run. Only its `name` and `warnings` are public."""

    name: str
    warnings: tuple[str, ...]
    points: tuple[Point, ...]
    document: Document

    def __repr__(self) -> str:
        return f"<Campaign {self.name!r}, {len(self.points)} point(s)>"


Check = Callable[[Settings], Iterable[Finding]]
Source = Campaign | Mapping[str, Any] | str | PathLike[str]


def open_document(source: Source) -> Document:
    if isinstance(source, Campaign):
        return source.document
    if isinstance(source, str | PathLike):
        return read_document(find_config(fspath(source)))
    return Document.from_mapping(source)


def load_single(source: Source | Settings, *, seed: int | None = None) -> Settings:
    """The settings for one machine that is driven by hand: the campaign without its sweep."""
    if isinstance(source, Settings):
        return source if seed is None or seed == source.seed else source.with_values(seed=seed)
    document = open_document(source).without("sweep")
    if seed is not None:
        document = document.with_value("seed", seed)
    _refuse_model_file(document)
    settings = validate(Settings, document)
    _refuse(document, validation.mistakes(settings))
    return settings


def read_points(
    document: Document, *, more_mistakes: Check, refusals: Check, more_warnings: Check
) -> Campaign:
    """`more_mistakes` are reported with all others, and `refusals` only where there are none."""
    _refuse_model_file(document)
    points: list[Point] = []
    problems: list[Problem] = []
    warnings: list[Problem] = []
    refused = 0
    for parameters, swept in _swept(document):
        try:
            settings = _checked(swept, more_mistakes)
            _refuse(swept, refusals(settings))
        except InputError as error:
            problems = in_order([*problems, *error.problems])
            refused += 1
            if len(problems) > MAX_PROBLEMS or refused > MAX_PROBLEMS:
                break
            continue
        points.append(Point(parameters, settings))
        found = [
            *warnings_about(settings),
            *bare_percentages(settings, swept),
            *more_warnings(settings),
        ]
        warnings += [swept.problem(*warning) for warning in found]
    if problems:
        raise InputError(*problems)
    warnings += hidden_settings(document)
    name = points[0].settings.name or (
        Path(document.source).stem if document.source else "campaign"
    )
    return Campaign(name, tuple(map(str, in_order(warnings))), tuple(points), document)


def _checked(document: Document, more_mistakes: Check) -> Settings:
    """Raises the mistakes of form together with the combinations that cannot work."""

    def mistakes(settings: Settings) -> list[Finding]:
        return [*validation.mistakes(settings), *more_mistakes(settings)]

    try:
        settings = validate(Settings, document)
    except InputError as error:
        valid = valid_part(document)
        more = [document.problem(*finding) for finding in mistakes(valid)] if valid else []
        raise InputError(*in_order([*error.problems, *more])) from None
    _refuse(document, mistakes(settings))
    return settings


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


def _refuse(document: Document, findings: Iterable[Finding]) -> None:
    if problems := [document.problem(*finding) for finding in findings]:
        raise InputError(*in_order(problems))
