"""A fit to field data, in words and a small table."""

from collections.abc import Callable

from storage_sim.analysis.estimators.fits import NoFit
from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.fielddata.fitting import FieldFit
from storage_sim.phrases import counted


def describe_fit(fit: FieldFit) -> str:
    units = "" if fit.units is None else f"{counted(fit.units, 'unit')}, "
    return "\n".join(
        [
            f"{units}{counted(fit.data.lifetimes.failures, 'failure')} "
            f"in {_figure(fit.years)} years of service",
            "",
            *_table(fit),
            "",
            _verdict(fit),
            "",
            *(f"Warning: {warning}\n" for warning in fit.data.warnings),
            "For a campaign's faults:",
            f"  {fit.fault}",
            "",
            *fit.notes,
        ]
    )


def _table(fit: FieldFit) -> list[str]:
    def time(number: float) -> str:
        return f"{_figure(number)} {fit.data.unit}"

    rows = [
        ("", "estimate", "95% interval"),
        _row("annual failure rate", fit.afr, lambda share: f"{_figure(100 * share, 3)}%"),
        _row("exponential MTTF", fit.exponential.mean, time),
    ]
    if not isinstance(fit.weibull, NoFit):
        rows.append(_row("Weibull shape", fit.weibull.shape, _figure))
        rows.append(_row("Weibull scale", fit.weibull.scale, time))
    width = max(len(row[1]) for row in rows)
    return [f"{name:<21}{value:>{width}}   {interval}" for name, value, interval in rows]


def _row(name: str, estimate: Estimate, show: Callable[[float], str]) -> tuple[str, str, str]:
    if estimate.high is None:
        interval = f"above {show(estimate.low)}" if estimate.low else "unbounded"
    elif not estimate.low:
        interval = f"below {show(estimate.high)}"
    else:
        interval = f"{show(estimate.low)} to {show(estimate.high)}"
    return name, "-" if estimate.value is None else show(estimate.value), interval


def _verdict(fit: FieldFit) -> str:
    if isinstance(fit.weibull, NoFit):
        return f"No Weibull fit: {fit.weibull.reason}."
    p_value = fit.weibull.p_value
    test = "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"
    if fit.better == "exponential":
        return f"The exponential will do: the Weibull is not clearly better ({test})."
    trend = "rises" if (fit.weibull.shape.value or 0) > 1 else "falls"
    return f"The Weibull fits better ({test}): the failure rate {trend} with age."


def _figure(number: float, digits: int = 4) -> str:
    return f"{number:,.0f}" if 10 ** (digits - 1) <= number < 1e10 else f"{number:.{digits}g}"
