import math

import numpy as np
import pytest
from scipy.optimize import brentq

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.checkpoint import checkpoint

PAPER = {"checkpoint_time": 2, "update_share": 0.8, "redo_ratio": 1.5, "undo_time": 2}


@pytest.mark.parametrize(
    ("mttf", "shape", "interval", "availability", "printed_interval", "printed_availability"),
    [
        (1e4, 1, 183.2, 0.978268, 184, 0.978),
        (2.5e4, 1, 289.3, 0.986214, 288, 0.986),
        (5e4, 1, 408.8, 0.990237, 408, 0.990),
        (1e4, 0.5, 194.3, 0.979089, 194, 0.978),
        (2.5e4, 0.5, 303.2, 0.986634, 305, 0.985),
        (5e4, 0.5, 425.4, 0.990489, 426, 0.989),
    ],
)
def test_table_2_1(mttf, shape, interval, availability, printed_interval, printed_availability):
    best = checkpoint(mttf=mttf, shape=shape, **PAPER)
    # Two references were rounded twice, from 289.249 and 425.350; both are pinned below.
    assert best.interval == pytest.approx(interval, abs=0.055)
    assert best.availability == pytest.approx(availability, abs=5e-7)
    assert best.interval == pytest.approx(printed_interval, abs=2)
    assert best.availability == pytest.approx(printed_availability, abs=0.002)


@pytest.mark.parametrize(("mttf", "printed"), [(1e4, 183), (2.5e4, 289), (5e4, 408)])
def test_equation_2_13(mttf, printed):
    assert round(checkpoint(mttf=mttf, **PAPER).approximate_interval) == printed


def test_the_approximation_reduces_to_youngs_rule():
    result = checkpoint(mttf=1e8, checkpoint_time=2, update_share=1, redo_ratio=1, undo_time=0)
    assert result.young_interval == 20_000
    assert result.approximate_interval == pytest.approx(20_000, rel=1e-8)


@pytest.mark.parametrize("mttf", [0.5, 30, 1e4, 1e7])
@pytest.mark.parametrize("interval", [0.5, 100, 1e5])
def test_exponential_failures_follow_equations_2_9_and_2_10(mttf, interval):
    result = checkpoint(mttf=mttf, interval=interval, **PAPER)
    worked = -mttf * math.expm1(-interval / mttf)
    failing = -math.expm1(-(interval + 2) / mttf)
    redone = 1.2 * (worked - interval * (1 - failing))
    assert result.recovery_time == pytest.approx(redone / failing + 2, rel=1e-8)
    assert result.availability == pytest.approx(worked / (redone + (mttf + 2) * failing), rel=1e-10)


@pytest.mark.parametrize("mttf", [1, 3, 20, 1e4, 2.5e4, 1e8])
def test_the_best_interval_solves_equation_2_11(mttf):
    target = (1 + 2 / mttf) * math.expm1(2 / mttf) / 1.2
    root = mttf * brentq(lambda x: target - x - math.expm1(-x), 0, 100, xtol=1e-15)
    best, at_root = checkpoint(mttf=mttf, **PAPER), checkpoint(mttf=mttf, interval=root, **PAPER)
    assert best.availability == pytest.approx(at_root.availability, rel=1e-13)
    if mttf > 1:  # At 1 the peak is flat to the last digit.
        assert best.interval == pytest.approx(root, rel=1e-5)


def test_the_best_interval_at_shape_one_half_against_the_plain_series():
    def availability(interval):
        """Equations 2.1, 2.5 and 2.7, term by term. At this shape the integrals are elementary."""
        starts = (interval + 2) * np.arange(100_000)
        a, b = np.sqrt(starts / 2.5e4), np.sqrt((starts + interval) / 2.5e4)
        worked = 5e4 * np.sum((1 + a) * np.exp(-a) - (1 + b) * np.exp(-b))
        return worked / (5e4 + 1.2 * (worked - interval * np.exp(-a[1:]).sum()) + 2)

    root = brentq(lambda t: availability(t + 0.1) - availability(t - 0.1), 400, 450, xtol=1e-4)
    best = checkpoint(mttf=5e4, shape=0.5, **PAPER)
    assert best.interval == pytest.approx(root, rel=1e-5)
    assert best.availability == pytest.approx(availability(root), rel=1e-11)


@pytest.mark.parametrize(("shape", "interval"), [(0.5, 30), (0.3, 1), (1, 400), (3, 1), (40, 300)])
def test_against_enumerated_failure_times(shape, interval):
    """Follow one cycle for each of 400,000 equally likely failure times."""
    quantiles = (np.arange(400_000) + 0.5) / 400_000
    lives = 1000 / math.gamma(1 + 1 / shape) * (-np.log(quantiles)) ** (1 / shape)
    periods, into_last = np.divmod(lives, interval + 2)
    lost = np.minimum(into_last, interval)
    recovery = (1.2 * lost + 2).mean()
    result = checkpoint(mttf=1000, shape=shape, interval=interval, **PAPER)
    assert result.recovery_time == pytest.approx(recovery, rel=2e-4)
    assert result.availability == pytest.approx(
        (periods * interval + lost).mean() / (lives.mean() + recovery), rel=2e-4
    )


@pytest.mark.parametrize("shape", [0.5, 1, 50])
def test_a_very_long_life_fails_evenly_within_a_period(shape):
    result = checkpoint(mttf=1e15, shape=shape, interval=8, **PAPER)
    assert result.availability == pytest.approx(0.8, rel=1e-6)
    assert result.recovery_time == pytest.approx(1.2 * (0.8 * 4 + 0.2 * 8) + 2, rel=1e-6)


def test_the_search_finds_the_highest_of_several_peaks():
    inputs = {**PAPER, "mttf": 100, "shape": 30, "checkpoint_time": 5}
    scan = np.array(
        [checkpoint(interval=t, **inputs).availability for t in np.arange(10, 120, 0.5)]
    )
    assert np.sum((scan[1:-1] > scan[:-2]) & (scan[1:-1] > scan[2:])) >= 3
    assert checkpoint(**inputs).availability >= scan.max()


def test_a_recovery_limit_binds_only_below_the_best_interval():
    limited = checkpoint(mttf=5e4, shape=0.5, max_recovery_time=122, **PAPER)
    assert limited.interval == pytest.approx(100)
    assert limited.worst_recovery_time == pytest.approx(122)
    loose = checkpoint(mttf=5e4, shape=0.5, max_recovery_time=1000, **PAPER)
    assert loose.interval == pytest.approx(425.35, abs=0.005)


def test_free_checkpoints_and_free_recovery_lose_nothing():
    free = {"checkpoint_time": 0, "update_share": 0, "redo_ratio": 1, "undo_time": 0}
    assert checkpoint(mttf=100, shape=0.7, interval=3, **free).availability == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"mttf": 0}, "mttf"),
        ({"shape": -1}, "shape"),
        ({"update_share": 1.1}, "update_share"),
        ({"update_share": 0}, "update_share"),
        ({"redo_ratio": 0}, "redo_ratio"),
        ({"undo_time": math.nan}, "undo_time"),
        ({"checkpoint_time": 0}, "checkpoint_time"),
        ({"checkpoint_time": 1e9}, "checkpoint_time"),
        ({"interval": 0}, "interval"),
        ({"max_recovery_time": 2}, "max_recovery_time"),
        ({"max_recovery_time": 50, "interval": 100}, "interval"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as error:
        checkpoint(**{"mttf": 1e4, **PAPER, **change})
    assert error.value.input == name
