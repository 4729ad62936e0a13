"""What field data says: the failure rate, both fits, the better one, and a fault to match.

The failure rate has the exact Poisson interval, and the Weibull's parameters profile-likelihood
ones. Failures at age 0 count in the rate and the exponential, but the Weibull leaves them out. With
inspection data the time at risk is not known exactly. The rate and its interval then come from the
exponential's likelihood, and `exposure` is the number of failures divided by that rate.
"""

from dataclasses import dataclass

from storage_sim.analysis.estimators.fits import (
    ExponentialFit,
    NoFit,
    WeibullFit,
    fit_exponential,
    fit_weibull,
)
from storage_sim.analysis.estimators.intervals import Estimate, rate
from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.records import FieldData
from storage_sim.fielddata.time_units import years_in

SIGNIFICANCE = 0.05
_FEW_FAILURES = 20


@dataclass(frozen=True)
class FieldFit:
    """Times are in the data's own unit. `afr` is failures per year of service."""

    data: FieldData
    exposure: float
    afr: Estimate
    exponential: ExponentialFit
    weibull: WeibullFit | NoFit

    @property
    def years(self) -> float:
        return self.exposure * years_in(self.data.unit)

    @property
    def units(self) -> int | None:
        """None for totals that do not say of how many units they are."""
        data = self.data
        return data.units or (None if data.totals_only else data.lifetimes.units)

    @property
    def better(self) -> str | None:
        """The Weibull only if its extra parameter is significant; None without both fits."""
        if isinstance(self.weibull, NoFit):
            return None
        return "weibull" if self.weibull.p_value < SIGNIFICANCE else "exponential"

    @property
    def fault(self) -> str:
        """A line for a campaign's `faults`. With no failures it holds the lower bound."""
        unit, mean = self.data.unit, self.exponential.mean
        if isinstance(self.weibull, WeibullFit) and self.better == "weibull":
            shape, scale = self.weibull.shape.value, _pasteable(self.weibull.scale)
            lifetime = f"{{weibull: {{shape: {shape:.5g}, scale: {scale}{unit}}}}}"
            return f"- {{kind: disk_failure, lifetime: {lifetime}}}"
        remark = "" if mean.events else "  # a lower bound: nothing failed"
        return f"- {{kind: disk_failure, mttf: {_pasteable(mean)}{unit}}}{remark}"

    @property
    def notes(self) -> list[str]:
        """How the file was read, and what to bear in mind about the fits."""
        notes, aged = list(self.data.notes), self.data.aged
        if aged.has_intervals:
            notes.append(
                "Some failures are known only to lie between two ages, "
                "so the time in service is the exponential's estimate."
            )
        if isinstance(self.weibull, WeibullFit):
            notes.append(
                f"Ages from {aged.entry.min():,.6g} to {aged.exit.max():,.6g} {self.data.unit} "
                "were observed. Outside them, both fits are extrapolations."
            )
            if aged.failures < _FEW_FAILURES:
                notes.append("With so few failures, the Weibull's intervals and test are rough.")
        return notes

    def to_json(self) -> dict[str, object]:
        lifetimes = self.data.lifetimes
        return {
            "format": 1,
            "units": self.units,
            "failures": lifetimes.failures,
            "time_unit": self.data.unit,
            "time_unit_assumed": self.data.unit_assumed,
            "exposure": self.exposure,
            **_with_interval("afr", self.afr),
            "exponential": {
                **_with_interval("mttf", self.exponential.mean),
                "log_likelihood": self.exponential.log_likelihood,
            },
            "weibull": _weibull_json(self.weibull),
            "no_weibull_reason": self.weibull.reason if isinstance(self.weibull, NoFit) else None,
            "better": self.better,
            "fault": self.fault,
            "warnings": list(self.data.warnings),
            "notes": [*self.notes, *self.data.warnings],
        }


def fit_field_data(data: FieldData) -> FieldFit:
    lifetimes, per_unit = data.lifetimes, years_in(data.unit)
    if not lifetimes.exposure * per_unit:
        message = "No unit was seen to work for any length of time. Include those that still work."
        raise InputError(Problem(message))
    weibull = fit_weibull(data.aged)
    if data.totals_only:
        weibull = NoFit("totals of time in service do not say at what ages units failed")
    elif data.aged.failures < 2 <= lifetimes.failures:
        weibull = NoFit("two parameters need at least 2 failures at a known age above 0")
    exponential = fit_exponential(lifetimes)
    mean, exposure = exponential.mean, lifetimes.exposure
    afr = rate(lifetimes.failures, exposure * per_unit)
    if lifetimes.has_intervals and mean.value and mean.high:
        exposure = mean.value * mean.events
        afr = Estimate(1 / mean.value, 1 / mean.high, 1 / mean.low, mean.events).scaled(
            1 / per_unit
        )
    return FieldFit(data, exposure, afr, exponential, weibull)


def _pasteable(time: Estimate) -> str:
    number = time.value or time.low
    return f"{number:.0f}" if 1e4 <= number < 1e10 else f"{number:.5g}".replace("e+", "e")


def _with_interval(name: str, estimate: Estimate) -> dict[str, object]:
    return {name: estimate.value, f"{name}_interval": [estimate.low, estimate.high]}


def _weibull_json(fit: WeibullFit | NoFit) -> dict[str, object] | None:
    if isinstance(fit, NoFit):
        return None
    return {
        **_with_interval("shape", fit.shape),
        **_with_interval("scale", fit.scale),
        "log_likelihood": fit.log_likelihood,
        "p_value": fit.p_value,
    }
