"""From a tally to estimates, to the models' predictions, to a verdict.

`model.py` says how to add a comparison. `compare` gives each point these keys, as strict JSON.
Times are in seconds, intervals at 95%, and null is unknown or unbounded. A `unit` is "s", "1/s",
"probability", "bytes", or "" for a plain number.

`estimates`
    Nested mappings, listed in `estimates.py`. Each leaf is
    `{"value", "interval": [low, high], "events", "unit"}`; with no events it may be only a bound.
`comparisons`, a list of
    `model`, `quantity`, `unit`
    `predicted`, `predicted_interval`: the latter from the uncertainty of the inputs
    `measured`, `interval`: `measured` is null if there is only a bound
    `ratio`, `ratio_interval`: measured over predicted; for a probability, of the odds
    `tolerance`, `verdict`: "agrees", "disagrees" or "too little data"
    `p_value`: of the ratio's being 1
    `events`: `{"observed", "expected"}`
    `trials_needed`: with too little data, if any number would do; otherwise null
    `contradicted`: if it disagrees, the contradicted assumptions that can explain the gap, with
        the evidence, as one text; otherwise, or if none can, null
    `consistency_check`: whether both sides come from the same mechanism, measured twice
    `inputs`: `{NAME: {"value", "interval", "unit", "source", "injected"}}`. The source is
        "layers", "ledger" or "settings". `injected` is the true value beside a layers' estimate
    `note`: a text, or null
`assumptions`, a list of
    `{"name", "statement", "evidence", "p_value", "contradicted", "minor", "models": [...]}`. One
    that is `minor` is often contradicted and seldom changes the answer, as fixed repair times do.
`not_compared`, a list of
    `{"model", "reason"}`, for a model that applies but could not be evaluated, and for the
    nearest one if disks fail at random and no model of data loss applies
`checkpoints`
    Only if the campaign has that key: see `interruptions.py`
"""

from collections.abc import Sequence
from typing import Any

from storage_sim.campaign.settings import Settings
from storage_sim.outcomes.tally import Tally


def compare(points: Sequence[tuple[Settings, Tally]]) -> list[dict[str, Any]]:
    """For each point of a run, the keys to add to its results."""
    from storage_sim.comparison.findings import findings  # It needs numpy and scipy.

    return [findings(settings, tally) for settings, tally in points]
