"""What the models of data loss have in common: the two quantities, and the survival curve."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property

from storage_sim.analysis.estimators.intervals import Estimate, mean_time
from storage_sim.analysis.numerics import gauss_legendre
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.feeds import disk_failures, planned_rate
from storage_sim.comparison.masked_errors import member_failures
from storage_sim.comparison.model import Comparison, Model
from storage_sim.comparison.prediction import Input, predict
from storage_sim.outcomes.halves import halves
from storage_sim.outcomes.loss_estimate import is_split, loss_probability
from storage_sim.outcomes.tally import PERIODS, Tally

Values = Mapping[str, float]

_SURE = 1 - 1e-6
_MTTF_NOTE = (
    "Both sides are the time at risk for each loss within the trial's duration. That is the MTTF "
    "if the time to loss is exponential, or if every trial ends in a loss."
)
_HELD_OUT = "Half of the trials feed the model, and the other half are measured."


class LossModel(Model):
    """A model that gives the chance of having lost data by any time."""

    def feed(self) -> dict[str, Input] | None:
        """The model's inputs; None if it does not apply."""
        raise NotImplementedError

    def loss_by(self, values: Values, time: float) -> float:
        raise NotImplementedError

    def note(self) -> str | None:
        return None

    def mttf_note(self) -> str:
        return _MTTF_NOTE

    def feeds_on_losses(self) -> bool:
        """Whether the events that would feed it are largely those that lost data."""
        return self.tally["losses.trials"] > member_failures(self.tally) / 3 > 0

    @cached_property
    def _trials(self) -> tuple[Tally, Tally]:
        """Those that feed it, and those that judge it. With none to spare the settings feed it."""
        if is_split(self.tally) or not self.feeds_on_losses():
            return self.tally, self.tally
        return halves(self.tally) or (Tally(), self.tally)

    @property
    def feeding(self) -> Tally:
        return self._trials[0]

    @cached_property
    def inputs(self) -> dict[str, Input]:
        # Nothing tells what a user's layer tolerates.
        applies = self.settings.mission < math.inf and not self.settings.has_own_layer
        return (self.feed() or {}) if applies else {}

    @property
    def values(self) -> Values:
        return {name: given.value for name, given in self.inputs.items()}

    def outcome(self, values: Values) -> tuple[float, float]:
        """The chance of a loss in a trial, and a trial's mean time before any."""
        horizon = self.settings.mission
        lost = self.loss_by(values, horizon)
        shortest = horizon * 1e-20  # The loss may be certain from the very start.
        while lost > _SURE and horizon > shortest and self.loss_by(values, horizon / 2) > _SURE:
            horizon /= 2
        # Over the square root of time, so that the nodes also catch a quick early fall.
        nodes, weights = gauss_legendre(6 if lost < 0.3 else 16)
        shares = [2 * u * (1 - self.loss_by(values, horizon * u * u)) for u in nodes.tolist()]
        return lost, horizon * float(weights @ shares)

    def comparisons(self) -> Iterator[Comparison]:
        if not self.inputs:
            return
        is_fed = any(given.source != "settings" for given in self.inputs.values())
        tally = self._trials[1] if is_fed else self.tally
        held_out = _HELD_OUT if tally is not self.tally else None
        outcome = cache(lambda *values: self.outcome(dict(zip(self.inputs, values, strict=True))))

        def time_per_loss(values: Values) -> float:
            lost, lived = outcome(*values.values())
            return lived / lost if lost else math.inf

        chance = predict(lambda x: outcome(*x.values())[0], self.inputs, is_probability=True)
        expected, observed = chance.value * tally["trials"], None
        if is_split(tally) and tally["rare.squares"]:  # As many equal scores would tell as much.
            expected = observed = tally["rare.sum"] ** 2 / tally["rare.squares"]
        yield Comparison(
            quantity="loss_probability",
            unit="probability",
            predicted=chance,
            measured=lambda confidence: loss_probability(tally, confidence),
            expected_events=expected,
            observed_events=observed,
            note=_joined(self.note(), held_out),
        )
        if not is_split(tally) and tally["time.before_loss"] and chance.value > 1e-250:
            scatter = _overdispersion(tally)
            yield Comparison(
                quantity="mttf",
                unit="s",
                predicted=predict(time_per_loss, self.inputs),
                measured=lambda confidence: _time_per_loss(tally, scatter, confidence),
                expected_events=expected,
                note=_joined(self.mttf_note(), held_out),
                is_inverse=True,
            )

    def survival(self, times: Sequence[float]) -> list[float] | None:
        if not self.inputs:
            return None
        return [1 - self.loss_by(self.values, time) if time else 1.0 for time in times]


def in_any_group(values: Values, chance: float) -> float:
    """From the chance of a loss in one array, where a pool is several independent `groups`."""
    if "groups" not in values or chance >= 1:
        return min(chance, 1.0)
    return -math.expm1(values["groups"] * math.log1p(-chance))


def _joined(*sentences: str | None) -> str | None:
    return " ".join(filter(None, sentences)) or None


def why_none_applies(settings: Settings) -> tuple[str, str] | None:
    """If disks fail at random: the model of data loss that comes nearest, and what it lacks."""
    if not any(fault.rate or fault.life for fault in disk_failures(settings)):
        return None
    is_nested = len(settings.layers(DurableSettings)) > 1
    if settings.has_own_layer:
        reason = "Nothing tells what a layer of your own tolerates."
    elif settings.mission == math.inf:
        reason = "The chance of a loss needs a `duration`."
    elif is_nested and planned_rate(settings, disk_failures(settings)):
        reason = "No model covers an array of arrays with repair; this one assumes none."
    else:
        reason = "The disks' lifetimes are too long for any to end within a trial."
    return "coverage" if is_nested else "redundancy", reason


def _time_per_loss(tally: Tally, scatter: float, confidence: float) -> Estimate:
    """The Poisson interval, widened for a time to loss that varies more than an exponential."""
    poisson = mean_time(int(tally["losses.trials"]), tally["time.before_loss"], confidence)
    if poisson.value is None or poisson.high is None:
        return poisson
    value, power = poisson.value, math.sqrt(scatter)
    low, high = (value * (end / value) ** power for end in (poisson.low, poisson.high))
    return Estimate(value, low, high, poisson.events)


def _overdispersion(tally: Tally) -> float:
    """The variance of the losses per time at risk, over a Poisson count's; at least 1."""
    ends = [((n + 0.5) / PERIODS, 1, tally[f"losses.period.{n}"]) for n in range(PERIODS)]
    losses = sum(trials for _, _, trials in ends)
    if not losses:
        return 1.0
    ends.append((1.0, 0, tally["trials"] - losses))
    rate = losses / sum(time * trials for time, _, trials in ends)
    return max(sum((lost - rate * time) ** 2 * trials for time, lost, trials in ends) / losses, 1.0)
