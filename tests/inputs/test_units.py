import contextlib
import math
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.inputs import units

READ = {
    units.parse_duration: {
        "365 Days": 31_536_000,
        "1y": 8760 * 3600,
        "1mo": 730 * 3600,
        "1h 30min": 5400,
        "1.5\xa0H": 5400,
        "1e5h": 3.6e8,
        "250µs": 250e-6,
        "3ns": 3e-9,
        "0": 0,
        timedelta(weeks=2): 1_209_600,
    },
    units.parse_size: {"4TB": 4 * 10**12, "1.5 kib": 1536, "512": 512, 4096: 4096, "1e3": 1000},
    units.parse_rate: {"36/h": 0.01, "1/2s": 0.5, "36 Per Hour": 0.01, "50% / s": 0.5, 0: 0},
    units.parse_throughput: {"100MB/s": 1e8, "60 KiB per minute": 1024},
    units.parse_probability: {"1.1 %": 0.011, "1e-6": 1e-6, "1/4": 0.25, 1: 1},
    units.parse_number: {"010": 10, "\u22122.5": -2.5, ".5": 0.5, "1E3": 1000},
    units.parse_count: {"010": 10, "1e6": 10**6, "1_000": 1000, "0x1021": 4129, 2**64: 2**64},
    units.parse_flag: {"Yes": True, "OFF": False, True: True},
}
REFUSED = {
    units.parse_duration: {
        "5m": "5min or 5mo",
        "5": "needs a unit",
        5: "needs a unit",
        "-1h": "negative",
        "1,5h": "separator",
        "3 fortnights": "not a unit of time",
        "1h-5min": "Expected a time",
        "1e999y": "out of range",
    },
    units.parse_size: {"4T": "4TB or 4TiB", "0.5": "whole number", "4 sectors": "not a unit"},
    units.parse_rate: {"2": "2/y", "2/m": "minutes or months", "1/0h": "Expected a rate"},
    units.parse_throughput: {"6Gb/s": "bits or bytes", "100/s": "100MB/s", "100MB": "100MB/s"},
    units.parse_probability: {"70": "Did you mean 70%", "101%": "0 to 1", "-0.1": "0 to 1"},
    units.parse_number: {
        "yes": "a number",
        True: "a number",
        "NaN": "a number",
        math.inf: "a number",
        "1,000": "separator",
        "1 000": "separator",
        "10⁶": "a number",
        "1/0": "a number",
        "1e-999": "out of range",
        None: "an empty value",
    },
    units.parse_count: {"2.5": "whole", "-1": "negative"},
    units.parse_flag: {"maybe": "true or false"},
}


def cases(table):
    return [(parse, *case) for parse, examples in table.items() for case in examples.items()]


@pytest.mark.parametrize(("parse", "typed", "value"), cases(READ))
def test_quantities_as_people_type_them(parse, typed, value):
    assert parse(typed) == value


@pytest.mark.parametrize(("parse", "typed", "fix"), cases(REFUSED))
def test_refusals_give_the_fix(parse, typed, fix):
    with pytest.raises(ValueError, match=fix):
        parse(typed)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.sampled_from([*"019.e-+/%_ ,", "h", "MB", "per", "e999", "0x"])).map("".join)
    | st.text()
    | st.floats()
)
def test_any_value_gives_a_finite_number_or_a_refusal(value):
    for parse in READ:
        with contextlib.suppress(ValueError):
            assert math.isfinite(parse(value))


def test_formats_are_short_and_read_back():
    times = {0: "0 s", 0.002: "2 ms", 90: "1.5 min", 129_600: "36 h", 3.1536e16: "1e+09 y"}
    for seconds, text in times.items():
        assert (units.format_duration(seconds), units.parse_duration(text)) == (text, seconds)
    for size, text in {512: "512 B", 4096: "4 KiB", 4 * 10**12: "4 TB", 1500: "1.5 kB"}.items():
        assert (units.format_size(size), units.parse_size(text)) == (text, size)
