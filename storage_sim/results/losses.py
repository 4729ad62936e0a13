"""A point's `data_loss`: how likely, of what kind, how much, and in nines."""

import math
from typing import Any

from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.chance import has_random_faults, scripted_kinds
from storage_sim.inputs.units import YEAR
from storage_sim.outcomes.loss_estimate import (
    cause_shares,
    loss_probability,
    sampling_method,
    why_withheld,
)
from storage_sim.outcomes.tally import Tally

Json = dict[str, Any]

_WIDENED = (
    "Trials that stopped at lost sectors might have lost the array later, so the upper end for "
    "the whole array counts them."
)
_CUT_SHORT = "The amounts are only the least, since trials stopped at their first lost sectors."


def data_loss(settings: Settings, tally: Tally) -> Json:
    chance = loss_probability(tally) if tally["trials"] else Estimate(0.0, 0.0, 1.0, 0)
    return {
        "trials": int(tally["losses.trials"]),
        "probability": chance.value,
        "interval": [chance.low, chance.high],
        "interval_withheld": why_withheld(tally),
        "method": sampling_method(tally),
        "arrays": int(tally["losses.arrays"]),
        "unnoticed": int(tally["losses.unnoticed"]),
        "bytes": round(tally["losses.bytes.sum"]),
        "causes": {cause: int(n) for cause, n in sorted(tally.under("losses.cause").items())},
        "cause_shares": cause_shares(tally),
        **_with_interval("whole_array", Estimate(0.0, 0.0, 1.0, 0)),
        "whole_array_note": None,
        **_with_interval("mean_bytes", None),
        "bytes_given_loss": None,
        "bytes_note": None,
        **_with_interval("nines", None),
        **_with_interval("byte_nines", None),
    } | (_measured(settings, tally, chance) if tally["trials"] else {})


def _with_interval(key: str, estimate: Estimate | None) -> Json:
    if estimate is None:
        return {key: None, f"{key}_interval": [None, None]}
    return {key: estimate.value, f"{key}_interval": [estimate.low, estimate.high]}


def _measured(settings: Settings, tally: Tally, chance: Estimate) -> Json:
    from storage_sim.comparison import amounts  # It needs numpy.

    whole, is_widened = amounts.whole_array(settings, tally)
    found = _with_interval("whole_array", whole)
    if is_widened:
        fix = " Set 'on_data_loss: continue' to tell." * (settings.engine == "bytes")
        found["whole_array_note"] = _WIDENED + fix
    elif why := why_withheld(Tally(tally.under("whole"))):
        found["whole_array_note"] = f"The whole array has only wide bounds. {why}"
    years = _years(settings) if tally["trials"] > 1 else None  # One run tells of no rate.
    if years:
        found |= _with_interval("nines", _nines(chance, years))
    if not (lost := amounts.bytes_lost(settings, tally)):
        return found
    capacity, mean = amounts.capacity(settings), lost.value or 0.0
    is_cut_short = amounts.is_cut_short(settings, tally)
    high = max(capacity, mean) if is_cut_short else lost.high or 0.0
    found |= _with_interval("mean_bytes", Estimate(mean, lost.low, high, lost.events))
    found["bytes_note"] = _CUT_SHORT if is_cut_short else None
    found["bytes_given_loss"] = mean / chance.value if chance.value else None
    if years:
        share = Estimate(None if is_cut_short else mean, lost.low, high, 0).scaled(1 / capacity)
        found |= _with_interval("byte_nines", _nines(share, years))
    return found


def _years(settings: Settings) -> float | None:
    """Those of a trial, if it can stand for a year.

    Scripted faults give no rate by themselves. Among random ones they are part of the years asked
    about, provided that the trial is not stretched to make a year.
    """
    is_among_random = has_random_faults(settings) and settings.mission >= YEAR
    if settings.mission == math.inf or (scripted_kinds(settings) and not is_among_random):
        return None
    return settings.mission / YEAR


def _nines(share: Estimate, years: float) -> Estimate:
    """Of what is lost in one year, at the constant rate that loses `share` in so many years."""

    def nines(lost: float | None) -> float | None:
        if not lost:
            return None
        return abs(math.log10(-math.expm1(math.log1p(-lost) / years))) if lost < 1 else 0.0

    # If all is lost over many years, any rate above some least one would do that.
    is_unknown = years > 1 and (share.value or 0.0) >= 1
    value = None if is_unknown else nines(share.value)
    return Estimate(value, nines(share.high) or 0.0, nines(share.low), share.events)
