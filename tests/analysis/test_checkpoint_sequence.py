import math

import numpy as np
import pytest
from scipy.integrate import quad

from storage_sim.analysis.distributions import Exponential, Gamma, Weibull
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.checkpoint_sequence import checkpoint_sequence

COSTS = {"checkpoint_time": 5, "redo_time_per_page": 0.1, "undo_time": 5}
PHASE_1 = {"pages": 2e6, "failure_rate": {"start": 1e-7, "end": 1e-6}, **COSTS}
PHASE_2 = {"pages": 1e6, "failure_rate": {"start": 1e-6, "end": 1e-8}, **COSTS}


def as_printed(pages):
    """The tables truncate to hundreds of pages."""
    return [int(page // 100) / 100 for page in pages]


def test_phase_1_of_tables_2_2_and_2_4():
    result = checkpoint_sequence(**PHASE_1, constant_rate=5.35e-7)
    assert len(result.checkpoints) == 144
    assert result.checkpoints[0] == pytest.approx(30_592.9, abs=0.05)
    assert as_printed(result.checkpoints[:4]) == [3.05, 5.94, 8.68, 11.31]
    assert as_printed(result.checkpoints[-5:]) == [196.52, 197.52, 198.53, 199.53, 200]
    even = [k * result.constant_interval for k in (1, 2, 3, 4, 140, 141, 142, 143)]
    assert as_printed(even) == [1.36, 2.73, 4.10, 5.46, 191.40, 192.77, 194.13, 195.50]
    assert result.overhead == pytest.approx(1440.13, abs=0.005)
    assert result.constant_overhead == pytest.approx(1488.88, abs=0.005)
    assert result.gain == pytest.approx(0.033, abs=0.0005)


def test_phase_2_of_tables_2_3_and_2_4():
    result = checkpoint_sequence(**PHASE_2, constant_rate=5.35e-7)
    assert len(result.checkpoints) == 68
    assert result.checkpoints[0] == pytest.approx(10_024.9, abs=0.05)
    assert as_printed(result.checkpoints[:4]) == [1.00, 2.01, 3.02, 4.04]
    assert as_printed(result.checkpoints[-5:]) == [87.37, 90.25, 93.59, 98.03, 100]
    assert result.overhead == pytest.approx(675.25, abs=0.005)
    assert result.constant_overhead == pytest.approx(713.45, abs=0.005)
    assert result.gain == pytest.approx(0.0535, abs=0.00005)  # Misprinted as 5.6%.


@pytest.mark.parametrize(
    ("failure_rate", "rate"),
    [
        ({"start": 1e-7, "end": 1e-6}, lambda n: 1e-7 + 9e-7 * n / 2e6),
        ({"start": 0, "end": 1e-6}, lambda n: 1e-6 * n / 2e6),
        ({"start": 1e-6, "end": 0}, lambda n: 1e-6 * (1 - n / 2e6)),
        (Weibull(2.5, 1e6), lambda n: 2.5e-6 * (n / 1e6) ** 1.5),
        (Weibull(0.6, 1e6), lambda n: 0.6e-6 * (n / 1e6) ** -0.4),
    ],
)
def test_against_the_exact_cost_of_the_discrete_sequence(failure_rate, rate):
    def cost(checkpoints):
        spans = zip((0, *checkpoints), checkpoints, strict=False)
        return sum(
            5 + quad(lambda n, a=a: (0.1 * (n - a) + 5) * rate(n), a, b)[0] for a, b in spans
        )

    result = checkpoint_sequence(pages=2e6, failure_rate=failure_rate, **COSTS)
    best = np.array(result.checkpoints)
    # The paper has a fraction of a last checkpoint, and each failure in mid-interval (2.17).
    assert cost(best) == pytest.approx(result.overhead, rel=0.01)
    for bend in (0.9, 1.1):
        assert cost(2e6 * (best / 2e6) ** bend) > cost(best)
    even = [*np.arange(result.constant_interval, 2e6, result.constant_interval), 2e6]
    assert cost(even) == pytest.approx(result.constant_overhead, rel=0.01)


@pytest.mark.parametrize(
    "rate", [{"start": 1e-6, "end": 1e-6}, {"start": 1e-6, "end": 1e-6 + 1e-21}, Exponential(1e6)]
)
def test_a_flat_rate_gives_youngs_even_spacing(rate):
    result = checkpoint_sequence(pages=1e5, failure_rate=rate, **COSTS)
    assert result.checkpoints == pytest.approx(np.arange(1, 11) * 1e4)
    assert result.overhead == pytest.approx(result.constant_overhead)


def test_weibull_follows_equations_2_28_and_2_29():
    result = checkpoint_sequence(pages=1e6, failure_rate=Weibull(2, 1e6), **COSTS)
    assert result.overhead == pytest.approx(2 * math.sqrt(2e-12) / 3 * 1e9 + 5)
    assert result.checkpoints[6] == pytest.approx((3 * 7) ** (2 / 3) * (5 / 4e-13) ** (1 / 3))
    later = checkpoint_sequence(pages=1.5e6, failure_rate=Weibull(2, 1e6, 5e5), **COSTS)
    assert later.checkpoints == pytest.approx(np.array(result.checkpoints) + 5e5)


def test_a_short_phase_has_only_its_last_checkpoint():
    assert checkpoint_sequence(**{**PHASE_1, "pages": 10}).checkpoints == (10,)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"pages": 0}, "pages"),
        ({"pages": 1e15}, "pages"),
        ({"failure_rate": {"start": -1, "end": 1}}, "failure_rate.start"),
        ({"failure_rate": {"start": 0, "end": 0}}, "failure_rate"),
        ({"failure_rate": {"start": 1}}, "failure_rate"),
        ({"failure_rate": Gamma(2, 1)}, "failure_rate"),
        ({"failure_rate": Weibull(2, 1, 1e7)}, "failure_rate"),
        ({"checkpoint_time": 0}, "checkpoint_time"),
        ({"redo_time_per_page": -1}, "redo_time_per_page"),
        ({"constant_rate": 0}, "constant_rate"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as error:
        checkpoint_sequence(**{**PHASE_1, **change})
    assert error.value.input == name
