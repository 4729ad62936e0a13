"""Keys and explanations hold for every variant."""

import itertools
import re

import pytest

from storage_sim.labs import matrix, pages
from storage_sim.labs.lab import Run, against_luck
from storage_sim.labs.options import Options
from storage_sim.labs.topics import find_lab, layers
from storage_sim.labs.variant import practice
from tests.labs.sitting import variant
from tests.labs.test_topics import ending, numbers


@pytest.mark.parametrize(("chunk", "owner"), [(1, 1), (3, "ada"), (16, 2)])
@pytest.mark.parametrize("level", [0, 1, 4, 5, 6])
def test_raid_levels_and_chunks(level, chunk, owner):
    paper = variant("raid", owner, Options(level, chunk))
    lab, page = paper.lab, pages.handout(paper) + "\n" + pages.worked_answers(paper)
    text = " ".join(page.split())
    disks, parities = numbers(text, "# disks"), {0: 0, 4: 1, 5: 1, 6: 2}.get(level)
    count = numbers(text, "sectors 0 to # are written") + 1
    gaps = {*lab.decayed, *((lab.dead, stripe) for stripe in range(8 * chunk))}

    def place(sector):
        """The disk, the stripe and the first parity's disk."""
        row, index = divmod(sector // chunk, disks - parities)
        parity = (-1 - row) % disks if level > 4 else disks - parities
        return (parity + parities + index) % disks, row * chunk + sector % chunk, parity

    def missing(stripe):
        return sum((disk, stripe) in gaps for disk in range(disks))

    if level == 1:
        right = {
            "capacity": numbers(text, "each disk has # sectors"),
            "tolerated": disks - 1,
            "write_accesses": count * disks,
            "lost_sectors": {stripe for stripe in range(8) if missing(stripe) == disks},
            "degraded_accesses": disks - 1,
        }
    else:
        width = disks - parities
        disk, stripe, parity = place(numbers(text, "has sector #"))
        places = {sector: place(sector)[:2] for sector in range(8 * chunk * width)}
        lost = {s for s, at in places.items() if at in gaps and missing(at[1]) > parities}
        right = {"data_disk": disk, "lost_sectors": lost}
        if level == 0:
            reads = range(numbers(text, "of # reads failed"))
            failed = sum(place(sector)[0] == lab.dead for sector in reads)
            right |= {"stripe": stripe, "write_accesses": count, "failed_reads": failed}
        else:
            news = [len(range(offset, count, chunk)) + parities for offset in range(chunk)]
            cost = sum(new + min(new, disks - new) for new in news)
            right |= {"parity_disk": parity, "write_accesses": cost, "degraded_accesses": disks - 1}
            small = {"four": 4, "six": 6}[re.search(r": (\w+) accesses, however", text)[1]]
            assert lab.run.variables["accesses"] == {"no": small, "data": disks - 1, "parity": 1}
    assert {key: worked.value for key, worked in lab.solution.answers.items()} == right
    form = lab.loss_question("").form
    assert form.read(form.show(right["lost_sectors"])) == right["lost_sectors"] != set()
    assert ("Q" in text, "the parity" in text or "parities" in text) == (level == 6, level > 1)
    assert max(map(len, page.splitlines())) <= 80


def test_every_reason_in_the_layers_lab_fits_its_stack():
    for stack, fault in itertools.product(layers._TABLE + layers._WITH_GAPS, layers._FAULTS):
        reason, end = layers._reason(fault, stack), ending(stack, layers._FAULTS[fault][0])
        assert {layer for layer in matrix.LAYERS if layer in reason} <= set(stack)
        assert ("wrong bytes" in reason) == (end == "silent")
        assert bool(re.search("say so|gets the error|no good copy", reason)) == (end == "detected")
        assert "copy" not in reason or "durable" in stack
        assert "checksum" not in reason or "fail_fast" in stack


@pytest.mark.parametrize(("seen", "is_luck"), [(1, False), (2, True), (8, True), (9, False)])
def test_luck_is_the_two_sided_binomial_test(seen, is_luck):
    # Of ten fair coins, at most 1 is heads with a chance of 11/1024, and at most 2 with 56/1024.
    assert ("within luck" in against_luck(seen, 10, 0.5)) == is_luck


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("hamming", {"reads": {"good": 0}}),
        ("retries", {"failed": {"noise": 500, "spells": 0}}),
        ("scrubbing", {"lost": {"1min": 200, "21d": 200}}),
        ("tmr", {"lost": {"memoryless": 200, "wearing out": 0}}),
    ],
)
def test_an_unlucky_run_is_not_said_to_fit(name, variables):
    lab = practice(find_lab(name), 1).lab
    lab.run = Run("", variables)
    discussion = " ".join(lab.solution.discussion)
    assert ("fewer than 1 run in 20" in discussion, "within luck" in discussion) == (True, False)


@pytest.mark.parametrize("seed", range(6))
def test_the_coverage_lab_advises_what_its_figures_show(seed):
    lab = practice(find_lab("coverage"), seed).lab
    lab.run = Run("", {"lost": {lab.mirrors: 30, 12: 28 + seed}})
    text = " ".join(lab.solution.discussion[0].split())
    q, c, n = lab.failure, lab.covered, lab.mirrors

    def loss(n, c):
        return 1 - (1 - q + q * c) ** n + (q * c) ** n

    assert ("so the mirror is" in text) == (loss(n + 1, c) < loss(n, (1 + c) / 2))
    assert ("did not lose more" in text) == (seed <= 2)
