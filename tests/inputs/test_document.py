import json

import pytest

from storage_sim.errors import InputError
from storage_sim.inputs.document import Document, parse_document
from storage_sim.inputs.sweep import sweep_points

CAMPAIGN = parse_document(
    """\
seed: 7
stack:
  - raw
  - Durable: {raid: 5}
  - durable: {raid: 1}
  - fail-fast:
      Verify-Writes: yes
  - scrub
faults:
  - {kind: decay, rate: 1/y}
sweep:
  stack.scrub.every:
    - 1d
    - 2w
expect:
  operations.silent: 1
""",
    "c.yaml",
)


def refusal(function, *arguments):
    with pytest.raises(InputError) as caught:
        function(*arguments)
    return caught.value.problems


def read(text):
    return parse_document(text, "f").data


@pytest.mark.parametrize(
    "text",
    [
        "a:\n  b: 010\n  c: [no, ~]\n",
        "a:\r\n\xa0\xa0b:\xa0010\r\n\xa0\xa0c: [\u201cno\u201d, null]\r\n",
        "---\na: {b: !!int 010, c: ['no', ~]}\n---\n",
        json.dumps({"a": {"b": "010", "c": ["no", None]}}, indent="\t"),
        '{"a":{"b":"010","c":["no",null]}}',
    ],
)
def test_scalars_stay_text_however_the_file_is_laid_out(text):
    assert read(text) == {"a": {"b": "010", "c": ["no", None]}}


def test_json_escapes_are_read():
    data = {"name": "\N{FLOPPY DISK} é \\ud83d\\udcbe /"}
    assert read(json.dumps(data).replace("/", "\\/")) == data


def test_own_keys_win_over_merged_ones_and_earlier_merges_over_later():
    data = read("a: &a {x_y: 1, z: 1}\nb: &b {z: 2, w: 2}\nc: {<<: [*a, *b], X-Y: 3}")
    assert data["c"] == {"X-Y": "3", "z": "1", "w": "2"}


def test_lists_typed_without_spaces_are_lists():
    assert read("a: [1,2,100,200]") == {"a": ["1", "2", "100", "200"]}


def aliases_of_aliases(levels):
    rows = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(levels)]
    return "\n".join(["a0: &a0 x", *rows])


@pytest.mark.parametrize(
    ("text", "line", "fix"),
    [
        ("", 1, "empty"),
        ("# only a comment\n", 1, "empty"),
        ("seed:7", 1, "space after the colon"),
        ("a: 1\nb: 2\na: 3", 3, "twice, first on line 1"),
        ("a:\n\tb: 1", 2, "tabs"),
        ("a: 1\nb: {c: 1\nd: 2\n", 2, "Close each bracket"),
        ("a: 1\n  b: 2", 2, "indentation"),
        ("```yaml\na: 1\n```", 1, "Markdown fence"),
        ("a: > 5", 1, "in quotes"),
        ("a: {n: 1,000}", 1, "'1,000'"),
        ("a: [1,000]", 1, "'1,000'"),
        ("a: [0,5, 1,5]", 1, "'0,5'"),
        ("a: 1\nb: !!python/name:math.pi ''", 2, "tag"),
        ("a: &a [*a]", 1, "No anchor"),
        ("a: {<<: 1}", 1, "merged"),
        ("[a]: 1", 1, "must be a name"),
        ("a: 1\n---\nb: 2", 2, "second document"),
        ("a: 1\nb: \x1b", 2, "U+001B"),
        pytest.param("a: " + "[" * 100_000, 1, "limit of 40", id="nesting"),
        pytest.param(aliases_of_aliases(30), 7, "limit is 100,000", id="aliases"),
    ],
)
def test_refusals_give_the_line_and_the_fix(text, line, fix):
    (problem,) = refusal(read, text)
    assert (problem.source, problem.line) == ("f", line)
    assert fix in problem.message


@pytest.mark.parametrize(
    ("path", "line", "key"),
    [
        (("stack", 3, "fail_fast", "verify_writes"), 7, "stack.fail-fast.Verify-Writes"),
        (("stack", 3, "verify_writes"), 7, "stack.fail-fast.Verify-Writes"),
        (("stack", 4, "scrub", "every"), 8, "stack.scrub.every"),
        (("stack", 2, "durable", "raid"), 5, "stack.2.raid"),
        (("faults", 0, "decay", "rate"), 10, "faults.0.rate"),
        (("disk", "size"), 1, "disk.size"),
    ],
)
def test_a_problem_finds_its_line_and_key(path, line, key):
    problem = CAMPAIGN.problem(path, "")
    assert (problem.source, problem.line, problem.key) == ("c.yaml", line, key)


@pytest.mark.parametrize(
    ("setting", "path", "value"),
    [
        ("SEED = 8", ("seed",), "8"),
        ("disk.size=4TB", ("disk",), {"size": "4TB"}),
        ("stack.fail_fast.verify_writes=no", ("stack", 3), {"fail-fast": {"Verify-Writes": "no"}}),
        ("stack.scrub.every=1y", ("stack", 4), {"scrub": {"every": "1y"}}),
        ("stack.4.every=1y", ("stack", 4), {"scrub": {"every": "1y"}}),
        ("stack.4.Scrub.every=1y", ("stack", 4), {"scrub": {"every": "1y"}}),
        ("stack.2.raid=6", ("stack", 2), {"durable": {"raid": "6"}}),
        ("stack.2.durable.raid=6", ("stack", 2), {"durable": {"raid": "6"}}),
        ("faults.decay.rate=2/y", ("faults", 0), {"kind": "decay", "rate": "2/y"}),
        ("faults.0.lifetime={exponential: 1h}", ("faults", 0, "lifetime"), {"exponential": "1h"}),
        ("expect.operations.silent=> 0", ("expect",), {"operations.silent": "> 0"}),
    ],
)
def test_settings_reach_their_value_and_leave_the_original(setting, path, value):
    before = json.dumps(CAMPAIGN.data)
    assert CAMPAIGN.with_settings([setting]).get(*path) == value
    assert json.dumps(CAMPAIGN.data) == before


def test_a_set_value_is_blamed_on_the_option_and_its_neighbour_on_the_file():
    changed = CAMPAIGN.with_settings(["faults.0.rate=x"])
    assert str(changed.problem(("faults", 0, "rate"), "Bad.")) == "--set: faults.0.rate: Bad."
    assert changed.problem(("faults", 0, "kind"), "").line == 10


def test_every_bad_setting_is_reported():
    fixes = {
        "seed": "KEY=VALUE",
        "stack.durable.raid=6": "stack.1.raid or stack.2.raid",
        "stack.scrob.every=1d": "Did you mean 'scrub'",
        "faults.1.rate=1/y": "no item 1",
        "a..b=1": "not a key",
        "seed=[1": "Close each bracket",
    }
    problems = refusal(CAMPAIGN.with_settings, fixes)
    for problem, fix in zip(problems, fixes.values(), strict=True):
        assert problem.source == "--set"
        assert fix in problem.message


def test_a_mapping_keeps_its_python_values():
    class Mine:
        pass

    document = Document.from_mapping({"seed": 1, "stack": ("raw", Mine)})
    assert document.data == {"seed": 1, "stack": ["raw", Mine]}
    assert document.with_value("stack.mine.x", 2).data["stack"][1] == {Mine: {"x": 2}}


def test_a_mapping_that_contains_itself_is_refused():
    mapping = {}
    mapping["a"] = mapping
    assert "contains itself" in refusal(Document.from_mapping, mapping)[0].message


def test_a_sweep_gives_every_combination_with_parameters_as_typed():
    points = sweep_points(CAMPAIGN.with_settings(["sweep.seed=[010, 1e-3, True]"]))
    assert json.dumps([list(parameters.values()) for parameters, _ in points]) == json.dumps(
        [[every, seed] for every in ("1d", "2w") for seed in (10, 0.001, True)]
    )
    last = points[-1][1]
    assert "sweep" not in last.data
    assert last.data["stack"][4] == {"scrub": {"every": "2w"}}
    assert last.problem(("stack", 4, "scrub", "every"), "").line == 14


@pytest.mark.parametrize(
    ("setting", "parameters"),
    [
        ("sweep=", {}),
        ("stack.4.every=1y", {}),
        ("stack.scrub={every: 1y}", {}),
        ("sweep.stack.scrub.every=[1y]", {"stack.scrub.every": "1y"}),
        ("sweep.stack.4.every=[1y]", {"stack.4.every": "1y"}),
    ],
)
def test_a_setting_wins_over_the_sweep(setting, parameters):
    assert [p for p, _ in sweep_points(CAMPAIGN.with_settings([setting]))] == [parameters]


def test_a_setting_inside_a_swept_value_is_refused_rather_than_lost():
    document = parse_document("sweep: {disk: [{size: 1TB}]}")
    assert "overwrite" in refusal(document.with_settings, ["disk.size=2TB"])[0].message


@pytest.mark.parametrize(
    ("sweep", "fix"),
    [
        ([1], "keys with lists"),
        ({"a": 1}, "a list"),
        ({"a": []}, "one or more"),
        ({"a_b": [1], "A-B": [2]}, "same setting"),
        ({"a.b": [1], "a": [{}]}, "Put it first"),
        ({"sweep.a": [1]}, "cannot be swept"),
        (dict.fromkeys("abc", range(1000)), "1,000,000,000 points"),
    ],
)
def test_bad_sweeps_are_refused(sweep, fix):
    assert fix in refusal(sweep_points, Document.from_mapping({"sweep": sweep}))[0].message


def test_many_points_of_a_large_document_are_refused_with_the_estimate():
    document = Document.from_mapping({"big": range(1000), "sweep": {"seed": range(6000)}})
    assert "6,000,000 values" in refusal(sweep_points, document)[0].message


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("seed: 1\ntrials:2\nstack: [raw]\n", [2]),
        ("trials:2\n\n# so\nseed: 1\nname:x\n", [1, 5]),
        ("disk:\n  sectors:2\n  sector_size: 512\n", [2]),
        ("seed: 1\ntrials 2\n\nstack: [raw]\n", [2]),
    ],
)
def test_a_key_without_its_colon_and_space_is_reported_on_its_own_line(text, lines):
    problems = refusal(read, text)
    assert [problem.line for problem in problems] == lines
    assert "colon" in problems[0].message
