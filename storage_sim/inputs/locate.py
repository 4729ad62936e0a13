"""What a command's FILE means: a path, or the name of a bundled config."""

import os.path
import re
from pathlib import Path

from storage_sim.configs import bundled
from storage_sim.errors import InputError, Problem
from storage_sim.inputs.archives import file_of
from storage_sim.inputs.names import closest, normal_name

_SUFFIXES = (".yaml", ".yml", ".json")
_OWN_DESCRIPTOR = re.compile(r"/dev/stdin|/(dev|proc/self)/fd/\d+")


def find_config(name_or_path: str | Path) -> Path:
    """The user's own file if there is one, and otherwise the bundled config of that name."""
    typed = str(name_or_path)
    path = Path(os.path.expanduser(typed))  # noqa: PTH111  Path's own fails on an unknown ~user.
    # os.path answers False where Path raises, as for a name that is too long.
    if os.path.exists(file_of(path)) and not os.path.isdir(path):  # noqa: PTH110, PTH112
        return path
    configs = bundled()
    for name, config in configs.items():
        if normal_name(name) == normal_name(typed):
            return config
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(Problem("This is a folder. Name a file in it.", typed))
    match = closest(typed, [*_neighbours(path), *configs])
    fix = f"Did you mean '{match}'?" if match else "`storage-sim list` shows the bundled ones."
    raise InputError(Problem(f"There is no such file or bundled config. {fix}", typed))


def rereadable(path: Path) -> Path:
    """A path by which any process can read the file again. Raises ValueError for a pipe."""
    if os.path.isfile(path):  # noqa: PTH113
        return path.resolve() if _OWN_DESCRIPTOR.fullmatch(str(path)) else path
    if os.path.exists(path) and not os.path.isdir(path):  # noqa: PTH110, PTH112
        raise ValueError(
            f"{path} is a pipe or a device, and this file is read again for each trial. "
            "Save it to a file, which may be compressed, and name that."
        )
    return path


def _neighbours(path: Path) -> list[str]:
    try:
        return [str(file) for file in path.parent.iterdir() if file.suffix.lower() in _SUFFIXES]
    except (OSError, ValueError):
        return []
