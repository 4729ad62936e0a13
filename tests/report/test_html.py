import base64
import html
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from storage_sim import run_campaign
from storage_sim.cli import app
from storage_sim.errors import InputError
from storage_sim.report.html import render
from storage_sim.report.lost_trials import MOST_LISTED, lost_trials
from storage_sim.report.margins import over_time
from storage_sim.report.sweep_charts import sweep_charts
from storage_sim.report.wording import for_display
from tests.report import runs


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False)


def charts_in(page):
    return re.findall('alt="Chart: (.*?)"', page)


def test_a_lost_trial_has_its_chain_of_causes():
    (first, _), note = lost_trials(run_campaign(runs.two_failures()), Path("out"))
    assert first.chain == [
        ("at 24 h", "disk_failure", "disk 0"),
        ("6 h later", "disk_failure", "disk 1"),
        ("at once", "data lost", "too few whole disks are left"),
    ]
    assert first.command == "storage-sim replay out --trial 0 --point 0"
    assert note == ""


@pytest.mark.parametrize("folder", ["it's a $(run); here", "-x"])
def test_the_command_in_the_report_replays_the_loss(folder):
    run_campaign(runs.two_failures(sweep={"faults.1.at": ["5d", "30h"]}), out=folder)
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    words = shlex.split(html.unescape(re.findall("<code>(.*?)</code>", page)[-1]))
    assert words[-4:] == ["--trial", "1", "--point", "1"]
    assert "too few whole disks are left" in command(*words[1:]).output


def test_there_is_no_command_where_none_would_work():
    results = runs.edited(run_campaign(runs.two_failures(trials=1)))
    assert "<code>" not in render(results, None)
    results["replayable"] = False
    assert "<code>" not in render(results, Path("served"))


def test_a_run_without_faults_draws_nothing():
    page = render(run_campaign(runs.mirror(faults=[])), None)
    assert charts_in(page) == []
    assert "No, not in 2 trials." in page


def test_a_script_without_a_duration_has_its_margin_drawn():
    results = run_campaign(runs.mirror(duration=None, workload={"script": [{"wait": "10d"}]}))
    assert charts_in(render(results, None)) == ["Time with less than the full margin"]
    with_duration = run_campaign(runs.mirror()).measured[0]
    assert over_time(results.measured[0]) == over_time(with_duration)


def test_rare_losses_have_no_survival_curve():
    page = render(runs.rare_losses(), None)
    assert "Estimated by splitting" in page
    assert "Trials that still have their data" not in charts_in(page)


def test_a_large_sweep_stays_small_and_says_what_it_leaves_out():
    lost = run_campaign(runs.sure_loss())
    page = render(runs.repeated(lost, 10_000), Path("out"))
    assert len(page) < 500_000
    assert "Showing 40 of 10,000 points" in page
    assert page.count("<code>") == MOST_LISTED
    assert "60 of 10,000 points are drawn" in page
    assert f"Only {MOST_LISTED} of the 20,000 trials that lost data are listed" in page


def test_a_swept_value_is_not_read_as_mathematics():
    results = runs.repeated(run_campaign(runs.sure_loss()), 2)
    for point, value in zip(results.points, ["$\\nosuch{$", "<b>$x^2$\x00"], strict=True):
        point["parameters"] = {"$a_$": value}
    chart = sweep_charts(for_display(results).points)[0]
    drawn = base64.b64decode(chart.image.partition(",")[2])
    texts = {text.text for text in ElementTree.fromstring(drawn).iterfind(".//{*}text")}
    assert {"$\\nosuch{$", "<b>$x^2$\\x00", "$a_$"} <= texts


def test_report_writes_the_page_that_the_run_wrote():
    run_campaign(runs.two_failures(), out="out")
    written = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert command("report", "out").exit_code == 0
    assert command("report", "out", "--out", "copy.html").exit_code == 0
    assert Path("out/report.html").read_bytes() == Path("copy.html").read_bytes() == written


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "no such folder"),
        (["out", "--out", "out/summary.json"], "End the report's name with .html"),
        (["out", "--out", "missing/r.html"], "cannot be written"),
    ],
)
def test_report_refuses_bad_input_and_harms_nothing(words, message):
    run_campaign(runs.mirror(faults=[]), out="out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(InputError, match=message):
        command("report", *words)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
