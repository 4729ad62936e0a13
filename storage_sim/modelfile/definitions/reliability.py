"""Components, replicas, arrays and coded words in a file."""

import math
from typing import Any, Literal

from storage_sim.analysis.models.lifetime import LifetimeResult, lifetime
from storage_sim.analysis.models.raid import RaidResult, raid
from storage_sim.analysis.models.redundancy import RedundancyResult, Scheme, redundancy
from storage_sim.analysis.models.word_errors import WordErrorsResult, word_errors
from storage_sim.inputs.quantities import Count, PositiveCount, Probability, Size
from storage_sim.inputs.schema import Section
from storage_sim.inputs.shapes import OneOrList
from storage_sim.modelfile.definition import Curve, Model, evenly, geometrically
from storage_sim.modelfile.timing import MeanLife, PerTime, PositiveTime, RandomTime, Time


class Lifetime(Model):
    """A distribution is written as in a campaign, such as `{exponential: 5y}`.

    A plain time is that time exactly, and not a mean. `--plot` draws the reliability, the density
    and the hazard.
    """

    function = lifetime
    headline = ("availability", "mttf")
    time_names = ("mttf",)
    rate_names = ("density", "hazard")

    distribution: OneOrList[RandomTime, RandomTime]
    mttr: Time | None = None
    times: list[Time] | None = None

    def curves(self, result: LifetimeResult) -> list[Curve]:
        end = max((point.time for point in result.curves), default=0) or 3 * result.mttf
        points = self.solve(times=evenly(end, 201)).curves
        return [Curve.over_time(points, name) for name in ("reliability", "density", "hazard")]


class OfDisks(Model, MeanLife):
    """A model whose `mttf` may be given as an `afr`."""

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        given.pop("afr", None)
        return given | {"mttf": self.mean_life}


class Redundancy(OfDisks):
    """`--plot` draws the reliability by mission, beside that of one replica."""

    function = redundancy
    headline = ("unreliability", "mttf")
    time_names = ("mttf", "approximate_mttf", "mission")

    replicas: PositiveCount
    needed: PositiveCount | None = None
    scheme: Scheme | None = None
    mttr: PositiveTime | None = None
    repairers: Count | None = None
    coverage: OneOrList[Probability, Probability] | None = None
    mission: Time | None = None

    def curves(self, result: RedundancyResult) -> list[Curve]:
        mark = None
        if self.mission and result.reliability is not None:
            mark = (self.mission, result.reliability)
        end = max(3 * min(result.mttf, 1e300), self.mission or 0)
        wide = end > 20 * self.mean_life
        start = min(self.mean_life / 100, self.mission or math.inf)
        missions = geometrically(start, end, 61) if wide else evenly(end)
        lines = {
            "system": self.vary("mission", missions, "reliability"),
            "one replica": [math.exp(-mission / self.mean_life) for mission in missions],
        }
        return [Curve("mission", "reliability", missions, lines, mark, log_x=wide)]


class RaidRegion(Section):
    """A part of an array that a workload reaches at rates of its own, for each sector."""

    share: Probability
    find_rate: PerTime | None = None
    overwrite_rate: PerTime | None = None
    parity_find_rate: PerTime | None = None
    parity_overwrite_rate: PerTime | None = None


class Raid(OfDisks):
    """An infinite `mttf` or `repair_time` is written `never`.

    `--plot` draws the loss probability by mission and by scrub period.
    """

    function = raid
    headline = ("loss_probability",)
    time_names = ("mttdl", "mission", "scrub_every", "longest_scrub_period")

    raid: Literal[0, 1, 4, 5, 6] | None = None
    parity: Count | None = None
    disks: PositiveCount
    size: Size
    sector_size: Size | None = None
    mttf: PositiveTime | Literal["never"] | None = None  # type: ignore[assignment]
    repair_time: PositiveTime | Literal["never"]
    mission: Time
    bit_error_rate: Probability | None = None
    decay_rate: PerTime | None = None
    scrub_every: PositiveTime | None = None
    target: Probability | None = None
    find_rate: PerTime | None = None
    overwrite_rate: PerTime | None = None
    regions: list[RaidRegion] | None = None

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        if self.regions:
            given["regions"] = [region.model_dump(exclude_none=True) for region in self.regions]
        return {name: math.inf if value == "never" else value for name, value in given.items()}

    def curves(self, result: RaidResult) -> list[Curve]:
        period, loss = result.scrub_every, result.loss_probability
        missions = evenly(self.mission, 41)
        losses = self.vary("mission", missions, "loss_probability", scrub_every=period, target=None)
        curves = [
            Curve(
                "mission",
                "loss_probability",
                missions,
                {"": losses},
                (self.mission, loss),
                log_y=True,
            )
        ]
        if self.decay_rate and self.mission:
            periods = geometrically(min(self.mission / 1e4, period or math.inf), self.mission)
            lines = {"": self.vary("scrub_every", periods, "loss_probability", target=None)}
            mark = (period, loss) if period else None
            curves.append(
                Curve(
                    "scrub_every", "loss_probability", periods, lines, mark, log_x=True, log_y=True
                )
            )
        return curves


class WordErrors(Model):
    """`--plot` draws the chance of untolerated errors by the bit error probability."""

    function = word_errors
    headline = ("untolerated",)

    bits: PositiveCount
    bit_error_probability: Probability
    distance: PositiveCount
    corrects: Count | None = None

    def curves(self, result: WordErrorsResult) -> list[Curve]:
        x, chance = "bit_error_probability", self.bit_error_probability
        chances = geometrically(min(chance or 1, 1e-3) / 100, max(chance, 0.5))
        lines = {"": self.vary(x, chances, "untolerated")}
        mark = (chance, result.untolerated) if result.untolerated else None
        return [Curve(x, "untolerated", chances, lines, mark, log_x=True, log_y=True)]
