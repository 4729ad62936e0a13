"""Writes handouts and marks. No file is ever overwritten."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.labs.answers import template
from storage_sim.labs.pages import handout
from storage_sim.labs.variant import Variant


def files_of(variant: Variant, folder: Path) -> dict[Path, str]:
    return {
        folder / f"{variant.stem}.txt": handout(variant, saved=True) + "\n",
        folder / f"{variant.stem}.py": variant.lab.program() + "\n",
        folder / f"{variant.stem}.yaml": template(variant),
    }


def refuse_if_there(path: Path) -> None:
    if os.path.lexists(path):
        message = "This exists, and is never overwritten. Move it, or choose another place."
        raise InputError(Problem(message, str(path)))


def save(files: Mapping[Path, str]) -> None:
    """Write all of the files, or none."""
    for path in files:
        refuse_if_there(path)
    with ExitStack() as undo:
        for path, text in files.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("x", encoding="utf-8", errors="replace", newline="") as file:
                    undo.callback(path.unlink, missing_ok=True)
                    file.write(text)
            except OSError as error:
                message = f"This cannot be written: {error.strerror}. Choose another --out."
                raise InputError(Problem(message, str(path))) from None
        undo.pop_all()
