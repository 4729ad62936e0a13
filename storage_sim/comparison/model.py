"""How a model is held against the emulator: one subclass of `Model`, in any file of this package.

class Retry(Model):
    name = "retry"

    def comparisons(self) -> Iterator[Comparison]:
        if not self.tally["retry.cycles"]:
            return  # It does not apply to this point.
        inputs = {
            "mttf": from_layers(mean_time(errors, uptime), "s", injected=planned_mttf),
            "retries": from_settings(2),
        }
        predicted = predict(lambda x: retry(**x).mtbf, inputs)
        yield Comparison(
            quantity="mtbf",
            unit="s",
            predicted=predicted,
            measured=lambda confidence: mean_time(failures, uptime, confidence),
            expected_events=uptime / predicted.value,
        )

Import a model of `storage_sim.analysis` inside the method, so that a run pays only for its own.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.prediction import Prediction
from storage_sim.discovery import import_all
from storage_sim.outcomes.tally import Tally


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One quantity, predicted and measured.

    `measured` gives the estimate at any confidence, from which the p-value is found. Its `events`
    are those observed, unless `observed_events` says otherwise; `expected_events` is how many the
    model expects. `unit` is "s", "1/s", "probability", or "" for a plain number. It `is_inverse` if
    it falls as losses grow more likely. It `is_consistency_check` if the model is fed with tables
    that restate the quantity, so that it can find a wrong formula but no wrong assumption.
    """

    quantity: str
    unit: str
    predicted: Prediction
    measured: Callable[[float], Estimate]
    expected_events: float
    observed_events: float | None = None
    note: str | None = None
    is_inverse: bool = False
    is_consistency_check: bool = False


@dataclass(frozen=True)
class Assumption:
    """Something that a model takes for granted, and what the ledger says of it.

    `statement` and `evidence` are whole sentences. `p_value` is 0 if the ledger holds a plain
    counter-example, and 1 if it holds nothing against it. Equal names mean equal assumptions.
    A `minor` one seldom changes the answer, so it is blamed only if the others fall short. `reach`
    is the least and the greatest factor by which its breach can make losses more likely than the
    model says; it is not blamed for a gap far beyond that.
    """

    name: str
    statement: str
    evidence: str
    p_value: float
    minor: bool = False
    reach: tuple[float, float] = (0.0, math.inf)


class NotCovered(Exception):
    """A model is of the right kind for a point, but lacks something. The text says what."""


class Model:
    """An analytic model at one point of a run. A subclass with a `name` is picked up by itself.

    `NotCovered`, a `ModelError` or an `ArithmeticError` does not end the run: the point lists the
    model under `not_compared`, with the error's text as the reason.
    """

    name: ClassVar[str]
    rank: ClassVar[int] = 50
    """Lower ranks come first in the results, and equal ones in the order of their names."""
    _known: ClassVar[dict[str, type["Model"]]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            Model._known[cls.name] = cls

    def __init__(self, settings: Settings, tally: Tally) -> None:
        self.settings = settings
        self.tally = tally

    def comparisons(self) -> Iterable[Comparison]:
        """All that apply to this point, which may be none. There was at least one trial."""
        raise NotImplementedError

    def assumptions(self) -> Iterable[Assumption]:
        """Those that the ledger can test. Asked only if there were comparisons."""
        return ()

    def survival(self, times: Sequence[float]) -> list[float] | None:
        """The chance of no loss by each of some evenly spaced times from 0, if the model has it."""
        return None


def models_at(settings: Settings, tally: Tally) -> list[Model]:
    import_all("storage_sim.comparison")
    kinds = sorted(Model._known.values(), key=lambda kind: (kind.rank, kind.name))
    return [kind(settings, tally) for kind in kinds] if tally["trials"] else []
