import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.analysis.estimators.fits import NoFit
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.fielddata.fitting import fit_field_data
from storage_sim.fielddata.records import FieldData
from storage_sim.report.fit_plot import fit_figure
from storage_sim.report.fit_text import describe_fit

AGES = st.sampled_from([0, 1e-30, 1, 1 + 1e-15, 1.001, 2, 1e30]) | st.floats(1e-3, 1e6)
ROWS = st.tuples(
    AGES,
    AGES,
    st.booleans(),
    st.sampled_from([1, 2, 1e6, 1e30]),
    st.sampled_from([1, 1, 1, 0.5, 0]),
)


def fit_of(lifetimes):
    return fit_field_data(FieldData(lifetimes=lifetimes, aged=lifetimes, unit="h"))


@pytest.mark.filterwarnings("error")
@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(ROWS, max_size=5))
def test_any_lifetimes_give_finite_ordered_results(rows):
    first, second, failed, weights, shares = zip(*rows, (1, 2, False, 1, 1), strict=True)
    exits, entries = list(map(max, first, second)), list(map(min, first, second))
    worked = [
        max(age * share, entry) for age, share, entry in zip(exits, shares, entries, strict=True)
    ]
    fit = fit_of(Lifetimes(exits, failed, entry=entries, weights=weights, last_working=worked))
    assert json.loads(json.dumps(fit.to_json(), allow_nan=False))["fault"] in describe_fit(fit)
    if not isinstance(fit.weibull, NoFit):
        assert fit.weibull.shape.covers(fit.weibull.shape.value)
        assert fit.weibull.scale.covers(fit.weibull.scale.value)


def test_the_plot_starts_all_curves_where_enough_units_are_at_risk():
    lifetimes = Lifetimes(
        [5, 20, 30, 40], [1, 1, 1, 0], entry=[0, 10, 10, 10], weights=[1, 25, 25, 50]
    )
    observed, exponential, *_ = fit_figure(fit_of(lifetimes), "").axes[0].get_lines()
    times, shares = observed.get_xydata().T.tolist()
    assert times == [10, 20, 30, 40]
    assert shares == pytest.approx([0, 0.25, 0.5, 0.5], rel=1e-12, abs=0)
    assert exponential.get_xydata()[0].tolist() == [10, 0]
    assert exponential.get_ydata()[-1] == pytest.approx(1 - math.exp(-30 * 51 / 2255))
