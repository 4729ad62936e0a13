"""A user's suite, run by a pytest of its own that finds the plugin as it was installed."""

import os
import re
import subprocess
import sys

import pytest

from storage_sim import testing

PLUGIN = "storage_sim.testing.plugin"
PYTEST_6 = """
import pytest
for name in ("Stash", "StashKey", "Config", "CallInfo", "TestReport", "ExceptionInfo", "Parser"):
    vars(pytest).pop(name, None)
"""
SUITE = """
import sys
from hypothesis import Phase, given, settings, strategies as st

RAW = {"disk": {"sectors": 200, "sector_size": 16}, "stack": ["raw"], "seed": 7}

def test_unused(request):
    assert request.config.pluginmanager.has_plugin("storage_sim")
    ours = {name for name in sys.modules if name.startswith("storage_sim")}
    assert ours == {"storage_sim" + n for n in ("", ".lazy", ".testing", ".testing.plugin")}
    assert not {"numpy", "pydantic", "yaml", "scipy"} & set(sys.modules)

def test_passes(emulator):
    emulator(RAW).inject("bad_spot", sector=1)

def test_fails(emulator):
    disk = emulator(RAW, seed=41, trial=2)
    disk.put(8, b"x" * 16)
    disk.inject("decay", sector=3)
    assert disk.get(3) == bytes(16)

def test_unrelated():
    assert False

@settings(derandomize=True, database=None, phases=[Phase.generate, Phase.shrink])
@given(sector=st.integers(0, 199))
def test_given(emulator, sector):
    emulator(RAW).inject("decay", sector=sector)
    assert sector < 100

def test_sweep():
    from storage_sim.testing import error_sweep
    for case in error_sweep(RAW, lambda disk: (disk.get(0), disk.get(9))):
        assert case.number < 2

def test_crash():
    from storage_sim.testing import crash_states
    for state in crash_states(RAW, lambda disk: (disk.put(5, b"x" * 16), disk.mark("saved"))):
        with open("story.txt", "w", encoding="utf-8") as story:
            story.write(str(state))
        assert not state.marks or any(state.disk.get(5))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("suite")


@pytest.fixture(scope="module")
def failures(folder):
    """The report of each test that failed."""
    (folder / "test_user.py").write_text(SUITE, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "--color=no", "--assert=plain"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    assert "5 failed, 2 passed" in output, output
    parts = re.split(r"^_+ (test_\w+) _+$", output, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def test_a_suite_that_does_not_use_it_imports_nothing_heavy(failures):
    assert "test_unused" not in failures


def test_a_failure_shows_its_own_seed_and_timeline(failures):
    report = failures["test_fails"]
    assert "storage-sim: seed 41, trial 2" in report
    assert report.index("sector 8: put") < report.index("disk 0 sector 3: decay")
    assert "sector 3: wrong bytes, and no error" in report
    assert "bad_spot" not in report
    assert "storage-sim" not in failures["test_unrelated"]


def test_under_hypothesis_only_the_shrunk_example_is_shown(failures):
    report = failures["test_given"]
    assert "FailedHealthCheck" not in report
    assert re.findall(r"sector (\d+): decay", report) == ["100"]
    assert "seed 7, trial 0" in report


def test_a_failure_in_an_error_sweep_names_the_case(failures):
    assert "operation 2 (get sector 9) failed once" in failures["test_sweep"]


def test_a_failure_in_a_crash_state_explains_the_state(failures, folder):
    story = (folder / "story.txt").read_text(encoding="utf-8")
    assert "sector 5" in story
    assert story in failures["test_crash"]


def test_an_unrelated_suite_needs_nothing_that_pytest_6_lacks(tmp_path):
    """.ci/try_lowest.py runs this file under the real pytest 6."""
    (tmp_path / "older.py").write_text(PYTEST_6, encoding="utf-8")
    (tmp_path / "test_other.py").write_text("def test_fails(): assert False", encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "older", "-p", PLUGIN]
    alone = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=alone, capture_output=True, text=True)
    assert "1 failed" in done.stdout, done.stdout + done.stderr


def test_a_long_tests_operations_do_not_crowd_out_its_fault(emulator):
    disk = emulator({"disk": {"sectors": 2, "sector_size": 16}, "stack": ["raw"]})
    for number in range(4000):
        disk.put(0, bytes(16))
        if number == 2000:
            disk.inject("decay", sector=1)
    *puts, note, fault, _loss = disk.timeline()
    assert [line.endswith("sector 0: put") for line in puts] == [True] * 50
    assert "uneventful operations are left out" in note
    assert fault.endswith("sector 1: decay")


def test_every_export_is_there():
    assert [getattr(testing, name).__name__ for name in dir(testing)] == sorted(testing.__all__)
