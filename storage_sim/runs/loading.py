"""Loads a campaign to be run, so that its engine and the shape of its results have their say."""

from collections.abc import Mapping

from storage_sim.campaign import load
from storage_sim.campaign.load import Campaign, Source, open_document
from storage_sim.errors import InputError
from storage_sim.inputs.document import Document
from storage_sim.results.expectations import unknown_results
from storage_sim.runs.engines import large_costs, misfits, refusals
from storage_sim.runs.memory import usable_memory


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


def read_campaign(document: Document) -> Campaign:
    return load.read_points(
        document, more_mistakes=unknown_results, refusals=refusals, more_warnings=large_costs
    )


def refuse_misfits(campaign: Campaign) -> None:
    """Raise `InputError` if a trial cannot fit into this machine. A cluster's may be larger."""
    memory = usable_memory()
    for point in campaign.points:
        for finding in misfits(point.settings, memory):
            raise InputError(campaign.document.problem(*finding))
