"""Reading and marking one file of answers."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.errors import InputError
from storage_sim.labs.answers import read_answers, template
from storage_sim.labs.forms import Bits, Byte, Choice, Close, Sectors, Share, Time, Whole
from storage_sim.labs.marking import mark, total
from storage_sim.labs.topics import LABS
from tests.labs.sitting import filled_in, saved, variant

OUTCOME = Choice(("silent", "detected", "masked"))
TYPED = [
    (Whole("disk"), ["10", "010", "Disk 10", "10 disks", "10.", "= 10", "1e1"], 10),
    (Whole("read"), ["1 + 5 = 6", "6 of 200 reads", "6 (after parity)", "n = 6 reads"], 6),
    (Whole(), ["0", "None"], 0),
    (Whole("p|position"), ["P5", "position 5"], 5),
    (Whole("access"), ["7 Accesses"], 7),
    (Close(), ["0.0025", "~2.5e-3", "2.5 x 10^-3", "2.5\u00d710\u207b\u00b3", "1/400"], 0.0025),
    (Share(), ["0.25", "25%", "25 %", "about 25 percent", "1 in 4", "1/4"], 0.25),
    (Time(), ["2d", "48 Hours", "\u2248 2 days", "1d 24h", "T = 2 d"], 172800),
    (Bits(4), ["0011", "0 0 1 1", "0b0011", "0,0,1,1", ["0", "0", "1", "1"]], 3),
    (Byte(), ["0x1B", "1b", "1Bh", "0001 1011"], 27),
    (OUTCOME, ["Masked", "MASKED."], "masked"),
    (Sectors(), ["3, 4, 9", "9 4 3", "Sectors 3, 4 and 9", "3-4;9", ["9", "3", "4"]], {3, 4, 9}),
    (Sectors(), ["None", []], set()),
]


@pytest.mark.parametrize(("form", "spellings", "value"), TYPED)
def test_answers_as_people_type_them(form, spellings, value):
    assert [form.read(typed) for typed in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("form", "typed", "fix"),
    [
        (Whole(), "yes", "whole number"),
        (Whole("disk"), "3 or 4", "whole number"),
        (Whole(), "x = 3 or x = 4", "whole number"),
        (Sectors(), "a = 3 b = 4", "Write them as"),
        (Close(), "NaN", "a number"),
        (Close(), "1,000", "separator"),
        (Share(), "25", "Did you mean 25%"),
        (Time(), "5m", "minutes or months"),
        (Time(), "5", "needs a unit"),
        (Bits(4), "11", "leading zeros"),
        (Byte(), "255", "hex digits"),
        (OUTCOME, "maskd", "Did you mean 'masked'"),
        (Sectors(), "9-3", "Write them as"),
    ],
)
def test_doubtful_answers_are_refused_with_the_fix(form, typed, fix):
    with pytest.raises(ValueError, match=fix):
        form.read(typed)


def marks_of(tmp_path, paper, text, **options):
    submission = read_answers(saved(tmp_path / "a.yaml", text), type(paper.lab))
    assert submission.problems == ()
    return mark(paper, submission, **options)


@pytest.mark.parametrize("name", [lab.name for lab in LABS])
def test_right_answers_get_every_mark_and_wrong_ones_their_hints(tmp_path, name):
    paper = variant(name, 1)
    questions = paper.lab.questions
    assert total(marks_of(tmp_path, paper, filled_in(paper))) == (len(questions),) * 2
    wrong = {
        q.key: q.form.show(_other(paper.lab.solution.answers[q.key].value, q.form))
        for q in questions
    }
    for text in (filled_in(paper, **wrong), template(paper)):
        marks = marks_of(tmp_path, paper, text)[: len(questions)]
        assert [(m.points, m.hints) for m in marks] == [(0, (q.hint,)) for q in questions]


def _other(value, form):
    if isinstance(value, str):
        return next(option for option in form.options if option != value)
    if isinstance(value, frozenset):
        return set(form.options) - value or {"old"} if hasattr(form, "options") else value ^ {0}
    return value ^ 8 if isinstance(value, int) else value * 0.85


@pytest.mark.parametrize(("factor", "points"), [(0.981, 1), (1.019, 1), (0.979, 0), (1.021, 0)])
def test_the_tolerance_is_the_one_that_the_handout_states(tmp_path, factor, points):
    paper = variant("tmr", 1)
    assert paper.lab.questions[0].form.asks.endswith("within 2%")
    text = filled_in(paper, tmr_mttf=f"{paper.lab.mttf * 5 / 6 * factor * 8760} h")
    assert marks_of(tmp_path, paper, text)[0].points == points


PROSE = "Two reasons: luck, and #2:\n\t- the \u201cparity\u201d [sic\nsyndrome: not a key here"


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8-sig"),
        (str, "utf-16"),
        (lambda text: text.replace("\n", "\r\n"), "cp1252"),
        (lambda text: text.replace("lost_byte: ", "Lost-Byte:"), "utf-8"),
        (lambda text: text.replace("lab: hamming", "LAB:\u00a0Hamming"), "utf-8"),
    ],
)
def test_a_file_as_it_is_saved_gives_the_clean_result(tmp_path, change, encoding):
    paper = variant("hamming", 1)
    text = change(filled_in(paper, explanation=PROSE))
    submission = read_answers(saved(tmp_path / "a.yaml", text, encoding), LABS[0])
    assert (submission.problems, submission.explanation) == ((), PROSE)
    assert total(mark(paper, submission)) == (6, 6)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(
            {"format": 1, "lab": "hamming", "seed": 1, "syndrome": 4, "explanation": "a\nb"}
        ),
        "format: 1\nlab: hamming\nseed: 1\nsyndrome: #4 # sure\nexplanation: a\nb",
        "explanation: |\n  a\n  b\nformat: 1\nlab: hamming\nseed: 1\nsyndrome: 4\n",
        'format: 1\nlab: hamming\nseed: 1\nsyndrome: 4\nexplanation: "a\\nb"\n',
    ],
)
def test_other_layouts(tmp_path, text):
    submission = read_answers(saved(tmp_path / "a.yaml", text), LABS[0])
    assert (submission.answers, submission.explanation) == ({"syndrome": 4}, "a\nb")


def test_all_mistakes_are_reported_with_their_lines(tmp_path):
    text = "format: 1\nlab: hamming\nseed: 1\nsindrome: 3\nsurvival: 71\nSurvival: 1\nseed: 2\n"
    problems = read_answers(saved(tmp_path / "a.yaml", text), LABS[0]).problems
    assert [problem.line for problem in problems] == [4, 5, 6, 7]
    assert "Did you mean 'syndrome'" in problems[0].message


@pytest.mark.parametrize("slip", ["5.6y (R: 0.5)", "[3y", '"3y', "*3y", "3y\x1b", "{3y"])
def test_a_slip_in_the_yaml_costs_only_its_own_answer(tmp_path, slip):
    paper = variant("tmr", 1)
    text = filled_in(paper, break_even=slip, explanation=PROSE)
    submission = read_answers(saved(tmp_path / "a.yaml", text), type(paper.lab))
    line = text.split("\n").index(f"break_even: {slip}") + 1
    assert [(p.line, p.key) for p in submission.problems] == [(line, "break_even")]
    assert [m.key for m in mark(paper, submission) if not m.points] == ["break_even"]
    assert submission.explanation == PROSE


def test_stray_lines_and_indents_cost_nothing(tmp_path):
    text = "Mine!\nformat: 1\nlab: hamming\nseed: 1\n\n(see over\n\tsyndrome:4\nsurvival: [\n"
    submission = read_answers(saved(tmp_path / "a.yaml", text), LABS[0])
    assert (submission.owner, submission.answers) == (1, {"syndrome": 4})
    assert [problem.line for problem in submission.problems] == [1, 6, 8]


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("", "empty"),
        ("format: 2\nlab: hamming\nseed: 1", "Upgrade"),
        ("lab: hamming\nseed: 1", "'format: 1' is missing"),
        ("format: 1\nlab: raid\nseed: 1", "the lab 'raid'"),
        ("format: 1\nlab: hamming", "either 'seed' or 'student'"),
        ("format: 1\nlab: hamming\nseed: 1e300", "at most"),
        ("format: 1\nlab: hamming\nseed: !!python/name:os.getcwd x", "not allowed"),
    ],
)
def test_a_file_that_cannot_be_marked_is_refused(tmp_path, text, fix):
    with pytest.raises(InputError, match=fix):
        read_answers(saved(tmp_path / "a.yaml", text), LABS[0])


VALUES = st.text("019.,-e%x^/ []{}:#&*'\"|\n\tdyb\u00b2\u207b", max_size=12) | st.text(max_size=8)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(lab=st.sampled_from(LABS), data=st.data())
def test_any_file_gives_answers_or_a_refusal(tmp_path_factory, lab, data):
    paper = variant(lab.name, 1)
    keys = [q.key for q in paper.lab.questions] + ["explanation", "seed", "variant", "lab"]
    text = filled_in(paper, **data.draw(st.dictionaries(st.sampled_from(keys), VALUES, max_size=1)))
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_bytes(text.encode() + data.draw(st.binary(max_size=3)))
    try:
        points, out_of = total(mark(paper, read_answers(path, lab)))
        assert 0 <= points <= out_of
    except InputError as error:
        assert all(problem.source == str(path) for problem in error.problems)
