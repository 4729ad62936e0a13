"""How often the 95% interval of a rare loss holds the exact answer, over 200 seeds.

It takes about 15 minutes of one core. Words as arguments choose the campaigns that have any of them
in their names.
"""

import math
import sys
from functools import partial
from pathlib import Path
from typing import Any

from storage_sim import load_campaign
from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.lifetime.engine import block_size, run_block
from storage_sim.outcomes.loss_estimate import is_precise, loss_probability
from storage_sim.outcomes.tally import Tally

sys.path.append(str(Path(__file__).parents[1]))
from tests.lifetime.exact import CAMPAIGNS
from tests.lifetime.pools import RARE

SEEDS = 200
POOLS = ("spread, 3 copies", "spread 8+2", "spread 8+3", "fixed 8+2")
TARGET = 0.92


def striped(name: str, groups: int) -> tuple[dict[str, Any], float]:
    document, exact = CAMPAIGNS[name]()
    stack = [*document["stack"], {"durable": {"raid": 0, "disks": groups}}]
    return document | {"stack": stack}, -math.expm1(groups * math.log1p(-exact))


STUDIES = CAMPAIGNS | {
    "20 groups of 6+2, 2 spares": lambda: striped("6+2, 2 spares", 20),
    **{f"pool: {name}": partial(RARE.get, name) for name in POOLS},
}


def estimate(document: dict[str, Any], seed: int) -> Estimate:
    settings = load_campaign(document | {"precision": "20%", "seed": seed}).points[0].settings
    size, tally = block_size(settings), Tally()
    while not is_precise(tally, 0.2):
        done = int(tally["trials"])
        tally.merge(run_block(settings, range(done, done + size)).tally)
    return loss_probability(tally)


def study(name: str) -> None:
    document, exact = STUDIES[name]()
    found = [estimate(document, seed) for seed in range(SEEDS)]
    held, too_high = sum(e.covers(exact) for e in found), sum(e.low > exact for e in found)
    ratio = sum(e.value or 0.0 for e in found) / SEEDS / exact
    print(f"{name}: exact {exact:.4g}, and the mean estimate is {ratio:.3f} times that")
    print(
        f"  held {held} of {SEEDS} ({SEEDS - held - too_high} low, {too_high} high), "
        f"target {TARGET:.0%}: {'met' if held >= TARGET * SEEDS else 'MISSED'}",
        flush=True,
    )


if __name__ == "__main__":
    for name in STUDIES:
        if any(word in name for word in sys.argv[1:] or [""]):
            study(name)
