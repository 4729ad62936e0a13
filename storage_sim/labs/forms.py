"""The kinds of answer: how each is typed, when it is right, and how it is shown."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any, ClassVar

from storage_sim.inputs import units
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.phrases import listed

_LONGEST = 200
_MOST_LISTED = 12
_ROUGHLY = re.compile(r"(?:[~=\u2248]|about|approx(?:\.|imately)?|roughly) *")
_WORKING = re.compile(r"(?!.* (?:and|or) )[^,;<>!]*= *(?=[^=]+$)")
_REMARK = re.compile(r" +\([a-z][^()]*\)$")
_OF_HOW_MANY = re.compile(r" +(?:out )?of +[0-9]+$")
_RAISED = re.compile("[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_POWER_OF_TEN = re.compile(r" *[x*\u00d7\u00b7] *10 *(?:\^|\*\*) *\(?([-+\u2212]?[0-9]+)\)?")


class Form:
    """`read` takes what a YAML file held, and raises ValueError with the fix."""

    is_one_value: ClassVar[bool] = True

    @property
    def asks(self) -> str:
        raise NotImplementedError

    def read(self, typed: object) -> Any:
        raise NotImplementedError

    def accepts(self, given: Any, right: Any) -> bool:
        return bool(given == right)

    def show(self, value: Any) -> str:
        return str(value)

    def bare_text(self, typed: object, noun: str = "") -> str:
        """In lower case, without working, "about", a full stop, or the `noun` being counted."""
        if not isinstance(typed, str) or len(typed) > _LONGEST:
            raise self._unexpected(typed)
        text = _RAISED.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), typed)
        text = " ".join(text.lower().split()).removesuffix(".")
        if self.is_one_value and (working := _WORKING.match(text)):
            text = text[working.end() :]
        if roughly := _ROUGHLY.match(text):
            text = text[roughly.end() :]
        if noun:
            text = re.sub(rf"(?<![a-z])(?:{noun})(?:e?s)?(?![a-z])", "", text).strip() or text
        return _POWER_OF_TEN.sub(r"e\1", text)

    def _unexpected(self, typed: object) -> ValueError:
        return ValueError(f"Expected {self.asks}, not {quoted(typed)}.")


@dataclass(frozen=True)
class Whole(Form):
    noun: str = ""
    """A pattern for the words that may stand beside the number, as in `disk 3` or `7 reads`."""

    @property
    def asks(self) -> str:
        return "a whole number"

    def read(self, typed: object) -> int:
        text = _OF_HOW_MANY.sub("", _REMARK.sub("", self.bare_text(typed, self.noun)))
        return 0 if text == "none" else units.parse_count(text)


@dataclass(frozen=True)
class Close(Form):
    """A number that is right within a share of the true one."""

    within: float = 0.02
    noun: str = ""

    @property
    def asks(self) -> str:
        return f"a number, to within {self.within:.0%}"

    def read(self, typed: object) -> float:
        return units.parse_number(self.bare_text(typed, self.noun))

    def accepts(self, given: float, right: float) -> bool:
        return abs(given - right) <= self.within * abs(right) * (1 + 1e-9)

    def show(self, value: float) -> str:
        return f"{value:.0f}" if 1e4 <= value < 1e9 else f"{value:.4g}"


class Share(Close):
    @property
    def asks(self) -> str:
        return f"a fraction or a percentage, to within {self.within:.0%} of its value"

    def read(self, typed: object) -> float:
        text = re.sub(" ?per ?cent$", "%", self.bare_text(typed))
        return units.parse_probability(re.sub(" (?:in|out of) ", "/", text))


class Time(Close):
    @property
    def asks(self) -> str:
        return f"a time with its unit, to within {self.within:.0%}"

    def read(self, typed: object) -> float:
        return units.parse_duration(self.bare_text(typed))

    def show(self, value: float) -> str:
        return units.format_duration(value, 4)


@dataclass(frozen=True)
class Bits(Form):
    count: int

    @property
    def asks(self) -> str:
        return f"{self.count} bits"

    def read(self, typed: object) -> int:
        digits = re.sub("[ _,]", "", self.bare_text(_joined(typed))).removeprefix("0b")
        if not re.fullmatch(f"[01]{{{self.count}}}", digits):
            raise ValueError(f"{self._unexpected(typed)} Write each 0 and 1, leading zeros too.")
        return int(digits, 2)

    def show(self, value: int) -> str:
        return f"{value:0{self.count}b}"


class Byte(Form):
    @property
    def asks(self) -> str:
        return "a byte, as two hex digits or as 8 bits"

    def read(self, typed: object) -> int:
        text = re.sub("[ _]", "", self.bare_text(typed))
        if bits := re.fullmatch("(?:0b)?([01]{8})", text):
            return int(bits[1], 2)
        if digits := re.fullmatch("(?:0x)?([0-9a-f]{1,2})h?", text):
            return int(digits[1], 16)
        raise self._unexpected(typed)

    def show(self, value: int) -> str:
        return f"0x{value:02x}"


@dataclass(frozen=True)
class Choice(Form):
    options: tuple[str, ...]
    noun: str = ""

    @property
    def asks(self) -> str:
        return f"{', '.join(self.options[:-1])} or {self.options[-1]}"

    def read(self, typed: object) -> str:
        if (
            name := normal_name(_REMARK.sub("", self.bare_text(typed, self.noun)))
        ) not in self.options:
            raise ValueError(f"{self._unexpected(typed)} {suggestion(name, self.options)}")
        return name


@dataclass(frozen=True)
class Choices(Form):
    options: tuple[str, ...]
    is_one_value = False

    @property
    def asks(self) -> str:
        return f"one or more of {listed(self.options)}"

    def read(self, typed: object) -> frozenset[str]:
        if isinstance(typed, dict) and not any(typed.values()):  # A set, as in {old, new}.
            typed = list(typed)
        text = _REMARK.sub("", self.bare_text(_joined(typed), "and|or|only|either|the|value"))
        if not (words := re.sub("[,;&/+|]", " ", text).split()):
            raise self._unexpected(typed)
        if unknown := [word for word in words if word not in self.options]:
            raise ValueError(f"{self._unexpected(typed)} {suggestion(unknown[0], self.options)}")
        return frozenset(words)

    def show(self, value: frozenset[str]) -> str:
        return ", ".join(option for option in self.options if option in value)


class Sectors(Form):
    is_one_value = False

    @property
    def asks(self) -> str:
        return "sector numbers in any order, or none"

    def read(self, typed: object) -> frozenset[int]:
        if isinstance(typed, dict) and not any(typed.values()):  # A set, as in {3, 5}.
            typed = list(typed)
        text = self.bare_text(_joined(typed), "sector|and")
        if text in ("", "none"):
            return frozenset()
        sectors: set[int] = set()
        for item in re.sub(" ?(?:-|\u2013|to) ?", "-", re.sub("[,;&()]", " ", text)).split():
            run = re.fullmatch("([0-9]{1,4})(?:-([0-9]{1,4}))?", item)
            if not run or int(run[2] or run[1]) < int(run[1]):
                raise ValueError(f"{self._unexpected(typed)} Write them as 3, 8, 12.")
            sectors.update(range(int(run[1]), int(run[2] or run[1]) + 1))
        return frozenset(sectors)

    def show(self, value: frozenset[int]) -> str:
        if len(value) <= _MOST_LISTED:
            return ", ".join(map(str, sorted(value))) or "none"
        firsts, lasts = (sorted(s for s in value if s + side not in value) for side in (-1, 1))
        runs = zip(firsts, lasts, strict=True)
        return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)


def _joined(typed: object) -> object:
    flat = isinstance(typed, list) and all(isinstance(item, str) for item in typed)
    return " ".join(typed) if flat and isinstance(typed, list) else typed
