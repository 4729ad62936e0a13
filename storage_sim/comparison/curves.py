"""The share of trials that still have their data, over time, beside what the models expect."""

import math
from contextlib import suppress
from itertools import accumulate
from typing import Any

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.intervals import proportion
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.model import NotCovered, models_at
from storage_sim.outcomes.loss_estimate import is_split
from storage_sim.outcomes.tally import PERIODS, Tally


def survival(settings: Settings, tally: Tally) -> dict[str, Any] | None:
    """`{"times", "measured", "low", "high", "models": {NAME: [...]}}`, in lists of one length.

    The times run from 0 to the trial's duration, in seconds. The band is Clopper and Pearson's at
    95% for each time by itself: all trials are watched to the end, so none is censored before it.
    None without a duration or a trial, or if the losses were too rare for plain sampling.
    """
    trials = int(tally["trials"])
    if not trials or settings.mission == math.inf or is_split(tally):
        return None
    times = [settings.mission * period / PERIODS for period in range(PERIODS + 1)]
    lost = accumulate((int(tally[f"losses.period.{n}"]) for n in range(PERIODS)), initial=0)
    shares = [proportion(trials - count, trials) for count in lost]
    curves = {}
    for model in models_at(settings, tally):
        # The point's `not_compared` tells of these.
        with suppress(NotCovered, ModelError, ArithmeticError):
            if curve := model.survival(times):
                curves[model.name] = curve
    return {
        "times": times,
        "measured": [share.value for share in shares],
        "low": [share.low for share in shares],
        "high": [share.high for share in shares],
        "models": curves,
    }
