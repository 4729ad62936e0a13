"""How much of a loss there was: whole arrays or scattered sectors, and how many bytes."""

from dataclasses import replace

from storage_sim.analysis.estimators.intervals import Estimate, proportion
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.samples import gamma_quantile, mean_per_trial
from storage_sim.outcomes.loss_estimate import loss_probability, why_withheld
from storage_sim.outcomes.tally import Tally

_OF_WHOLE_DISKS = {"disk_failure", "offline", "wrong_disk_replaced"}
_SELDOM = 0.02  # of the trials: if no more stop early, the bytes lost are as little too low
_FEWEST_AMOUNTS = 30


def whole_losses(settings: Settings, tally: Tally) -> int:
    """The unforced trials that had too few disks left. Older tallies tell it by their margin."""
    over = tally["least_tolerated.-1"]
    if {fault.kind for fault in settings.all_faults} & (_OF_WHOLE_DISKS - {"disk_failure"}):
        # Disks that come back take the margin below zero as well.
        over = min(over, _by_whole_disks(tally.under("losses.cause")))
    return int(min(max(tally["losses.whole"], over), tally["losses.trials"]))


def _by_whole_disks(causes: dict[str, float]) -> float:
    return sum(n for cause, n in causes.items() if set(cause.split(" + ")) <= _OF_WHOLE_DISKS)


def stopped_at_sectors(settings: Settings, tally: Tally) -> int:
    """The unforced trials that ended at lost sectors, and so could show no later loss."""
    if settings.on_data_loss != "stop":
        return 0
    return int(tally["losses.trials"]) - whole_losses(settings, tally)


def whole_array(settings: Settings, tally: Tally) -> tuple[Estimate, bool]:
    """The chance of losing more than scattered sectors, and whether its interval was widened.

    A trial that stopped at lost sectors might have lost the array later, so the upper end is then
    that of any loss.
    """
    any_loss = loss_probability(tally)
    assert any_loss.value is not None and any_loss.high is not None
    is_widened = False
    if (without_sectors := Tally(tally.under("whole")))["trials"]:
        found = loss_probability(without_sectors)
    elif tally["rare.scored"] >= 2:
        causes = tally.under("rare.cause")
        share = _by_whole_disks(causes) / sum(causes.values()) if any(causes.values()) else 1.0
        is_widened = share < 1
        found = Estimate(share * any_loss.value, 0.0, None, 0) if is_widened else any_loss
    else:
        found = proportion(whole_losses(settings, tally), int(tally["trials"]))
        is_widened = stopped_at_sectors(settings, tally) > 0
    # Estimated apart, the part can come out above the whole by chance.
    value = min(found.value or 0.0, any_loss.value)
    high = any_loss.high if is_widened else min(found.high or 1.0, any_loss.high)
    return Estimate(value, min(found.low, any_loss.low, value), high, found.events), is_widened


def capacity(settings: Settings) -> int:
    return settings.sectors * settings.disk.sector_size


def bytes_lost(settings: Settings, tally: Tally) -> Estimate | None:
    """The mean over all trials. None if the tally does not have the amounts."""
    most = capacity(settings)
    if tally["rare.scored"] >= 2:
        return _scored_bytes(settings, tally) if tally["rare.bytes_squares"] else None
    if tally["losses.trials"] and not tally["losses.bytes.count"]:
        return None
    return mean_per_trial(tally, "losses.bytes", most=most, unseen=most)


def is_cut_short(settings: Settings, tally: Tally) -> bool:
    """Whether so many trials stopped at lost sectors that `bytes_lost` is only a lower bound."""
    return stopped_at_sectors(settings, tally) > _SELDOM * tally["trials"]


def _scored_bytes(settings: Settings, tally: Tally) -> Estimate:
    """Fay and Feuer's interval, or where the amounts are too uneven, bounds that hold anyway."""
    trials, total, squares = tally["rare.trials"], tally["rare.bytes"], tally["rare.bytes_squares"]
    chance, mean = loss_probability(tally), total / trials
    assert chance.value and chance.high
    most = max(chance.high * capacity(settings), mean)
    if why_withheld(tally) or total**2 < _FEWEST_AMOUNTS * squares:
        return Estimate(mean, 0.025 * mean, most, chance.events)  # by Markov's inequality
    typical = squares / total
    low = gamma_quantile(0.025, total, squares) / trials
    high = gamma_quantile(0.975, total + typical, squares + typical**2) / trials
    found = Estimate(mean, low, min(high, most), chance.events)
    if _by_whole_disks(tally.under("rare.cause")):
        return found
    # One whole array, which no score has shown, outweighs millions of sectors.
    unseen = (whole_array(settings, tally)[0].high or 0.0) * capacity(settings)
    return replace(found, high=min(high + unseen, most))
