"""What students and instructors do, for the tests of the labs."""

import re
from functools import cache
from pathlib import Path

from storage_sim.labs.answers import template
from storage_sim.labs.options import DEFAULT
from storage_sim.labs.roster import student_called
from storage_sim.labs.topics import find_lab
from storage_sim.labs.variant import graded, practice

SECRET = "correct horse battery staple"
ROSTERS = Path(__file__).with_name("rosters")


@cache
def variant(name, owner, options=DEFAULT):
    """From a seed or a student's id. Kept, so that each is solved once."""
    if isinstance(owner, int):
        return practice(find_lab(name), owner, options)
    return graded(find_lab(name), student_called(owner), SECRET, options)


def filled_in(variant, /, **changes):
    """The template with the right answers, but for `changes`."""
    lab, text = variant.lab, template(variant)
    right = {q.key: q.form.show(lab.solution.answers[q.key].value) for q in lab.questions}
    for key, value in (right | changes).items():
        text, found = re.subn(f"(?m)^{key}: .*$", lambda _, line=f"{key}: {value}": line, text)
        assert found == 1, key
    return text


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path
