"""Holds bulk against every operation, on more trials than the tests can. Some minutes."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.emulator.bulk_campaigns import CAMPAIGNS, gaps, tallies, traced

with tempfile.TemporaryDirectory() as folder:
    for name, campaign in (CAMPAIGNS | {"trace": traced(Path(folder))}).items():
        found = gaps(*(tallies(campaign, 1200, bulk=bulk) for bulk in (True, False)))
        key, (gap, ours, theirs) = max(found.items(), key=lambda item: item[1][0])
        print(f"{name}: of {len(found)} means, {key} is farthest: {gap:.1f} errors", end=" ")
        print(f"({ours:.4g} against {theirs:.4g})")
