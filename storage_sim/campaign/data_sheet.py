"""The options of `storage-sim new`: an array, and its disks' figures as data sheets print them."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from storage_sim.analysis.placement import WIDEST_STRIPE
from storage_sim.errors import InputError, Problem
from storage_sim.inputs import units
from storage_sim.inputs.names import quoted
from storage_sim.inputs.vocabulary import Scheme, array_hint, code_named, scheme_named

_WORST_URE = 1e-10  # Data sheets give 1e-13 to 1e-18.
_POWERS = str.maketrans(
    "\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079\u207b", "0123456789-"
)
_NEEDED = {
    "raid": "the RAID level, such as 6, 10, raidz2, mirror or 8+3",
    "disks": "the number of disks, such as 8",
    "size": "the size of one disk, such as 16TB",
    "afr": "a disk's annual failure rate, such as 1.5%, or else --mtbf",
}
_OF_REPAIRS = ("spares", "replace-after", "rebuild-rate", "rebuild-time", "scrub")


@dataclass(frozen=True)
class DataSheet:
    scheme: Scheme
    width: int  # the disks of one group
    groups: int
    given: Mapping[str, str]  # by option, each as a campaign writes it


def read_data_sheet(options: Mapping[str, str | None]) -> DataSheet:
    """Raises `InputError` with every option that is wrong or missing."""
    typed = {name: text for name, text in options.items() if text is not None}
    given, mistakes = {}, {}
    for name, text in typed.items():
        try:
            given[name] = _READERS[name](_plain(text))
        except ValueError as error:
            mistakes[name] = str(error)
    implied = {"afr": "mtbf" in typed, "disks": code_named(typed.get("raid"))}
    for name, what in _NEEDED.items():
        if name not in typed and not implied.get(name):
            mistakes[name] = f"This is missing. Give {what}."
    for one, other in ("afr", "mtbf"), ("rebuild-rate", "rebuild-time"):
        if one in typed and other in typed:
            mistakes[other] = f"Give --{one} or --{other}, not both."
    if given.get("raid") and _scheme(given["raid"]).parities == 0:
        message = "RAID 0 has no redundancy to repair from. Leave this out."
        mistakes |= {name: message for name in _OF_REPAIRS if name in typed}
    if mistakes:
        raise InputError(*(Problem(text, f"--{name}") for name, text in mistakes.items()))
    scheme = _scheme(given["raid"])
    return DataSheet(scheme, *_shape(scheme, given), given)


def _scheme(name: str) -> Scheme:
    if code := code_named(name):
        return Scheme("{}+{}".format(*code), None, code[1])
    if scheme := scheme_named(name):
        return scheme
    fix = "Use 0, 1, 4, 5, 6, 10, 50, 60, mirror, raidz1, raidz2, raidz3, or data+parity as in 8+3."
    if "draid" in name.lower():
        fix = array_hint("draid") or fix
    raise ValueError(f"There is no level {quoted(name)} here. {fix}")


def _shape(scheme: Scheme, given: Mapping[str, str]) -> tuple[int, int]:
    """The disks of a group, and the groups."""
    code, groups = code_named(given["raid"]), int(given.get("groups", 0))
    width = sum(code) if code else 2 if scheme.title == "RAID 10" and not groups else 0
    disks = int(given.get("disks", width * (groups or 1)))
    groups = groups or (max(1, disks // width) if width else 1 + scheme.is_striped)
    fewest = 2 if code or not scheme.parities else scheme.parities + 2
    least = (width or fewest) * max(groups, 1 + scheme.is_striped)
    if scheme.is_striped and given.get("groups") == "1":
        raise InputError(Problem(f"{scheme.title} has two groups or more.", "--groups"))
    if disks < least:
        where = f" in {groups} groups" * ("groups" in given)
        message = f"{scheme.title}{where} needs at least {least} disks, not {disks}."
    elif width and disks != width * groups:
        fix = f"{width * groups} disks" if "groups" in given else f"a multiple of {width}"
        message = f"{scheme.title} has groups of {width} disks, so {disks} do not fit. Give {fix}."
    elif disks % groups:
        message = f"{disks} disks do not make {groups} equal groups. Change this, or --groups."
    elif disks // groups > WIDEST_STRIPE and scheme.parities != 0:
        message = f"A group has at most {WIDEST_STRIPE} disks. Divide them with --groups."
    else:
        return disks // groups, groups
    raise InputError(Problem(message, "--disks"))


def _plain(text: str) -> str:
    """In ASCII, which any shell's `>` saves unharmed."""
    raised = re.sub(f"[{''.join(map(chr, _POWERS))}]+", lambda m: "^" + m[0], text)
    plain = unicodedata.normalize("NFKC", raised.translate(_POWERS))
    plain = re.sub("[\u2010-\u2013\u2212]", "-", plain).replace("\u2264", "<").replace("\xd7", "x")
    if not plain.isascii():
        raise ValueError(f"Write {quoted(text)} in plain letters and digits.")
    return " ".join(plain.split())


def _checked(parse: Callable[[str], Any], *, may_be_zero: bool = False) -> Callable[[str], str]:
    def read(text: str) -> str:
        if not parse(text) and not may_be_zero:
            raise ValueError("This must be more than 0.")
        return text

    return read


def _count(text: str) -> str:
    return str(units.parse_count(_checked(units.parse_count)(text)))


def _size(text: str) -> str:
    if units.parse_size(text) < 10**6:
        raise ValueError(f"{quoted(text)} is less than a megabyte. Give a unit, as in 16TB.")
    return text


def _afr(text: str) -> str:
    if "%" not in text and (number := units.parse_number(text)) >= 0.1:
        raise ValueError(f"Did you mean {number:g}%? Write it with the percent sign.")
    return f"{100 * units.parse_probability(_checked(units.parse_probability)(text)):.12g}%"


def _mtbf(text: str) -> str:
    """Also `2,500,000 hours`, `2.5M hours` and `2.5 million`. No data sheet has another unit."""
    match = re.fullmatch(
        r"([0-9.e]+|[0-9]{1,3}(?:[, ][0-9]{3})+) ?(m|million)? ?(h|hrs?|hours)?", text.lower()
    )
    if not match:
        return _checked(units.parse_duration)(text)
    hours = units.parse_number(re.sub("[, ]", "", match[1])) * (1e6 if match[2] else 1)
    if hours < 10_000 and not (match[3] and hours):
        raise ValueError(f"{quoted(text)} is too short for hours. Write it as in 2500000h.")
    return f"{hours:.12g}h"


def _ure(text: str) -> str:
    """Also `<1 in 10^15 bits read`, and `1 sector per 10E15`, by which makers mean the same."""
    words = re.sub(r"[<=,]|\b(sectors?|errors?|bits?|read|max)\b|\s", "", text.lower())
    words = re.sub(r"(?<![0-9.])10(\^|\*\*|e(?!-))", "1e", re.sub(r"[x*]10\^", "e", words))
    errors, *bits = re.split("in|per|/", words, maxsplit=1)
    if errors.startswith("10e-"):
        raise ValueError(f"{quoted(text)} can be read in two ways. Write it as in 1e-15.")
    try:
        rate = units.parse_number(errors) / (units.parse_number(*bits) if bits else 1)
    except (ValueError, ZeroDivisionError):
        rate = -1
    rate = 1 / rate if rate > 1 and not bits else rate
    if not 0 <= rate <= _WORST_URE:
        raise ValueError(
            f'Expected errors per bit read, such as 1e-15 or "1 in 10^15", not {quoted(text)}.'
        )
    return f"{rate:.6g}"


def _years(text: str) -> str:
    return _checked(units.parse_duration)(text if re.search("[A-Za-z]$", text) else f"{text}y")


def _scrub(text: str) -> str:
    periods = {"daily": "1d", "weekly": "1w", "monthly": "1mo", "never": "never", "off": "never"}
    return periods.get(text.lower()) or _checked(units.parse_duration)(text)


_READERS: dict[str, Callable[[str], str]] = {
    "raid": _checked(_scheme),
    "disks": _count,
    "size": _size,
    "afr": _afr,
    "mtbf": _mtbf,
    "ure": _ure,
    "lse": _checked(units.parse_rate),
    "groups": _count,
    "spares": lambda text: str(units.parse_count(text)),
    "replace-after": _checked(units.parse_duration, may_be_zero=True),
    "rebuild-rate": _checked(units.parse_throughput),
    "rebuild-time": _checked(units.parse_duration),
    "scrub": _scrub,
    "years": _years,
}
