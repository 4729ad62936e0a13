"""What all commands share: exit statuses, strict JSON and the console."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from storage_sim.errors import OUT_OF_MEMORY, InputError, InputWarning
from storage_sim.phrases import printable

if TYPE_CHECKING:
    from rich.console import Console

EXPECTATION_FAILED = 1
BAD_INPUT = 2
COULD_NOT_FINISH = 3

_MOST_WARNINGS = 20

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one of the file's settings, as in --set disk.size=8TB. You can repeat "
        "the option.",
    ),
]


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Turn an `InputError` into its message on standard error, and status 2.

    Running out of memory gives status 3.
    """
    try:
        yield
    except InputError as error:
        say(str(error), err=True)
        sys.exit(BAD_INPUT)
    except MemoryError as error:
        error.__traceback__ = None  # Its frames hold the memory.
        say(OUT_OF_MEMORY, err=True)
        sys.exit(COULD_NOT_FINISH)


@contextmanager
def telling_guesses() -> Iterator[None]:
    """Print each `InputWarning` once, however often its file is read."""
    told: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if not isinstance(message, InputWarning):
            show_other(message, *where, **more)
        elif str(message) not in told:
            told.add(str(message))
            if len(told) <= _MOST_WARNINGS:
                say(f"warning: {message}", err=True)
            elif len(told) == _MOST_WARNINGS + 1:
                say("warning: There are more warnings about files than are shown.", err=True)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def say(text: str = "", *, err: bool = False, nl: bool = True) -> None:
    """Print text. Control characters, and letters that the console lacks, are spelt out."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    shown = printable(text, keep="\n").encode(encoding, "backslashreplace").decode(encoding)
    typer.echo(shown, err=err, nl=nl)  # noqa: TID251


def print_json(document: object) -> None:
    say(json.dumps(document, indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup, so that users' names print as they were typed."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
