"""The lifetime engine on one core, in CPU time: against the plain loop, and on a rare loss."""

import time

from baseline import baseline_rate

from storage_sim import load_campaign
from storage_sim.campaign.settings import Settings
from storage_sim.lifetime.engine import block_size, run_block
from storage_sim.outcomes.loss_estimate import is_precise, loss_probability
from storage_sim.outcomes.tally import Tally

TIMES_THE_BASELINE = 10.0
MOST_SECONDS = 10.0
REPEATS = 5


def bundled(name: str) -> Settings:
    return load_campaign(name).points[0].settings


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def engine_rate(settings: Settings) -> float:
    start = time.process_time()
    run_block(settings, range(settings.trials))
    return settings.trials / (time.process_time() - start)


def speed() -> None:
    settings = bundled("million-lifetimes")
    rates = [(engine_rate(settings), baseline_rate(100_000, 1)) for _ in range(REPEATS)]
    engine, baseline = map(max, zip(*rates, strict=True))
    ratio = engine / baseline
    met = verdict(ratio >= TIMES_THE_BASELINE)
    print(f"7+1: {engine:,.0f} lifetimes a second; the baseline does {baseline:,.0f}")
    print(f"  {ratio:.1f} times, target {TIMES_THE_BASELINE:g}: {met}")


def rare_loss() -> None:
    settings, tally = bundled("rare-loss"), Tally()
    assert settings.precision
    start = time.process_time()
    size = block_size(settings)
    while not is_precise(tally, settings.precision):
        done = int(tally["trials"])
        tally.merge(run_block(settings, range(done, done + size)).tally)
    took, estimate = time.process_time() - start, loss_probability(tally)
    print(f"17+3: {estimate.value:.3g} ({estimate.low:.3g} to {estimate.high:.3g})")
    print(f"  {took:.2f} s, target {MOST_SECONDS:g} s: {verdict(took <= MOST_SECONDS)}")


if __name__ == "__main__":
    speed()
    rare_loss()
