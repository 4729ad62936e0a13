"""From counts and lifetimes to estimates with intervals."""

from storage_sim.analysis.estimators.fits import (
    ExponentialFit,
    NoFit,
    WeibullFit,
    fit_exponential,
    fit_weibull,
)
from storage_sim.analysis.estimators.intervals import (
    Estimate,
    mean_of,
    mean_time,
    proportion,
    rate,
    ratio_of,
)
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.estimators.significance import holm
from storage_sim.analysis.estimators.survival import SurvivalCurve, kaplan_meier

__all__ = [
    "Estimate",
    "ExponentialFit",
    "Lifetimes",
    "NoFit",
    "SurvivalCurve",
    "WeibullFit",
    "fit_exponential",
    "fit_weibull",
    "holm",
    "kaplan_meier",
    "mean_of",
    "mean_time",
    "proportion",
    "rate",
    "ratio_of",
]
