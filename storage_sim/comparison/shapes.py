"""Numbers as they stand in the results: strict JSON, with null for what is unknown or unbounded."""

import math
from typing import Any

from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.comparison.prediction import Input


def number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def estimate_json(estimate: Estimate, unit: str) -> dict[str, Any]:
    return {
        "value": number(estimate.value),
        "interval": [number(estimate.low), number(estimate.high)],
        "events": estimate.events,
        "unit": unit,
    }


def input_json(given: Input) -> dict[str, Any]:
    is_estimated = given.source != "settings"
    return {
        "value": number(given.value),
        "interval": [number(given.low), number(given.high)] if is_estimated else None,
        "unit": given.unit,
        "source": given.source,
        "injected": number(given.injected),
    }
