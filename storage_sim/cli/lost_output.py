"""Output that cannot be written, to a full disk or a closed pipe, gets a status of its own."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from storage_sim.cli.output import COULD_NOT_FINISH, say

CLOSED_PIPE = 141
"""What a shell gives for a program that SIGPIPE has ended."""


class _Stream:
    """Keeps a stream's errors, which typer and rich would each turn into status 1."""

    def __init__(self, stream: Any, errors: list[OSError]) -> None:
        self._stream, self._errors = stream, errors

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._stream, name)
        return _Stream(value, self._errors) if name == "buffer" else value

    def write(self, data: str | bytes) -> int:
        with self._keeping_errors():
            self._stream.write(data)
        return len(data)

    def flush(self) -> None:
        with self._keeping_errors():
            self._stream.flush()

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._errors.append(error)
            # What is still buffered would fail again as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def surviving_lost_output() -> Iterator[None]:
    """Let the command finish and save its work. If all else went well, the status tells of it."""
    errors: list[OSError] = []
    out, err = sys.stdout, sys.stderr
    # Python gives None for a stream that was closed from the start.
    sys.stdout, sys.stderr = out and _Stream(out, errors), err and _Stream(err, [])
    try:
        yield
    except SystemExit as stop:  # typer ends every command so.
        if out:
            sys.stdout.flush()
        if not errors:
            raise
        if isinstance(errors[0], BrokenPipeError):
            sys.exit(stop.code or CLOSED_PIPE)
        say(f"The output cannot be written: {errors[0].strerror}. Send it elsewhere.", err=True)
        sys.exit(stop.code or COULD_NOT_FINISH)
    finally:
        sys.stdout, sys.stderr = out, err
