"""Real signals and a real write error, on real processes."""

import os
import signal
import sys
from pathlib import Path

import psutil
import pytest

from storage_sim import run_campaign
from tests.runs.running import (
    COMMAND,
    as_json,
    mirror,
    refusal,
    saved,
    started,
    wait_for,
    without_a_report,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and ulimit")

CAMPAIGN = mirror(trials=600)
ENDLESS = mirror(trials=10**9)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def uninterrupted():
    return run_campaign(CAMPAIGN).points


def has_committed():
    log = Path("run/run.sqlite-wal")
    return log.exists() and log.stat().st_size > 100_000


def resumes_to(uninterrupted):
    with without_a_report():
        resumed = as_json("run", "campaign.json", "--out", "run", "--resume", "--workers", 1)
    assert 0 < resumed["trials_reused"] < 600
    assert resumed["points"] == uninterrupted


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(process):
    """Both of them and multiprocessing's own helper, or nothing yet."""
    children = psutil.Process(process.pid).children()
    return children if len(children) == 3 else []


def test_a_killed_run_takes_its_workers_with_it_and_is_resumed(uninterrupted):
    arguments = ["run", saved(CAMPAIGN), "--out", "run", "--workers", "2"]
    with started([*COMMAND, *arguments]) as process:
        wait_for(has_committed)
        process.send_signal(signal.SIGSTOP)
        assert "is using this folder" in refusal(*arguments, "--resume")
        children = workers_of(process)
    assert children
    wait_for(lambda: all(map(has_ended, children)))
    assert "unfinished" in refusal("export", "run")
    resumes_to(uninterrupted)


def test_a_full_disk_stops_the_run_clearly_and_it_is_resumed(uninterrupted):
    limited = ["sh", "-c", 'ulimit -f 400; exec "$@"', "sh", *COMMAND]
    with started([*limited, "run", saved(CAMPAIGN), "--out", "run", "--workers", "1"]) as process:
        out, err = process.communicate()
    assert (process.returncode, out) == (3, "")
    assert "disk may be full" in err
    assert "--out run --resume" in err
    assert "Traceback" not in err
    resumes_to(uninterrupted)


def test_ctrl_c_ends_the_workers_quietly_and_says_how_to_resume():
    arguments = [*COMMAND, "run", saved(ENDLESS), "--out", "run", "--workers", "2"]
    # A shell's background job ignores Ctrl-C, and would pass that on.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with started(arguments, start_new_session=True) as process:
        signal.signal(signal.SIGINT, before)
        children = wait_for(lambda: workers_of(process))
        os.killpg(process.pid, signal.SIGINT)  # As a terminal does, and while they still start.
        _, err = process.communicate()
    assert process.returncode == 130
    assert "--out run --resume" in err
    assert "Traceback" not in err
    wait_for(lambda: all(map(has_ended, children)))
