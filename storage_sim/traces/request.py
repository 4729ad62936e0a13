"""What a reader gives, and the little that all readers share."""

import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import MAX_LINE_CHARACTERS
from storage_sim.inputs.text import open_text

BLOCK = 512
"""The bytes in what traces call a sector, whatever the disk's own are."""

Action = Literal["read", "write", "flush", "trim", "other", "unknown"]
REPLAYED: tuple[Action, ...] = ("read", "write", "flush")

_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A)(?=[,;\t|]|$)")


class Request(NamedTuple):
    """Offset and size are in bytes. A reader gives the time in the trace's own ticks."""

    line: int
    time: float
    device: str
    action: Action
    offset: int = 0
    size: int = 0
    force: bool = False


@dataclass
class Reading:
    """A trace's requests in order, the seconds in a tick, and what had to be assumed of it.

    No request comes after an unreadable line: the rest is only searched for further mistakes.
    `assumed` is complete once all the requests have been read. `guessed_bytes` says that sizes are
    taken as bytes, though neither the file nor the campaign names their unit.
    """

    requests: Iterator[Request]
    tick: float
    assumed: list[str] = field(default_factory=list)
    guessed_bytes: bool = False


def is_comment(text: str) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, begin with # too, but stand where data was."""
    return text.startswith("#") and not _SPREADSHEET_ERROR.match(text)


def lines_of(path: Path) -> Generator[tuple[int, str], None, None]:
    """Numbered and trimmed, without blank lines and `#` comments."""
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
            if len(line) >= MAX_LINE_CHARACTERS:
                message = f"A line has at most {MAX_LINE_CHARACTERS:,} characters. Is this a trace?"
                raise refusal(path, number, message)
            if not line.isascii():  # Files joined end to end keep their byte-order marks.
                line = line.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
            if (text := line.strip()) and not is_comment(text):
                yield number, text


def refusal(path: Path, line: int | None, message: str) -> InputError:
    return InputError(Problem(message, str(path), line))


def unreadable(path: Path, line: int, text: str, expected: str) -> InputError:
    return refusal(path, line, f"Expected {expected}, not {quoted(text)}. Mend or remove the line.")
