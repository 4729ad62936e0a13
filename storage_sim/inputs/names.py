"""Matching names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from storage_sim.phrases import printable

_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2014]+")
_LONGEST_QUOTE = 60
_MOST_CHOICES = 30


def normal_name(text: str) -> str:
    """The spelling that `Fail-Fast`, `fail fast` and `fail_fast` share."""
    return _SEPARATORS.sub("_", unicodedata.normalize("NFKC", text).strip().casefold())


def words_of(heading: str) -> list[str]:
    """["time", "ms"] for `Time (ms)`, `time_ms` and `TimeMs` alike."""
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is probably a misspelling of."""
    by_name = {normal_name(choice): choice for choice in choices}
    matches = difflib.get_close_matches(normal_name(word[:_LONGEST_QUOTE]), by_name, 1, 0.65)
    return by_name[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    names = list(dict.fromkeys(choices))
    if match := closest(word, names):
        return f"Did you mean '{printable(match)}'?"
    if not names:
        return "Remove it."
    more = ", ..." if len(names) > _MOST_CHOICES else "."
    return f"Choose from: {printable(', '.join(names[:_MOST_CHOICES]))}{more}"


def quoted(value: object) -> str:
    """A user's value as an error message shows it: short, and without control characters."""
    if value is None:
        return "an empty value"
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    text = str(value)
    text = printable(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")
    return f'"{text}"' if "'" in text and '"' not in text else f"'{text}'"


def sentence(message: str) -> str:
    """A model's message, which reads on from its input's name, as one that stands alone."""
    if re.match(r"(must|is|has|needs|cannot|gives|does)\b", message):
        message = f"This {message}"
    return message[:1].upper() + message[1:] + ("" if message.endswith((".", "?")) else ".")
