"""The disks' lifetimes, from the tally's binned ages."""

from functools import lru_cache

from storage_sim.analysis.estimators.fits import NoFit, WeibullFit, fit_weibull
from storage_sim.analysis.estimators.intervals import Estimate, mean_time
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.campaign.settings import Settings
from storage_sim.outcomes.tally import Tally, bin_of, value_of

RESOLUTION = 0.03
"""A share by which the bins' rounding can move a result."""

_Row = tuple[float, bool, float, int]  # exit, failed, entry, disks


def disk_mttf(tally: Tally) -> Estimate:
    return mean_time(int(tally["disks.failures"]), tally["disks.exposure"])


def disk_weibull(settings: Settings, tally: Tally) -> WeibullFit | None:
    """None if the fit fails, or if the disks were watched for too few bins of their age."""
    rows = tuple(_row(settings, key, disks) for key, disks in tally.under("lifetimes").items())
    watched = sum((exit - entry) * disks for exit, _, entry, disks in rows)
    if not watched or abs(watched - tally["disks.exposure"]) > RESOLUTION * watched:
        return None
    return _fit(rows)


def _row(settings: Settings, key: str, disks: float) -> _Row:
    """Most disks enter and leave at ages that the settings give exactly, which beats a bin's."""
    entry_bin, exit_bin, failed = map(int, key.split("."))
    entry = next((a for a in settings.disk.age if bin_of(a) == entry_bin), value_of(entry_bin))
    exit, oldest = max(value_of(exit_bin), entry), entry + settings.mission
    if oldest < 2 * exit and exit_bin == bin_of(oldest):
        exit = min(exit, oldest) if failed else oldest
    return exit, bool(failed), entry, int(disks)


@lru_cache(maxsize=1)  # The estimates and each model's assumptions ask for the same fit.
def _fit(rows: tuple[_Row, ...]) -> WeibullFit | None:
    exits, failed, entries, disks = zip(*rows, strict=True)
    fit = fit_weibull(Lifetimes(exits, failed, entry=entries, weights=disks))
    return None if isinstance(fit, NoFit) else fit
