"""Plain text for a console of 80 columns."""

import textwrap
from collections.abc import Iterable

from storage_sim.phrases import printable

WIDTH = 79


class Figure(str):
    """Lines that are shown as they are. Any other text is a paragraph, and is refilled."""


def figure(lines: Iterable[str]) -> Figure:
    return Figure("\n".join(line.rstrip() for line in lines))


def code(source: str) -> Figure:
    return Figure(textwrap.dedent(source).strip("\n"))


def filled(text: str, first: str = "", rest: str | None = None) -> str:
    """One paragraph, with `first` before its first line and `rest` before the others."""
    return textwrap.fill(
        " ".join(text.split()),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first) if rest is None else rest,
        break_on_hyphens=False,
    )


def shown(block: str, margin: str = "") -> str:
    return textwrap.indent(block, "    ") if isinstance(block, Figure) else filled(block, margin)


def heading(title: str, rule: str = "-") -> str:
    return f"{filled(title)}\n{rule * min(len(title), WIDTH)}"


def one_line(text: str) -> str:
    """Somebody's text on one line, with nothing in it that a terminal would obey."""
    return printable(" ".join(text.split()))
