import json
import math
import subprocess
import sys
from functools import partial
from xml.etree import ElementTree

import pytest

from tests.runs import running

TMR = "model: redundancy\nreplicas: 3\nneeded: 2\nmttf: 6000\nmttr: 1\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "m.yaml").write_text(text, encoding="utf-8")
        return "m.yaml"

    return save


command = partial(running.command, "model")


def points(*arguments):
    status, out, err = command(*arguments, "--json")
    assert (status, err) == (0, "")
    return json.loads(out, parse_constant=pytest.fail)["points"]


def refusal(*arguments):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    return err


def test_the_installed_command_prints_one_json_document(saved):
    arguments = [sys.executable, "-m", "storage_sim", "model", saved(TMR), "--json"]
    document = json.loads(subprocess.run(arguments, capture_output=True, check=True).stdout)
    (point,) = document.pop("points")
    assert document == {"format": 1, "model": "redundancy", "time_unit": None}
    assert (point["parameters"], point["mttf"]) == ({}, pytest.approx(6_005_000, rel=1e-12))


# From the papers, a separate implementation of their formulas, or the closed form shown.
@pytest.mark.parametrize(
    ("name", "index", "result", "value", "tolerance"),
    [
        ("repairable-pair", 0, "availability", (1 + 4) / (1 + 4 + 8), 1e-12),
        ("tmr-chain", 0, "mean_time_to_absorption", 6_005_000 * 3600, 1e-12),
        ("competing-failures", 0, "mttf", 20 * 86_400, 1e-9),
        ("tmr-without-repair", 0, "mttf", 5000, 1e-12),
        ("tmr-with-repair", 0, "approximate_mttf", 3650 * 8760 * 3600, 1e-12),
        ("voting-schemes", 0, "mttf", 1 / 6 + 1 / 5 + 1 / 4, 1e-12),
        ("raid-levels", 2, "rebuild_read_error", -math.expm1(-1e-14 * 7 * 8 * 4e12), 1e-6),
        ("longest-scrub-period", 0, "loss_probability", 0.01, 1e-4),
        ("coded-word", 0, "error_free", (1 - 1e-6) ** 72, 1e-12),
        ("checkpoint-interval", 3, "interval", 194.3, 3e-4),
        ("checkpoints-rising-load", 0, "constant_overhead", 1488.88, 4e-6),
        ("checkpoints-falling-load", 0, "overhead", 675.25, 8e-6),
        ("retry-maintenance", 10, "mtbf", 164.516, 4e-6),
        ("retry-transient", 0, "availability", 0.976687, 6e-7),
        ("processor-buffers", 1, "capacity", 23, 0),
        ("repair-priority", 1, "minimum_availability", 0.1930, 3e-4),
        ("imperfect-coverage", 0, "reliability", 0.839474, 6e-7),
        ("error-latency", 0, "unreliable_result", 9.998518e-7, 1e-7),
        ("periodic-diagnostics", 0, "unreliable_result", 7.144609e-7, 1e-7),
        ("probabilistic-checking", 0, "probability", 0.7, 0.01),
    ],
)
def test_bundled_examples_give_the_published_figures(name, index, result, value, tolerance):
    assert points(name)[index][result] == pytest.approx(value, rel=tolerance, abs=0)


def test_times_with_units_give_seconds(saved):
    (point,) = points(saved(TMR), "--set", "mttf=250 Days", "--set", "MTTR=60min")
    assert point["mttf"] == pytest.approx(6_005_000 * 3600, rel=1e-12)


def test_zero_needs_no_unit():
    assert points("tmr-with-repair", "--set", "mission=0")[0]["reliability"] == 1


def test_a_sweep_reports_its_parameters_as_typed(saved):
    swept = points(saved(TMR + "sweep:\n  needed: [2, 3]\n"))
    assert [point["parameters"] for point in swept] == [{"needed": 2}, {"needed": 3}]
    assert swept[1]["mttf"] == pytest.approx(2000)


def test_infinity_is_null_in_json_and_a_word_in_text():
    arguments = ["processor-buffers", "--set=buffers=shared", "--set=capacity=2"]
    arguments += ["--set=processor_failure_rate=0", "--set=buffer_failure_rate=0"]
    assert points(*arguments)[0]["mtbf"] is None
    assert ["mtbf", "infinite"] in map(str.split, command(*arguments)[1].splitlines())


def test_text_shows_units_nines_and_tables():
    assert "3654.17 y" in command("tmr-with-repair")[1]
    assert "0.999997005" in command("tmr-without-repair")[1]
    rows = [line.split() for line in command("repair-priority")[1].splitlines()]
    assert ["100", "0.1566901"] in rows
    assert ["At", "first", "=", "software:"] in rows


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (TMR + "mission: 1y", "line 6: mission: '1y' has a unit and '6000' has none"),
        (TMR + "sweep:\n  mttr:\n    - 2\n    - 2h", "line 9: mttr: '2h' has a unit"),
        (TMR + "mission: -1", "line 6: mission: '-1' is negative"),
        (TMR + "coverage: [1, 1.5]", "line 6: coverage.1: A probability lies from 0 to 1"),
        (TMR.replace("needed: 2", "needed: 4"), "line 3: needed: "),
        (TMR + "sweep:\n  replicas: [3, 1]", "(At replicas = 1.)"),
        (TMR + "format: 2\nnovel: 1", "line 6: format: This file has format 2"),
        (TMR + "sweep: {model: [raid]}", "line 6: sweep.model: A file has one model"),
        ("model: redundnacy", "Did you mean 'redundancy'?"),
        ("modle: raid", "line 1: modle: Unknown key. Did you mean 'model'?"),
        ("stack: [raw]", "storage-sim run"),
        (
            "model: markov\ninitial: a\nup: [bb]\ntransitions: [{from: a, to: b, rate: 1}]",
            "line 3: up.bb: No transition has the state 'bb'. Did you mean 'b'?",
        ),
        (
            "model: markov\ninitial: a\ntransitions:\n- {from: a, to: A, rate: 1}",
            "line 4: transitions.0.to: 'A' and 'a' differ only in spelling",
        ),
        (
            "model: coverage\nsystem:\n  needed: 1\n  members:\n  - {needed: 2, members: [0.9]}",
            "line 5: system.members.0.needed: ",
        ),
        (
            "model: lifetime\ndistribution:\n- exponential: 5\n- weibull: {shape: 1, scale: 2y}",
            "line 4: distribution.weibull.scale: '2y' has a unit",
        ),
    ],
)
def test_one_mistake_is_refused_at_its_line(saved, text, error):
    (line,) = refusal(saved(text)).splitlines()
    assert line.startswith("m.yaml, line ")
    assert error in line


def test_all_mistakes_come_at_once_and_only_once(saved):
    text = TMR + "mttr: 2\nmision: 1\nrepairers: yes\nsweep: {needed: [1, 2, 3]}"
    places = [line.split(":")[0] for line in refusal(saved(text)).splitlines()]
    assert places == [f"m.yaml, line {line}" for line in (6, 7, 8)]


def test_a_misspelt_name_gets_a_suggestion():
    assert "Did you mean 'tmr-chain'?" in refusal("tmr-chian")


def test_a_plot_keeps_users_names_as_text(saved, tmp_path):
    text = "model: markov\ninitial: _a\ntransitions: [{from: _a, to: '$\\x$ <b>', rate: 1/d}]"
    assert command(saved(text), "--plot", "p.svg")[0] == 0
    words = set(map(str.strip, ElementTree.parse(tmp_path / "p.svg").getroot().itertext()))
    assert {"_a", "$\\x$ <b>", "time (d)"} <= words


def test_a_sweep_is_plotted(tmp_path):
    assert command("voting-schemes", "--plot", "p.PNG")[0] == 0
    assert (tmp_path / "p.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("path", "fix"), [("m.yaml", ".png"), ("absent/p.png", "folder")])
def test_a_bad_plot_path_is_refused(saved, tmp_path, path, fix):
    assert fix in refusal(saved(TMR), "--plot", path)
    assert (tmp_path / "m.yaml").read_text(encoding="utf-8") == TMR


def test_a_model_is_described_by_its_name_or_by_a_file():
    status, text, _ = command("Word-Errors", "--describe")
    assert status == 0
    assert "- `bits` (required): The stored word has this many bits" in text
    assert "- `untolerated`: " in text and "`coded-word`" in text
    assert command("coded-word", "--describe")[1] == text
    everything = running.command("schema", "--models", "--markdown")[1]
    assert text in everything and everything.count("\n## ") == 15
    assert "- `sector_size` (default 4096): " in everything


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["raid"], "storage-sim model raid --describe"),
        (["raid", "--describe", "--json"], "computes nothing"),
        (["raid5-scrub", "--describe"], "This is a campaign"),
    ],
)
def test_mistakes_about_describing(words, message):
    assert message in " ".join(refusal(*words).split())
