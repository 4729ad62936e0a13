"""What all commands share: exit statuses, strict JSON and the console."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from storage_sim.errors import OUT_OF_MEMORY, InputError

if TYPE_CHECKING:
    from rich.console import Console

EXPECTATION_FAILED = 1
BAD_INPUT = 2
COULD_NOT_FINISH = 3

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one of the file's settings."),
]


@contextmanager
def refusing_bad_input() -> Iterator[None]:
    """Turn an `InputError` into its message on standard error, and status 2.

    Running out of memory gives status 3.
    """
    try:
        yield
    except InputError as error:
        typer.echo(str(error), err=True)
        sys.exit(BAD_INPUT)
    except MemoryError as error:
        error.__traceback__ = None  # Its frames hold the memory.
        typer.echo(OUT_OF_MEMORY, err=True)
        sys.exit(COULD_NOT_FINISH)


def print_json(document: object) -> None:
    typer.echo(json.dumps(document, indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup, so that users' names print as they were typed."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
