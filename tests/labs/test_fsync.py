"""The fsync lab's key, against the rules that its handout states and against the real kit."""

import itertools
import re
import shutil

import pytest

from storage_sim.labs import pages
from storage_sim.labs.forms import Choices
from storage_sim.labs.lab import run_own_source
from storage_sim.labs.topics.fsync import Fsync
from storage_sim.labs.variant import practice

BY_BUG = {
    tuple((step.verb, step.name) for step in paper.lab.steps): paper
    for paper in (practice(Fsync, seed) for seed in range(200))
}


class Program:
    """The handout's code, with each step that no fsync has saved kept, lost or spoiled."""

    def __init__(self, handout):
        source = re.search(r"(?s)    OLD, NEW.*?\n\n(?=A write)", handout)[0]
        self.names = run_own_source(re.sub("(?m)^    ", "", source)).variables
        self.steps = [
            (verb, re.findall('"(.*?)"', rest) or ["folder"], re.findall(r", (\d+),", rest))
            for verb, rest in re.findall(r"(\w+)\((.*)\) +# \d", source)
        ]

    def found(self, steps, power_fails=True):
        fates = []
        for number, (verb, words, _) in enumerate(steps):
            saved_by = ("fsync", words[:1] if verb == "write" else ["folder"], [])
            is_safe = not power_fails or verb in ("fsync", "print") or saved_by in steps[number:]
            fates.append(["kept"] if is_safe else ["kept", "lost", "garbage"])
        words = {self.names["OLD"]: "old", self.names["NEW"]: "new"}
        states = (self.files(steps, each) for each in itertools.product(*fates))
        return {words.get(self.names["recover"](files), "broken") for files in states}

    def files(self, steps, fates):
        in_memory = {name: bytearray(data) for name, data in self.names["BEFORE"].items()}
        on_disk = dict(in_memory)
        for (verb, words, offset), fate in zip(steps, fates, strict=True):
            name = words[0]
            if verb == "create":
                in_memory[name] = bytearray()
            if verb == "write":
                file, start, data = in_memory[name], int(offset[0]), words[1].encode()
                if fate == "kept" or (fate == "garbage" and start == len(file)):
                    file[start : start + len(data)] = data if fate == "kept" else b"?" * len(data)
            elif fate == "kept" and verb == "create":
                on_disk[name] = in_memory[name]
            elif fate == "kept" and verb in ("rename", "remove") and name in on_disk:
                file = on_disk.pop(name)
                on_disk |= dict.fromkeys(words[1:], file)
        return {name: bytes(data) for name, data in on_disk.items()}

    def is_safe(self, steps):
        prefixes = (steps[:done] for done in range(len(steps) + 1))
        return all(
            self.found(done) <= ({"new"} if ("print", ["saved"], []) in done else {"old", "new"})
            for done in prefixes
        )


def test_seeds_reach_every_missing_fsync_of_the_five_programs():
    assert len(BY_BUG) == 2 + 2 + 3 + 5 + 3


@pytest.mark.parametrize("paper", BY_BUG.values(), ids=lambda paper: str(paper.owner))
def test_the_key_follows_from_the_handout(paper, monkeypatch):
    monkeypatch.setenv("PATH", "")  # no strace
    handout, answers = pages.handout(paper), paper.lab.solution.answers
    program = Program(handout)
    steps = program.steps
    killed, cut = map(int, re.findall(r"just after step (\d+)", handout))
    assert answers["after_kill"].value == program.found(steps[:killed], power_fails=False)
    assert answers["after_cut"].value == program.found(steps[:cut])
    assert answers["after_end"].value == program.found(steps)
    assert not program.is_safe(steps)
    name = answers["fsync_of"].value
    mends = [
        done
        for done in range(1, len(steps) + 1)
        if program.is_safe([*steps[:done], ("fsync", [name], []), *steps[done:]])
    ]
    assert answers["fsync_after"].accepted == mends
    key = pages.worked_answers(paper)
    assert max(map(len, (handout + "\n" + key).splitlines())) <= 80
    key = " ".join(key.split())
    assert re.search(f"an fsync of (the )?{name} is missing", key)
    assert "kill: 0 of" in key
    assert ("Nor can ext4" in key) == ("ext4: 0 of" in key)
    assert name == "folder" or "Nor can ext4" not in key


@pytest.mark.skipif(not shutil.which("strace"), reason="Recording a program needs strace.")
def test_the_real_kit_sees_the_bug_and_then_the_mend(capsys):
    lab = next(paper.lab for steps, paper in BY_BUG.items() if steps[0] == ("create", "temp"))
    answers = lab.solution.answers
    path = "folder" if (name := answers["fsync_of"].value) == "folder" else f"folder / {name!r}"
    line = f"# {answers['fsync_after'].value}\n"
    printed = []
    for source in (lab.program(), lab.program().replace(line, f"{line}    fsync({path})\n")):
        exec(source, {})
        printed.append(capsys.readouterr().out.rstrip())
    assert printed[0] == lab.run.output
    assert printed[1].count(": 0 of") == 3


@pytest.mark.parametrize("typed", ["old, new", "New or old.", "old/new", ["new", "old"]])
def test_several_choices_as_they_are_typed(typed):
    assert Choices(("old", "new", "broken")).read(typed) == {"old", "new"}


def test_the_missing_fsync_may_be_written_as_the_call():
    questions = practice(Fsync, 5).lab.predictions()
    (form,) = (question.form for question in questions if question.key == "fsync_of")
    typed = ['fsync(folder / "right")', "folder/right", "fsync(folder)", "The directory.", "log"]
    assert [form.read(text) for text in typed] == ["right", "right", "folder", "folder", "log"]
    with pytest.raises(ValueError, match="Expected"):
        form.read("left and right")
