"""What has failed on old versions of libraries. .ci/try_lowest.py runs it on the lowest allowed."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.runs.running import COMMAND, command, mirror, saved

FIXTURES = Path(__file__).parent / "fixtures"


def output(*arguments):
    """From a new process, which can be stopped if it hangs, and in which nothing is built yet."""
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_chain_with_twin_transitions_is_solved():
    """scipy 1.13.0 never returns from it."""
    (point,) = output("model", FIXTURES / "twin-transitions.yaml", "--json")["points"]
    rates, modes = np.linalg.eig([[-0.2, 0.2, 0], [0.025, -0.075, 0.05], [0, 0.025, -0.025]])
    after_ten = (modes * np.exp(10 * rates)) @ np.linalg.inv(modes)
    assert list(point["transient"][0]["probabilities"].values()) == pytest.approx(after_ten[0])
    assert point["availability"] == pytest.approx((1 + 8) / (1 + 8 + 16))


def test_the_schema_can_be_the_first_thing_asked_for():
    assert "tencent" in json.dumps(output("schema")["$defs"]["Trace"])


def test_a_run_prints_its_results_and_draws_its_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = command("run", saved(mirror(trials=20)), "--out", "out")
    assert status == 0 and "mirror" in out
    assert "image/svg" in Path("out/report.html").read_text(encoding="utf-8")
