"""Numbers and quantities as people type them. A `parse_` function raises ValueError with the fix.

Arithmetic is decimal until the end, so that `1.1%` and `0.011` are the same float.
"""

import math
import numbers
import re
import unicodedata
from datetime import timedelta
from decimal import Decimal

from storage_sim.inputs.names import quoted

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365 * DAY

_TIME_UNITS = {
    spelling: Decimal(seconds)
    for spellings, seconds in {
        "ns nanosecond nanoseconds": "1e-9",
        "us \u03bcs microsecond microseconds": "1e-6",
        "ms msec millisecond milliseconds": "1e-3",
        "s sec secs second seconds": "1",
        "min mins minute minutes": "60",
        "h hr hrs hour hours": "3600",
        "d day days": "86400",
        "w wk wks week weeks": "604800",
        "mo month months": "2628000",
        "y yr yrs year years": "31536000",
    }.items()
    for spelling in spellings.split()
}
_SIZE_UNITS = {"": 1, "b": 1, "byte": 1, "bytes": 1} | {
    spelling: base**power
    for base, infix, words in [
        (1000, "", "kilo mega giga tera peta exa"),
        (1024, "i", "kibi mebi gibi tebi pebi exbi"),
    ]
    for power, word in enumerate(words.split(), 1)
    for spelling in (f"{word[0]}{infix}b", f"{word}byte", f"{word}bytes")
}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"[+-]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]{{1,4}})?"
_QUANTITY = re.compile(rf"({_NUMBER}) ?([^\W\d_]*|%)")
_TIME_TERM = re.compile(rf" ?({_NUMBER}) ?([^\W\d_]+)")
_PER = re.compile(r" ?/ ?| per ")
_LONGEST_TEXT = 200


def parse_number(value: object) -> float:
    """A finite number: `12`, `-0.5`, `1e-6`, `1/3`."""
    return _finite(_fraction(value, "a number, such as 12, 0.5 or 1e-6"), value)


def parse_count(value: object) -> int:
    """A whole number from 0 up: `12`, `010`, `1_000`, `1e6`, `0x1021`."""
    expected = "a whole number, such as 12"
    if re.fullmatch("0x[0-9a-f]+", text := _text(value, expected)):
        return int(text, 16)
    number = _fraction(value, expected)
    if number != number.to_integral_value():
        raise _unexpected(value, expected)
    _not_negative(number, value)
    return int(number)


def parse_probability(value: object) -> float:
    """A number from 0 to 1: `0.01`, `1e-2`, `1%`, `1/100`."""
    number = _fraction(value, "a probability, such as 0.01, 1e-2 or 1%", percent=True)
    if not 0 <= number <= 1:
        fix = f" Did you mean {number}%?" if 1 < number <= 100 and "%" not in str(value) else ""
        raise ValueError(f"A probability lies from 0 to 1 (100%), not at {quoted(value)}.{fix}")
    return _not_negative(number, value)


def parse_flag(value: object) -> bool:
    """True, yes or on; false, no or off."""
    if (text := _text(value, "true or false")) not in _FLAGS:
        raise _unexpected(value, "true or false")
    return _FLAGS[text]


def parse_duration(value: object) -> float:
    """Seconds, from `90min`, `365 Days`, `1h 30min`, a bare 0 or a timedelta."""
    if isinstance(value, timedelta):
        return _not_negative(Decimal(value.total_seconds()), value)
    expected = "a time, such as 90min, 12h or 10y"
    text = _text(value, expected)
    if re.fullmatch(_NUMBER, text):
        if _not_negative(Decimal(text), value):
            raise ValueError(f"A time needs a unit. Write {text}s, {text}h, {text}d or {text}y.")
        return 0.0
    return _not_negative(_seconds(text, value, expected), value)


def parse_size(value: object) -> int:
    """Bytes, from `4TB`, `1.5 GiB` or a bare whole number."""
    expected = "a size, such as 4096, 64MiB or 4TB"
    size = _bytes(_text(value, expected), value, expected)
    _not_negative(size, value)
    if size != size.to_integral_value() and size < 1024:
        raise ValueError(f"{quoted(value)} is not a whole number of bytes. Add a unit, such as TB.")
    return int(size)


def parse_rate(value: object) -> float:
    """Events a second, from `2/y`, `1/2w`, `2 per year`, `1.5%/y` or a bare 0."""
    expected = "a rate, such as 2/y, 10/d or 1/2w"
    text = _text(value, expected)
    if re.fullmatch(_NUMBER, text):
        if Decimal(text):
            raise ValueError(f"A rate needs a unit of time. Write {text}/h, {text}/d or {text}/y.")
        return 0.0
    amount, seconds = _per_time(text, value, expected)
    number, unit = _split(amount, value, expected)
    if unit not in ("", "%"):
        raise _unexpected(value, expected)
    return _not_negative(number / (100 if unit else 1) / seconds, value)


def parse_throughput(value: object) -> float:
    """Bytes a second, from `100MB/s` or `1 TiB per day`."""
    expected = "a size over a time, such as 100MB/s"
    amount, seconds = _per_time(_text(value, expected), value, expected)
    if re.search(r"[MGT]b ?/", str(value)):
        raise ValueError(f"{quoted(value)} could be bits or bytes. Give bytes, such as 100MB/s.")
    if re.fullmatch(_NUMBER, amount) and Decimal(amount):
        raise _unexpected(value, expected)
    return _not_negative(_bytes(amount, value, expected) / seconds, value)


def format_duration(seconds: float, figures: int = 3) -> str:
    """A time in a unit that suits it, such as `36 h` or `2.5 y`."""
    if not math.isfinite(seconds):
        return "forever" if seconds > 0 else "undefined"
    for unit, least in [("y", 1), ("d", 2), ("h", 1), ("min", 1), ("s", 1), ("ms", 1), ("us", 1)]:
        if abs(number := seconds / float(_TIME_UNITS[unit])) >= least:
            return f"{_rounded(number, figures)} {unit}"
    return f"{_rounded(seconds * 1e9, figures)} ns" if seconds else "0 s"


def format_size(size: float) -> str:
    """A size to about three figures, in binary units only where they are the rounder."""
    binary = size % 1024 == 0 and size % 1000 != 0
    for prefix in "EPTGMK":
        unit = f"{prefix}iB" if binary else f"{prefix}B".replace("K", "k")
        if abs(size) >= _SIZE_UNITS[unit.lower()]:
            return f"{_rounded(size / _SIZE_UNITS[unit.lower()])} {unit}"
    return f"{_rounded(size)} B"


def _rounded(number: float, figures: int = 3) -> str:
    return f"{number:.0f}" if 10 ** (figures - 1) <= abs(number) < 1e6 else f"{number:.{figures}g}"


def _text(value: object, expected: str) -> str:
    """The value in lower case, with plain digits, signs and single spaces."""
    if not isinstance(value, str | numbers.Real | Decimal) or len(str(value)) > _LONGEST_TEXT:
        raise _unexpected(value, expected)
    if any(unicodedata.category(character) == "No" for character in str(value)):
        raise _unexpected(value, expected)  # Normalising would turn ten to the sixth into 106.
    text = unicodedata.normalize("NFKC", str(value)).lower()
    text = " ".join(re.sub("[\u2010-\u2013\u2212]", "-", text).split())
    if re.search("[0-9][,' ][0-9]", text):
        raise ValueError(
            f"{quoted(value)} has a separator in its digits. "
            "Write thousands as 1000 or 1_000, and decimals as 0.5."
        )
    return text


def _split(text: str, value: object, expected: str) -> tuple[Decimal, str]:
    if not (match := _QUANTITY.fullmatch(text)):
        raise _unexpected(value, expected)
    return Decimal(match[1]), match[2]


def _fraction(value: object, expected: str, *, percent: bool = False) -> Decimal:
    above, slash, below = (part.strip() for part in _text(value, expected).partition("/"))
    number, unit = _split(above, value, expected)
    if unit == "%" and percent and not slash:
        return number / 100
    if unit or (slash and not (re.fullmatch(_NUMBER, below) and Decimal(below))):
        raise _unexpected(value, expected)
    return number / Decimal(below) if slash else number


def _seconds(text: str, value: object, expected: str) -> Decimal:
    terms = _TIME_TERM.findall(text)
    if not terms or _TIME_TERM.sub("", text) or any(n[0] in "+-" for n, _ in terms[1:]):
        raise _unexpected(value, expected)
    for number, unit in terms:
        if unit == "m":
            raise ValueError(
                f"{quoted(value)} could be minutes or months. Write {number}min or {number}mo."
            )
        if unit not in _TIME_UNITS:
            raise ValueError(
                f"{quoted(unit)} is not a unit of time. Use ns, us, ms, s, min, h, d, w, mo or y."
            )
    sign = -1 if text.startswith("-") else 1
    return sign * sum((abs(Decimal(n)) * _TIME_UNITS[unit] for n, unit in terms), Decimal())


def _bytes(text: str, value: object, expected: str) -> Decimal:
    number, unit = _split(text, value, expected)
    if unit in _SIZE_UNITS:
        return number * _SIZE_UNITS[unit]
    if unit + "ib" in _SIZE_UNITS:
        decimal, binary = f"{number}{unit.upper()}B", f"{number}{unit.upper()}iB"
        raise ValueError(
            f"{quoted(value)} could be decimal or binary. Write {decimal} or {binary}."
        )
    raise ValueError(
        f"{quoted(unit)} is not a unit of size. Use B, kB, MB, GB, TB, KiB, MiB, GiB or TiB."
    )


def _per_time(text: str, value: object, expected: str) -> tuple[str, Decimal]:
    parts = _PER.split(text)
    if len(parts) != 2:
        raise _unexpected(value, expected)
    amount, period = parts
    seconds = _seconds("1" + period if period.isalpha() else period, value, expected)
    if seconds <= 0:
        raise _unexpected(value, expected)
    return amount, seconds


def _not_negative(number: Decimal, value: object) -> float:
    if number < 0:
        raise ValueError(f"{quoted(value)} is negative. Give 0 or more.")
    return abs(_finite(number, value))


def _finite(number: Decimal, value: object) -> float:
    if number and not 1e-300 <= abs(float(number)) <= 1e300:
        raise ValueError(f"{quoted(value)} is out of range. Keep it between 1e-300 and 1e300.")
    return float(number)


def _unexpected(value: object, expected: str) -> ValueError:
    return ValueError(f"Expected {expected}, not {quoted(value)}.")
