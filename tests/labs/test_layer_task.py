"""Marking a student's layer, in real subprocesses."""

import pytest

from storage_sim.labs.layer_task import try_layer
from storage_sim.labs.secret import SECRET_VARIABLE
from tests.labs.sitting import SECRET, variant

PRACTICE, GRADED = variant("own-layer", 1).lab, variant("own-layer", "ada").lab


def test_the_graded_layer_passes_and_does_not_inherit_the_secret(monkeypatch):
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    source = f"import os\nassert {SECRET_VARIABLE!r} not in os.environ\n{GRADED.model_answer()}"
    assert try_layer(GRADED.task, source, 60) == (5, [])


def test_the_practice_answer_earns_nothing_in_graded_work():
    assert try_layer(GRADED.task, PRACTICE.model_answer(), 60)[0] == 0


def test_a_layer_that_refuses_everything_is_not_paid_for_detecting():
    source = PRACTICE.program().replace("return stored[: self.sector_size]", "raise DiskError('')")
    points, (problem,) = try_layer(PRACTICE.task, source, 60)
    assert (points, "reads zeros" in problem, "Hint:" in problem) == (0, True, True)


@pytest.mark.parametrize(
    ("source", "limit", "told"),
    [
        ("while True: pass", 0.3, "stopped after 0.3 s"),
        ("raise SystemExit", 60, "ended its process"),
        ("x = 1\ndef (", 60, "SyntaxError"),
        ("x = 1\ninput()", 60, "EOFError at line 2"),
        ("class Mine: pass", 60, "no class MyLayer"),
    ],
)
def test_broken_code_costs_only_its_own_marks(source, limit, told):
    points, (problem,) = try_layer(PRACTICE.task, source, limit)
    assert points == 0
    assert told in problem
