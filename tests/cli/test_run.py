import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.runs.running import (
    COMMAND,
    as_json,
    command,
    in_an_empty_folder,  # noqa: F401
    mirror,
    refusal,
    saved,
)

SMALL = mirror(trials=4)


def files():
    return sorted(path.as_posix() for path in Path().rglob("*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_installed_command_saves_what_it_prints_and_shows_progress_on_a_terminal():
    screen, terminal = os.openpty()
    arguments = [*COMMAND, "run", saved(SMALL), "--json"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(arguments, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as shown:
        assert b"mirror" in shown.read(4096).partition(b"Saved")[0]
    assert done.returncode == 0
    assert done.stdout == Path("results/mirror/summary.json").read_bytes()
    assert "</html>" in Path("results/mirror/report.html").read_text(encoding="utf-8")


def test_it_prints_the_results_and_where_they_are():
    status, out, err = command("run", saved(SMALL), "--set", "trials=5", "--out", "a/b")
    assert (status, err) == (0, "")
    assert "5 trials" in out
    assert str(Path("a/b/report.html")) in out


def test_a_failed_expectation_gives_status_1_and_still_saves():
    campaign = SMALL | {"expect": {"faults.disk_failure.injected": 0}}
    status, out, _ = command("run", saved(campaign), "--out", "run", "--json")
    assert status == 1
    assert json.loads(out)["points"][0]["expect"][0]["met"] is False
    assert Path("run/summary.json").read_text(encoding="utf-8") == out


def test_each_warning_goes_once_to_standard_error():
    campaign = SMALL | {
        "precision": "90%",
        "faults": [*SMALL["faults"], {"kind": "decay", "rate": "1e-9/y"}],
    }
    status, out, err = command("run", saved(campaign), "--out", "run")
    assert status == 0
    assert (err.count("is not used"), err.count("never fired")) == (1, 1)
    assert "never fired" not in out


@pytest.mark.parametrize(
    "options",
    [["--set", "trails=3"], ["--workers", "0"], ["--resume"], ["--out", "campaign.json/run"]],
)
def test_bad_input_writes_nothing(options):
    assert refusal("run", saved(SMALL), *options)
    assert files() == ["campaign.json"]


def test_each_run_gets_a_fresh_folder_and_resume_takes_the_latest():
    for seed in (1, 2):
        as_json("run", saved(SMALL | {"seed": seed}))
    assert sorted(path.name for path in Path("results").iterdir()) == ["mirror", "mirror-2"]
    assert as_json("run", "campaign.json", "--resume")["trials_reused"] == 4


def test_a_name_cannot_lead_out_of_the_results_folder():
    as_json("run", saved(SMALL | {"name": "../../up: one"}))
    assert Path("results/up-one/summary.json").exists()


def test_a_folder_is_never_overwritten():
    Path("run").mkdir()
    as_json("run", saved(SMALL), "--out", "run")
    before = Path("run/summary.json").read_bytes()
    assert "--resume" in refusal("run", "campaign.json", "--out", "run", "--set", "seed=9")
    assert Path("run/summary.json").read_bytes() == before
    assert "not empty" in refusal("run", "campaign.json", "--out", ".")
    assert "not empty" in refusal("run", "campaign.json", "--out", ".", "--resume")


def test_resuming_a_run_that_never_began_starts_it():
    assert as_json("run", saved(SMALL), "--out", "run", "--resume")["trials_reused"] == 0


def test_a_folder_that_cannot_be_made_is_refused_before_any_trial():
    assert "cannot be written" in refusal("run", saved(mirror(trials=10**9)), "--out", "x" * 300)
