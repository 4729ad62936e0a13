from collections import Counter
from itertools import product

import pytest

from storage_sim.coding.voting import majority


@pytest.mark.parametrize("replicas", range(7))
def test_every_small_election(replicas):
    for values in product([0, 1, 2, None], repeat=replicas):
        votes = Counter(value for value in values if value is not None)
        most = max(votes.values(), default=0)
        leaders = [value for value, count in votes.items() if count == most]
        leader = leaders[0] if len(leaders) == 1 else None
        assert majority(values) == (leader if 2 * most > replicas else None)
        assert majority(values, needed=2) == (leader if most >= 2 else None)
