"""The Markov solver against scipy's expm_multiply, on 100,000 states and a million transitions.

Five pools of 40 disks; data is lost when any pool has 10 down.
"""

import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from storage_sim.analysis.chains.chain import MarkovChain

FAILURE_RATES = [0.001, 0.0011, 0.0012, 0.0013, 0.0014]
DISKS, LOSS_AT, REPAIR_RATE, TIME = 40, 10, 0.1, 1000.0
LOST = LOSS_AT ** len(FAILURE_RATES)
TARGET = 2.0


def transitions() -> list[np.ndarray]:
    """Sources, targets and rates. Each digit of a state counts the disks down in one pool."""
    states = np.arange(LOST)
    parts = []
    for pool, failure_rate in enumerate(FAILURE_RATES):
        place = LOSS_AT**pool
        down = states // place % LOSS_AT
        worse = np.where(down + 1 < LOSS_AT, states + place, LOST)
        parts.append((states, worse, (DISKS - down) * failure_rate))
        parts.append((states[down > 0], states[down > 0] - place, down[down > 0] * REPAIR_RATE))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def ours(sources: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> float:
    return MarkovChain.from_arrays(sources, targets, rates, initial=0).transient([TIME])[0, LOST]


def scipys(sources: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> float:
    places = targets.astype(np.int32), sources.astype(np.int32)
    into = sparse.csr_array((rates, places), shape=(LOST + 1, LOST + 1))
    generator = (into - sparse.diags_array(into.sum(axis=0))).tocsr()
    return expm_multiply(generator * TIME, np.eye(1, LOST + 1)[0])[LOST]


def mean_time(sources: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> float:
    return MarkovChain.from_arrays(sources, targets, rates, initial=0).mean_time_to_absorption()


def measure(name: str, solve: Callable[..., float]) -> tuple[float, float]:
    arrays = transitions()
    begin = time.process_time()
    answer = solve(*arrays)
    seconds = time.process_time() - begin
    print(f"{name:42}{answer:.12e} in {seconds:.2f} s")
    return answer, seconds


def main() -> None:
    measure("mean time to absorption, storage-sim", mean_time)
    our_answer, our_seconds = measure("loss probability, storage-sim", ours)
    their_answer, their_seconds = measure("loss probability, scipy's expm_multiply", scipys)
    ratio = their_seconds / our_seconds
    met = ratio >= TARGET and abs(our_answer / their_answer - 1) < 1e-6
    print(
        f"{ratio:.1f} times as fast; target {TARGET:g}, same answer: {'met' if met else 'MISSED'}"
    )


if __name__ == "__main__":
    main()
