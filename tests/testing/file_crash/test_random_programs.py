"""Random programs, with the kernel as the judge of what each prefix of their calls leaves."""

import os
import random
import shutil
from contextlib import suppress

import pytest

from storage_sim.testing import file_crash_states
from tests.testing.file_crash.programs import contents, sync

NAMES = ["settings", "a", "d", "d/b"]
OFFSETS = [0, 1, 3, 4095, 4096, 5000]


def write(path, offset, data):
    with path.open("r+b", buffering=0) as file:
        os.pwrite(file.fileno(), data, offset)


def program(seed):
    rng = random.Random(seed)

    def step():
        one, other = rng.choices(NAMES, weights=[3, 3, 1, 1], k=2)
        offset, data = rng.choice(OFFSETS), rng.randbytes(rng.choice([1, 2]))
        return rng.choice(
            [
                lambda folder: write(folder / one, offset, data),
                lambda folder: write(folder / one, offset, data),
                lambda folder: os.truncate(folder / one, offset),
                lambda folder: (folder / one).touch(),
                lambda folder: (folder / one).rename(folder / other),
                lambda folder: (folder / other).hardlink_to(folder / one),
                lambda folder: (folder / one).unlink(),
                lambda folder: (folder / "d").mkdir(),
                lambda folder: sync(folder / one),
                sync,
            ]
        )

    return [step() for _ in range(10)]


def frozen(folder):
    return frozenset(contents(folder).items())


@pytest.mark.filterwarnings("ignore:The workload changed nothing")
@pytest.mark.parametrize("seed", range(int(os.environ.get("STORAGE_SIM_PROGRAMS", 6))))
def test_each_model_allows_the_states_of_the_one_before_and_none_after_a_full_sync(folder, seed):
    def run(folder, after_each=lambda: None):
        for step in program(seed):
            with suppress(OSError):
                step(folder)
            after_each()

    def workload(folder):
        run(folder)
        for path in [folder, *folder.rglob("*")]:
            sync(path)
        print("synced")

    real = shutil.copytree(folder, folder.parent / "real")
    prefixes = {frozen(real)}
    run(real, lambda: prefixes.add(frozen(real)))
    allowed = prefixes
    for model in ("kill", "ext4", "posix"):
        states = file_crash_states(folder, workload, model)
        found = [(frozen(state.folder), bool(state.marks)) for state in states]
        assert states.exhaustive
        assert len(set(found)) == len(found)
        assert [files for files, is_synced in found if is_synced] == [frozen(real)]
        now = {files for files, _ in found}
        assert now == allowed if model == "kill" else now >= allowed
        allowed = now
