"""Distributions, solvers, models and estimators: numbers in, numbers out.

The models take times in any one unit, and rates per that unit. Their results keep it.
"""

from storage_sim.analysis.chains.chain import MarkovChain
from storage_sim.analysis.distributions import (
    Bathtub,
    Competing,
    Distribution,
    Exponential,
    Fixed,
    Gamma,
    Lognormal,
    Weibull,
)
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.estimators.fits import NoFit, fit_weibull
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.estimators.survival import kaplan_meier
from storage_sim.analysis.models.burst import burst
from storage_sim.analysis.models.checking import checking
from storage_sim.analysis.models.checkpoint import checkpoint
from storage_sim.analysis.models.checkpoint_sequence import checkpoint_sequence
from storage_sim.analysis.models.coverage import coverage
from storage_sim.analysis.models.detection import detection
from storage_sim.analysis.models.hardware_software import hardware_software
from storage_sim.analysis.models.lifetime import lifetime
from storage_sim.analysis.models.markov import markov
from storage_sim.analysis.models.multiprocessor import multiprocessor
from storage_sim.analysis.models.pool import pool
from storage_sim.analysis.models.raid import raid
from storage_sim.analysis.models.redundancy import redundancy
from storage_sim.analysis.models.retry import retry
from storage_sim.analysis.models.word_errors import word_errors

__all__ = [
    "Bathtub",
    "Competing",
    "Distribution",
    "Exponential",
    "Fixed",
    "Gamma",
    "Lifetimes",
    "Lognormal",
    "MarkovChain",
    "ModelError",
    "NoFit",
    "ToleranceError",
    "Weibull",
    "burst",
    "checking",
    "checkpoint",
    "checkpoint_sequence",
    "coverage",
    "detection",
    "fit_weibull",
    "hardware_software",
    "kaplan_meier",
    "lifetime",
    "markov",
    "multiprocessor",
    "pool",
    "raid",
    "redundancy",
    "retry",
    "word_errors",
]
