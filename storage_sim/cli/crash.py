"""`storage-sim crash`: crash-test a program in any language."""

import os
import shutil
import subprocess
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from storage_sim.cli.output import EXPECTATION_FAILED, say
from storage_sim.errors import InputError

if TYPE_CHECKING:
    from storage_sim.testing import FileCrashState


class CheckFailed(Exception):
    pass


class CheckCannotRun(CheckFailed):
    """The shell found no such command, or could not execute it."""


def crash(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The files to start from. They are not changed.")
    ],
    command: Annotated[
        list[str],
        typer.Argument(
            metavar="-- COMMAND...", help="The program. It runs once, in a copy of DIR."
        ),
    ],
    check: Annotated[
        str,
        typer.Option(
            metavar="COMMAND",
            help="A shell command that runs in each state's folder, and fails if the state is bad. "
            "$STORAGE_SIM_MARKS has the lines that the program had printed.",
        ),
    ],
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="What survives a crash: kill (only the program dies), ext4 (the power fails on "
            "ext4) or posix (only what POSIX promises).",
        ),
    ] = "ext4",
    budget: Annotated[
        int,
        typer.Option(help="Check at most this many states. If there are more, they are sampled."),
    ] = 10_000,
    seed: Annotated[int, typer.Option(help="Another seed gives another sample of the states.")] = 0,
    keep: Annotated[
        Path | None, typer.Option(metavar="NEW", help="Save the failing state as this new folder.")
    ] = None,
) -> None:
    """Check every state in which a crash of a program could leave a folder.

    The status is 0 if all pass, 1 if one fails, and 2 if the program could not be recorded or the
    check could not be run.
    """
    from storage_sim import testing

    if not check.strip():
        raise InputError("--check: It is empty, so it would pass every state. Give a command.")
    if keep and (os.path.lexists(keep) or not os.access(keep.absolute().parent, os.W_OK)):
        raise InputError(f"--keep: Cannot make {keep}. Name a new folder in one that exists.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        states = testing.file_crash_states(folder, command, model, budget=budget, seed=seed)
    for warning in caught:
        say(f"Warning: {warning.message}".replace("`budget`", "--budget"), err=True)
    try:
        states.check(lambda state: _run(check, state, states.original))
    except testing.CrashFailure as failure:
        if isinstance(failure.__cause__, CheckCannotRun) and not failure.state.plan.point:
            raise InputError(
                f"--check: It cannot be run: {failure.__cause__}\nIt runs in a copy of the folder, "
                "so give any file outside that by its absolute path."
            ) from None
        say(str(failure))
        if keep and failure.state.folder.exists():
            shutil.copytree(failure.state.folder, keep, symlinks=True)
            say(f"That state is in {keep}.")
        raise typer.Exit(EXPECTATION_FAILED) from None
    say(f"The check passed under {model}: {repr(states).strip('<>')}.")


def _run(check: str, state: "FileCrashState", original: str) -> None:
    from storage_sim.testing.file_crash.workload import redirected

    # One variable holds at most 128 KiB, and the latest lines matter most.
    marks = "\n".join(state.marks).replace("\0", "").encode()[-100_000:]
    result = subprocess.run(
        redirected(check, original, str(state.folder)),
        shell=True,
        cwd=state.folder,
        env={**os.environb, b"STORAGE_SIM_MARKS": marks},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    if result.returncode:
        said = result.stdout[-2000:].decode(errors="replace").strip()
        kind = CheckCannotRun if result.returncode in (126, 127) else CheckFailed
        raise kind(f"the check ended with status {result.returncode}\n{said}".strip())
