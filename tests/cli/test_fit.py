import json
import math
import sys

import pytest
import yaml
from pytest import approx
from scipy import stats

from storage_sim.cli import main
from storage_sim.inputs.units import DAY, parse_duration

FAILED = [410, 520, 600, 655, 700, 760]
WEAR_OUT = "days,failed,count\n" + "".join(f"{age},yes,1\n" for age in FAILED) + "800,no,4\n"


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    def fit(text, *options, name="life.csv"):
        monkeypatch.chdir(tmp_path)
        (tmp_path / name).write_text(text, encoding="utf-8")
        monkeypatch.setattr(sys, "argv", ["storage-sim", "fit", name, *options])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return fit


def test_wear_out_is_fitted_in_the_files_unit_and_gives_a_weibull_fault(fit):
    status, out, _ = fit(WEAR_OUT, "--json")
    result = json.loads(out)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(FAILED, right=[800] * 4), floc=0)
    assert (status, result["format"], result["units"], result["failures"]) == (0, 1, 10, 6)
    assert result["afr"] == approx(6 / ((sum(FAILED) + 3200) / 365))
    assert (result["weibull"]["shape"], result["weibull"]["scale"]) == approx((shape, scale), 1e-4)
    pasted = yaml.safe_load(result["fault"])[0]["lifetime"]["weibull"]
    assert pasted["shape"] == approx(shape, 1e-4)
    assert parse_duration(pasted["scale"]) == approx(scale * DAY, 1e-4)
    assert "the failure rate rises with age" in fit(WEAR_OUT)[1]


def test_without_a_clear_trend_the_fault_is_exponential(fit):
    out = fit("hours\n10000\n50000\n100000\n240000\n")[1]
    assert "- {kind: disk_failure, mttf: 100000h}" in out
    assert "8.76%" in out


def test_no_failures_give_a_bound_and_no_weibull(fit):
    result = json.loads(fit("years,failed\n4,no\n6,no\n", "--json")[1])
    assert (result["afr"], result["weibull"], result["better"]) == (None, None, None)
    assert result["afr_interval"] == approx([0, -math.log(0.025) / 10])
    assert "lower bound" in result["fault"]


def test_a_fit_that_did_not_converge_is_not_shown(fit):
    status, out, _ = fit("hours\n7\n7\n7\n")
    assert (status, "did not converge" in out, "Weibull shape" in out) == (0, True, False)


def test_the_plot_takes_any_file_name_as_its_title(fit, tmp_path):
    assert fit(WEAR_OUT, "--plot", "fit.PNG", name="$^^$.csv")[0] == 0
    assert (tmp_path / "fit.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,failed\nsoon,1\n", ["--json"], "life.csv, line 2: hours"),
        ("hours\n0\n", [], "any length of time"),
        (WEAR_OUT, ["--plot", "life.csv"], ".png"),
        (WEAR_OUT, ["--plot", "missing/fit.png"], "folder does not exist"),
    ],
)
def test_bad_input_gets_status_2_and_nothing_on_standard_output(fit, text, options, message):
    status, out, err = fit(text, *options)
    assert (status, out) == (2, "")
    assert message in err
