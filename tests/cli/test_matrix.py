import json
import subprocess
import sys

import pytest

from storage_sim.labs import matrix
from storage_sim.layers.careful import Careful
from storage_sim.layers.device import Layer

# Table 8.1 of Saltzer and Kaashoek, with its last column split into scrub and end_to_end.
TABLE = {
    "soft_error": "silent detected masked masked masked masked",
    "hard_error": "silent detected detected masked masked masked",
    "power_failure": "silent detected detected masked masked masked",
    "single_decay": "silent detected detected masked masked masked",
    "spaced_decays": "silent detected detected detected masked masked",
    "close_decays": "silent detected detected detected detected detected",
    "undetectable_decay": "silent silent silent silent silent detected",
    "buffer_corruption": "silent silent silent silent silent detected",
}
COLUMNS = ["raw", "fail_fast", "careful", "durable", "scrub", "end_to_end"]
EXPECTED = {row: dict(zip(COLUMNS, cells.split(), strict=True)) for row, cells in TABLE.items()}


def printed(*options):
    command = [sys.executable, "-m", "storage_sim", "matrix", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_command_measures_the_books_table():
    assert json.loads(printed("--json"))["rows"] == EXPECTED
    assert ["soft_error", *TABLE["soft_error"].split()] in map(str.split, printed().splitlines())


@pytest.mark.parametrize("seed", range(1, 6))
def test_it_is_no_luck_of_the_seed(seed):
    assert matrix.measure(seed) == EXPECTED


def test_a_broken_layer_changes_the_table(monkeypatch):
    monkeypatch.setattr(Careful, "get", Layer.get)
    assert matrix.measure()["soft_error"]["careful"] == "detected"
