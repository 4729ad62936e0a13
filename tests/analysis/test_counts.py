from random import Random

import pytest
from scipy import stats

from storage_sim.analysis import counts


@pytest.mark.parametrize(
    ("draw", "given", "exact"),
    [
        (counts.binomial, (5, 0.3), stats.binom(5, 0.3)),
        (counts.binomial, (1000, 0.9), stats.binom(1000, 0.9)),
        (counts.binomial, (10**12, 2e-12), stats.poisson(2)),
        (counts.binomial, (10**7, 0.4), stats.binom(10**7, 0.4)),
        (counts.poisson, (0.3,), stats.poisson(0.3)),
        (counts.poisson, (70,), stats.poisson(70)),
        (counts.poisson, (1e9,), stats.poisson(1e9)),
        (counts.failures_before_success, (0.1,), stats.geom(0.1, loc=-1)),
    ],
)
def test_each_count_has_its_distribution(draw, given, exact):
    rng = Random(1)
    drawn = [draw(rng, *given) for _ in range(2000)]
    for point in exact.ppf([0.05, 0.3, 0.6, 0.95]):
        below = sum(count <= point for count in drawn)
        assert stats.binomtest(below, len(drawn), exact.cdf(point)).pvalue > 1e-4


def test_a_multinomial_uses_every_trial():
    drawn = counts.multinomial(Random(1), 10**6, [0.1, 0, 0.2, 0.1, 0])
    assert sum(drawn) == 10**6
    assert drawn == pytest.approx([250_000, 0, 500_000, 250_000, 0], rel=0.01)
