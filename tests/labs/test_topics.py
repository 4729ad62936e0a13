"""Each lab's answers, against a calculation from what its handout says."""

import itertools
import json
import math
import re
from functools import reduce
from operator import xor
from pathlib import Path

import pytest

from storage_sim.labs import matrix, pages
from storage_sim.labs.answers import template
from storage_sim.labs.figures import traced_read
from storage_sim.labs.lab import run_own_source
from storage_sim.labs.roster import student_called
from storage_sim.labs.topics import LABS, layers
from storage_sim.labs.variant import graded, practice
from tests.labs.sitting import SECRET, variant

NAMES = [lab.name for lab in LABS]
FEW = [1, 2, "ada"]
MANY = [*range(1, 5), "ada", "bob"]
DAY, YEAR = 86400, 365 * 86400


def sit(name, owner):
    """The handout on one line, and the worked answers."""
    paper = variant(name, owner)
    answers = {key: worked.value for key, worked in paper.lab.solution.answers.items()}
    return " ".join(pages.handout(paper, saved=True).split()), answers


def numbers(handout, pattern):
    """The numbers that stand where `pattern` has a #."""
    found = re.search(re.escape(pattern).replace(r"\#", r"(\d+(?:\.\d+)?)"), handout)
    values = [float(text) if "." in text else int(text) for text in found.groups()]
    return values[0] if len(values) == 1 else values


def likely(count, trials, chance):
    return abs(count - trials * chance) <= 4 * math.sqrt(trials * chance * (1 - chance)) + 1


@pytest.mark.parametrize("owner", MANY)
def test_hamming(owner):
    handout, answers = sit("hamming", owner)
    survivors = re.search(r"others are (\d+), (\d+) and (\d+)", handout).groups()
    assert answers["lost_byte"] == reduce(xor, (int(bits, 2) for bits in survivors))
    data = re.search(r"Encode the data (\d{11})", handout)[1]
    places = [15, 14, 13, 12, 11, 10, 9, 7, 6, 5, 3]
    assert answers["check_bits"] == reduce(xor, itertools.compress(places, map(int, data)))
    word = re.search(r"arrives as (\d{15})", handout)[1]
    assert answers["syndrome"] == reduce(xor, itertools.compress(range(15, 0, -1), map(int, word)))
    assert answers["miscorrected"] == xor(*numbers(handout, "positions # and # both"))
    flips = numbers(handout, "word. # bits of the sector")
    chance = math.comb(64, flips) * 64**flips / math.comb(4096, flips)
    assert answers["survival"] == pytest.approx(chance)
    assert likely(answers["good_reads"], 200, chance)
    assert variant("hamming", owner).lab.run.variables["reads"]["wrong"] == 0


def ending(stack, story):
    if "fail_fast" not in stack or "still fits" in story or "buffer" in story:
        return "detected" if "end_to_end" in stack else "silent"
    if "Noise" in story:
        masked = "careful" in stack or "durable" in stack
    elif "two weeks" in story:
        masked = "scrub" in stack
    else:
        masked = "durable" in stack and "Every copy" not in story
    return "masked" if masked else "detected"


@pytest.mark.filterwarnings("error")
def test_every_case_of_the_layers_lab_follows_from_its_handout():
    for stack, (fault, (story, _)) in itertools.product(layers._WITH_GAPS, layers._FAULTS.items()):
        settings = [{layer: matrix.LAYERS[layer]} for layer in stack]
        assert matrix.outcome(settings, matrix.ROWS[fault][0]) == ending(stack, story)


@pytest.mark.parametrize("owner", MANY)
def test_layers(owner):
    handout, answers = sit("layers", owner)
    cases = re.findall(r"The stack is ([^.]+)\. ([^.]+)\. How does it end", handout)
    assert [answers[f"case_{n}"] for n in range(1, 5)] == [ending(*case) for case in cases]
    decayed = numbers(handout, "durable has # copies") - 1
    noisy = 1 if "the first attempt." in handout else numbers(handout, "the first # attempts")
    needed = decayed * numbers(handout, "up to # attempts") + noisy + 1
    assert (answers["reads_needed"], answers["reads_made"]) == (needed, needed + decayed)


def test_a_trace_shows_each_access_that_the_disks_counted_and_then_lets_go():
    disk = run_own_source(variant("layers", 1).lab._damage()).variables["disk"]
    trace, raw = traced_read(disk, 5), disk.summary()["layers"]["raw"]
    assert (trace.count("raw.get"), trace.count("raw.put")) == (raw["reads"], raw["writes"])
    assert trace.startswith("durable.get(5)\n|  careful.get(5) on disk 0\n")
    assert trace.endswith("\n<- 512 bytes")
    assert "get" not in vars(disk._machine.stack.top)


@pytest.mark.parametrize("owner", MANY[2:6])
def test_retries(owner):
    handout, answers = sit("retries", owner)
    bad = [int(n) for n in re.findall(r"\d+", re.search("bad spots at ([^:]+):", handout)[1])]
    good = [s for s in range(32, numbers(handout, "spares 32 to #") + 1) if s not in bad]
    needy = [sector for sector in bad if sector < 32]
    assert answers["failed_writes"] == set(needy[len(good) :]) != set()
    assert answers["moved_to"] == good[needy.index(numbers(handout, "data of sector #"))]
    p, tries = numbers(handout, "chance of #%") / 100, numbers(handout, "up to # attempts")
    assert answers["read_failure"] == pytest.approx(p**tries)
    assert answers["mean_attempts"] == pytest.approx((1 - p**tries) / (1 - p))
    assert likely(answers["noise_failures"], 1000, p**tries)
    assert likely(answers["spell_failures"], 1000, p)


@pytest.mark.parametrize("owner", MANY)
def test_raid(owner):
    handout, answers = sit("raid", owner)
    disks = numbers(handout, "each of # disks")
    stripe, index = divmod(numbers(handout, "has sector # itself"), disks - 1)
    parity = (-1 - stripe) % disks
    assert (answers["parity_disk"], answers["data_disk"]) == (parity, (parity + 1 + index) % disks)
    count = numbers(handout, "sectors 0 to # are written") + 1
    assert answers["write_accesses"] == min(count + 1, disks - 1 - count) + count + 1
    assert answers["degraded_accesses"] == disks - 1
    lost = set()
    page = pages.handout(variant("raid", owner), saved=True)
    for number, row in re.findall(r"(?m)^    stripe (\d) (.*)$", page):
        gaps = [d for d in range(disks) if re.search(r"[#\[]", row[6 * d : 6 * d + 6])]
        indexes = [(gap + int(number)) % disks for gap in gaps if len(gaps) > 1]
        lost |= {int(number) * (disks - 1) + i for i in indexes if i != disks - 1}
    assert answers["lost_sectors"] == lost != set()


@pytest.mark.parametrize("owner", FEW)
def test_scrubbing(owner):
    handout, answers = sit("scrubbing", owner)
    disks, period = numbers(handout, "RAID 5 of # disks"), numbers(handout, "every # days")
    daily, since = numbers(handout, "times, # a year") / 365, numbers(handout, "dies # days after")
    assert answers["mean_latency"] == period * DAY / 2
    assert answers["latent_sectors"] == pytest.approx(disks * daily * period / 2)

    def loss(days):
        return 1 - math.exp(-daily * days) ** (disks - 1)

    assert answers["loss_chance"] == pytest.approx(loss(since))
    assert 100 * loss(answers["longest_period"] / DAY) == pytest.approx(numbers(handout, "most #%"))
    assert likely(answers["quick_losses"], 200, loss(since))
    assert likely(answers["slow_losses"], 200, loss(since + 21))


@pytest.mark.parametrize("owner", MANY)
def test_write_hole(owner):
    handout, answers = sit("write-hole", owner)
    *old, new = (int(byte, 16) for byte in re.findall("0x..", handout)[:4])
    other = int(re.search(r"bytes\(\[(0x..)\]\)", handout)[1], 16)
    was, bystander = (old[numbers(handout, text)] for text in ("to sector #.", "writing sector #:"))
    assert answers == {
        "parity": reduce(xor, old),
        "bystander": bystander ^ was ^ new,
        "written": was,
        "resynced_parity": reduce(xor, old) ^ was ^ new,
        "with_resync": bystander ^ was ^ other,
        "with_journal": bystander,
    }


@pytest.mark.parametrize("owner", FEW)
def test_tmr(owner):
    handout, answers = sit("tmr", owner)
    mttf, mission = numbers(handout, "(MTTF) of # years"), numbers(handout, "mission of # years")
    mttr = numbers(handout, "refilled in # hours") / 8760

    def failure(r):
        return (1 - r) ** 3 + 3 * r * (1 - r) ** 2

    assert answers["tmr_mttf"] == pytest.approx(5 / 6 * mttf * YEAR)
    assert answers["mission_failure"] == pytest.approx(failure(math.exp(-mission / mttf)))
    even = math.exp(-answers["break_even"] / YEAR / mttf)
    assert failure(even) == pytest.approx(1 - even) == 0.5
    assert answers["repaired_mttf"] / YEAR == pytest.approx(mttf**2 / (6 * mttr) + 5 / 6 * mttf)
    assert answers["repaired_mttf"] / YEAR == pytest.approx(mttf**2 / (6 * mttr), rel=0.02)
    assert likely(answers["memoryless"], 200, answers["mission_failure"])
    worn = math.exp(-((mission / mttf * math.gamma(1.25)) ** 4))
    assert likely(answers["wearing_out"], 200, failure(worn))


@pytest.mark.parametrize("owner", FEW)
def test_coverage(owner):
    handout, answers = sit("coverage", owner)
    q, c = numbers(handout, "q = #%") / 100, numbers(handout, "c = #%") / 100
    mirrors = numbers(handout, "on # mirrors")

    def loss(n):
        return 1 - sum(math.comb(n, k) * (q * c) ** k * (1 - q) ** (n - k) for k in range(n))

    assert answers["perfect_loss"] == pytest.approx(q**mirrors)
    assert answers["real_loss"] == pytest.approx(loss(mirrors))
    assert answers["best_mirrors"] == min(range(1, 40), key=loss)
    assert likely(answers["few_losses"], 200, loss(mirrors))
    assert likely(answers["many_losses"], 200, loss(12))


@pytest.mark.parametrize("owner", FEW)
def test_checkpoints(owner):
    handout, answers = sit("checkpoints", owner)
    c, m, r = (numbers(handout, f"{name} = # seconds") for name in "CMr")

    def recovery(t):  # A memoryless failure in a period of t + c, by the midpoint rule.
        times = [(t + c) * (step + 0.5) / 2000 for step in range(2000)]
        weights = [math.exp(-time / m) for time in times]
        return 0.2 + r * sum(min(x, t) * w for x, w in zip(times, weights, strict=True)) / sum(
            weights
        )

    def lost(t):
        working = (1 - math.exp(-t / m)) / (1 - math.exp(-(t + c) / m))
        return 1 - m * working / (m + recovery(t))

    assert answers["recovery_time"] == pytest.approx(recovery(20), rel=1e-4)
    assert answers["lost_share"] == pytest.approx(lost(20), rel=1e-4)
    best = answers["best_interval"]
    assert lost(best) < min(lost(best * 0.98), lost(best * 1.02))
    assert answers["lost_at_20"] == pytest.approx(lost(20), rel=0.6)
    worked = variant("checkpoints", owner).lab.solution.answers
    assert worked["best_interval"].accepted[1] == pytest.approx(math.sqrt(2 * c * m / r))
    assert worked["lost_share"].accepted[1] == pytest.approx(c / 20 + (0.2 + 10 * r) / m)


@pytest.mark.parametrize("owner", MANY)
def test_own_layer(owner):
    handout, answers = sit("own-layer", owner)
    assert answers["reads"] == numbers(handout, "spoils # reads") + 1
    bits, millions = numbers(handout, "only # bits of checksum. Of # million")
    assert answers["escapes"] == millions * 10**6 / 2**bits
    assert answers["skeleton_passes"] == 7
    report = run_own_source(variant("own-layer", owner).lab.model_answer()).variables["report"]
    assert report, str(report)


@pytest.mark.parametrize("name", NAMES)
def test_pages_are_ascii_in_80_columns_and_answers_vary(name):
    papers = [variant(name, owner) for owner in FEW]
    for paper in papers:
        text = "\n".join([pages.handout(paper, saved=False), pages.worked_answers(paper)])
        assert text.isascii()
        assert [line for line in f"{text}\n{template(paper)}".split("\n") if len(line) > 80] == []
    assert len({repr(sit(name, owner)[1]) for owner in FEW}) == len(FEW)


@pytest.mark.parametrize("lab", LABS, ids=NAMES)
def test_a_handout_is_made_without_the_answers(lab):
    paper = practice(lab, 7)
    pages.handout(paper, saved=False), template(paper)
    assert not {"solution", "run"} & set(vars(paper.lab))


@pytest.mark.parametrize("lab", LABS, ids=NAMES)
def test_no_seed_sets_a_graded_question(lab):
    def asked(papers):
        forms = {tuple((q.key, q.form.asks) for q in paper.lab.questions) for paper in papers}
        assert forms == {tuple((q.key, q.form.asks) for q in practice(lab, 0).lab.questions)}
        # These two settings are the same for all, and slow to draw.
        fixed = lab.name in ("layers", "hamming")
        settings = [() if fixed else tuple(paper.lab.setting()) for paper in papers]
        pairs = zip(settings, papers, strict=True)
        return {(setting, q.text) for setting, paper in pairs for q in paper.lab.predictions()}

    students = [graded(lab, student_called(f"s{n}"), SECRET) for n in range(40)]
    assert not asked(students) & asked([practice(lab, seed) for seed in range(100)])


def test_a_variant_follows_the_secret_and_the_student_in_any_spelling():
    def fingerprint(student, secret=SECRET):
        return graded(LABS[0], student_called(student), secret).fingerprint

    assert fingerprint("Zo\u00eb  Li") == fingerprint("zoe\u0308 li")
    assert len({fingerprint("ada"), fingerprint("bob"), fingerprint("ada", SECRET + "!")}) == 3


RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))
"""Written by release 0.1.0. Never make it again."""


@pytest.mark.parametrize("paper", RELEASED)
def test_a_released_handout_has_the_same_right_answers(paper):
    name, owner = paper.split()
    now = variant(name, int(owner) if owner.isdigit() else owner)
    assert now.fingerprint == RELEASED[paper]["variant"]
    assert now.lab.solution.answers.keys() == RELEASED[paper]["answers"].keys()
    for key, worked in now.lab.solution.answers.items():
        for value, was in zip(worked.accepted, RELEASED[paper]["answers"][key], strict=True):
            assert value == (set(was) if isinstance(was, list) else pytest.approx(was)), key
