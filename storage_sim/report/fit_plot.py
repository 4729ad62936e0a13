"""The fits to field data, drawn over its Kaplan-Meier or Turnbull curve."""

from typing import TYPE_CHECKING

import numpy as np

from storage_sim.analysis.estimators.fits import WeibullFit
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.estimators.survival import SurvivalCurve, kaplan_meier
from storage_sim.analysis.estimators.turnbull import turnbull
from storage_sim.analysis.numerics import Array
from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.fitting import FieldFit
from storage_sim.fielddata.time_units import UNIT_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENOUGH_AT_RISK = 0.05  # of the most units ever at risk
_OBSERVED, _WEIBULL, _EXPONENTIAL = "#333333", "#d55e00", "#0072b2"


def fit_figure(fit: FieldFit, title: str) -> "Figure":
    """The share failed by age, above the number of units that it rests on at each age."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    if not fit.data.aged.exposure:
        raise InputError(Problem("No unit has a known age, so there is no curve.", key="--plot"))
    ages, at_risk = _watched_by_age(fit.data.aged)
    # With late entry, one failure among the first few units would shift the whole curve.
    start = ages[np.argmax(at_risk >= _ENOUGH_AT_RISK * at_risk.max())]
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    shares, watched = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    if fit.data.aged.has_intervals:
        _draw_turnbull(shares, fit.data.aged, start)
    else:
        _draw_kaplan_meier(shares, kaplan_meier(_from_age(fit.data.aged, start)))
    _draw_fits(shares, fit, np.linspace(start, ages[-1], 800))
    watched.fill_between(ages, at_risk, step="post", color=_OBSERVED, alpha=0.35, lw=0)
    watched.set(ylabel="units at risk", ylim=(0, None))
    shares.set_title(title, parse_math=False)
    condition = f", of those working at {start:,.6g} {fit.data.unit}" if start else ""
    shares.set_ylabel(f"share failed{condition}")
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(frameon=False, loc="outside lower center", ncols=4)
    assumed = ", assumed" if fit.data.unit_assumed else ""
    watched.set_xlabel(f"age ({UNIT_NAMES[fit.data.unit]}{assumed})")
    watched.xaxis.set_major_formatter(StrMethodFormatter("{x:,.8g}"))
    for axes in (shares, watched):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _draw_turnbull(axes: "Axes", units: Lifetimes, start: float) -> None:
    """Within each interval the curve may take any course, so a box is drawn around its line."""
    curve = turnbull(units)
    later = curve.ends > start
    levels = np.append(1.0, curve.survival)[int((~later).sum()) :]
    failed = 1 - levels / (levels[0] or 1.0)
    spans = np.column_stack((np.maximum(curve.starts[later], start), curve.ends[later])).ravel()
    ages, shares = np.concatenate(([start], spans, [units.exit.max()])), np.repeat(failed, 2)
    axes.plot(ages, shares, color=_OBSERVED, label="Turnbull")
    low, high = failed[:-1], failed[1:]
    boxes = np.repeat(spans, 2), np.repeat(low, 4), np.column_stack((low, high, high, low)).ravel()
    axes.fill_between(*boxes, color=_OBSERVED, alpha=0.15, lw=0, label="between inspections")


def _draw_kaplan_meier(axes: "Axes", curve: SurvivalCurve) -> None:
    def failed(survival: Array) -> Array:
        steps = np.concatenate(([0.0], 1 - survival))
        return np.append(steps, steps[-1])

    ages = np.concatenate(([curve.start], curve.times, [curve.end]))
    axes.step(ages, failed(curve.survival), where="post", color=_OBSERVED, label="Kaplan-Meier")
    if curve.times.size:
        low, high = failed(curve.high), failed(curve.low)
        axes.fill_between(
            ages, low, high, step="post", color=_OBSERVED, alpha=0.15, lw=0, label="95% band"
        )


def _draw_fits(axes: "Axes", fit: FieldFit, ages: Array) -> None:
    mean = fit.exponential.mean
    label = "exponential" if mean.events else "exponential, at the bound on its rate"
    shares = _share_failed(ages, 1.0, mean.value or mean.low)
    axes.plot(ages, shares, color=_EXPONENTIAL, linestyle="--", label=label)
    weibull = fit.weibull
    if isinstance(weibull, WeibullFit) and weibull.shape.value and weibull.scale.value:
        shares = _share_failed(ages, weibull.shape.value, weibull.scale.value)
        axes.plot(ages, shares, color=_WEIBULL, label=f"Weibull, shape {weibull.shape.value:.3g}")


def _share_failed(ages: Array, shape: float, scale: float) -> Array:
    """Among the units that reach the first age, as the Kaplan-Meier curve is."""
    hazard = (ages / scale) ** shape
    shares: Array = -np.expm1(hazard[0] - hazard)
    return shares


def _watched_by_age(units: Lifetimes) -> tuple[Array, Array]:
    """Each age at which the number of units at risk changes, and the number from then on."""
    ages, step = np.unique(np.concatenate((units.entry, units.exit)), return_inverse=True)
    changes = np.bincount(step, np.concatenate((units.weights, -units.weights)))
    return ages, np.cumsum(changes, dtype=np.float64)


def _from_age(units: Lifetimes, age: float) -> Lifetimes:
    later = units.where(units.exit > age)
    entry = np.maximum(later.entry, age)
    return Lifetimes(later.exit, later.failed, entry=entry, weights=later.weights)
