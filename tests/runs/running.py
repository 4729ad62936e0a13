"""What the tests of running share."""

import contextlib
import io
import json
import sqlite3
import subprocess
import sys
import time
from unittest import mock

import pytest

from storage_sim.cli import main

COMMAND = [sys.executable, "-m", "storage_sim"]


def mirror(**changes):
    """Two disks that are never replaced, so data is lost in (1 - 1/e)² = 40% of trials."""
    campaign = {
        "name": "mirror",
        "seed": 3,
        "trials": 96,
        "duration": "1y",
        "disk": {"sectors": 16, "sector_size": 64},
        "stack": [
            "raw",
            "fail_fast",
            {"durable": {"raid": 1, "disks": 2, "replace_after": "never"}},
        ],
        "faults": [{"kind": "disk_failure", "mttf": "1y"}],
    }
    return {key: value for key, value in (campaign | changes).items() if value is not None}


def saved(campaign, name="campaign.json"):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        json.dump(campaign, file, indent=1)
    return name


def without_a_report():
    """Drawing takes longer than all else in these tests, and has tests of its own."""
    return mock.patch("storage_sim.report.html.render", return_value="<p>")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with without_a_report():
        yield


def command(*arguments):
    """The status, output and errors of a command, run in this process."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", newline="\n") for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["storage-sim", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    return stopped.value.code, *(stream.detach().getvalue().decode() for stream in (out, err))


def as_json(*arguments):
    status, out, err = command(*arguments, "--json")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def refusal(*arguments):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    return err


def query(folder, statement):
    with contextlib.closing(sqlite3.connect(f"{folder}/run.sqlite")) as connection, connection:
        return connection.execute(statement).fetchall()


def stored(folder):
    tables = ("points", "blocks", "trials", "events")
    return {table: query(folder, f"SELECT * FROM {table}") for table in tables}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


@contextlib.contextmanager
def started(arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()
