import math
from typing import Annotated, Literal

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import model_validator

from storage_sim.analysis.distributions import Bathtub, Exponential, Fixed, Gamma, Weibull
from storage_sim.errors import InputError
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.document import parse_document
from storage_sim.inputs.quantities import Count, Flag, PositiveCount, Probability, Rate, Size
from storage_sim.inputs.schema import Mistake, Section, choice, validate
from storage_sim.inputs.sweep import sweep_points


class Array(Section):
    raid: Literal[1, 5] = 5
    disks: PositiveCount = 4
    layout: Literal["left-symmetric", "right-symmetric"] = "left-symmetric"
    replace_after: TimeDistribution | Literal["never"] = "never"

    @model_validator(mode="after")
    def _enough_disks(self):
        if self.raid == 5 and self.disks < 3:
            raise Mistake("RAID 5 needs 3 disks.", "disks")
        return self


class Settings(Section):
    array: Array
    size: Size = 0
    seeds: tuple[Count, ...] = ()
    chance: Probability = 0
    rate: Rate = 0
    journal: Flag = False
    checksum: Annotated[str, choice("crc-32c", "crc-8")] = "crc-32c"


CLEAN = """\
array: {raid: 1, layout: right-symmetric, replace_after: {weibull: {shape: 2, scale: 1h}}}
size: 4TB
seeds: [1, 1e3]
chance: 1e-2
rate: 2/y
journal: true
checksum: crc-8
"""


def read(text):
    return validate(Settings, parse_document(text, "f"))


def problems(text):
    with pytest.raises(InputError) as caught:
        read(text)
    return [str(problem) for problem in caught.value.problems]


def test_any_letter_case_and_hyphens_give_the_clean_result():
    typed = CLEAN.upper().replace("T-S", "T_S").replace("E_A", "E-A").replace("CRC-8", "crc8")
    assert read(typed) == read(CLEAN)
    assert (read(typed).array.raid, read(typed).seeds) == (1, (1, 1000))


def test_an_empty_section_or_list_takes_its_defaults():
    assert read("array:\nseeds:") == Settings(array=Array())


def test_all_mistakes_come_at_once_in_plain_words():
    text = """\
array:
  disks: yes
  layout: left-symetric
  replace_after: 5
jornal: true
size: 1
size: 2
chance: 0
Chance: 0
seeds: 3
"""
    assert problems(text) == [
        "f, line 2: array.disks: Expected a whole number, such as 12, not 'yes'.",
        "f, line 3: array.layout: Cannot use 'left-symetric' here. Did you mean 'left-symmetric'?",
        "f, line 4: array.replace_after: A time needs a unit. Write 5s, 5h, 5d or 5y. "
        "Or write 'never'.",
        "f, line 5: jornal: Unknown key. Did you mean 'journal'?",
        "f, line 7: size: This key is given twice, first on line 6. Keep only one.",
        "f, line 9: Chance: This key is given twice, first as 'chance'. Keep only one.",
        "f, line 10: seeds: Expected a list, such as [a, b], not '3'.",
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("aray: {}", "aray: Unknown key. Did you mean 'array'?"),
        ("size: 1", "array: This key is missing. Add it."),
        ("array: {raid:5}", "array.raid:5: Unknown key. Put a space after the colon."),
        ("array: {disks: 2}", "array.disks: RAID 5 needs 3 disks."),
        ("array: {raid: 2}", "array.raid: Cannot use '2' here. Choose from: 1, 5."),
        (
            "array: {replace_after: {exponential: 0h}}",
            "array.replace_after.exponential: This must be more than 0.",
        ),
        (
            "array: {replace_after: {lognormal: {sigma: 1}}}",
            "array.replace_after.lognormal: Give either 'median' or 'mean'.",
        ),
    ],
)
def test_one_mistake_gives_one_problem(text, problem):
    assert problems(text) == [f"f, line 1: {problem}"]


def test_a_part_is_checked_with_its_full_key():
    with pytest.raises(InputError, match=r"line 3: a\.B\.disks: RAID 5"):
        validate(Array, parse_document("a:\n  B:\n    disks: 1"), at=("a", "b"))


@pytest.mark.parametrize(
    ("text", "distribution"),
    [
        ("2min", Fixed(120)),
        ("{Exponential: 1h}", Exponential(3600)),
        ("{weibull: {shape: 2, scale: 1h, location: 1s}}", Weibull(2, 3600, 1)),
        ("{gamma: {shape: 2, mean: 1h}}", Gamma(2, 3600)),
        (
            "{bathtub: {infant: {shape: .5, scale: 9s}, mttf: 8s, "
            "Wear-Out: {shape: 3, scale: 7s}}}",
            Bathtub(Weibull(0.5, 9), 8, Weibull(3, 7)),
        ),
    ],
)
def test_distributions_are_in_seconds(text, distribution):
    assert read(f"array: {{replace_after: {text}}}").array.replace_after == distribution


def test_a_lognormal_can_be_given_by_its_mean():
    time = read("array: {replace_after: {lognormal: {mean: 1h, sigma: 2}}}").array.replace_after
    assert time.median == pytest.approx(3600 / math.e**2)


def test_the_json_schema_takes_a_clean_file_and_refuses_a_bare_time():
    validator = jsonschema.Draft202012Validator(Settings.model_json_schema())
    assert validator.is_valid(yaml.safe_load(CLEAN))
    assert not validator.is_valid({"array": {"replace_after": 5}})
    assert not validator.is_valid({"array": {}, "jornal": True})


PIECES = [*"{}[],:-&*!|>'\"#%?.\n\t 0", ": ", "&a ", "*a", "<<: ", "\\u", "\nsweep: {size: [1]}"]


@settings(derandomize=True, max_examples=250, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 5),
            st.sampled_from(PIECES) | st.text(max_size=2),
        ),
        max_size=3,
    ),
    st.lists(st.sampled_from(["array", "seeds", "sweep", *".0=[]", "=1"]), max_size=5).map("".join),
)
def test_a_mangled_file_gives_a_result_or_a_placed_refusal(edits, setting):
    text = CLEAN
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    try:
        document = parse_document(text, "f").with_settings([setting] if "=" in setting else [])
        assert all(validate(Settings, point).array for _, point in sweep_points(document))
    except InputError as error:
        assert all(p.line or p.source == "--set" for p in error.problems)
        assert "pydantic" not in str(error)
