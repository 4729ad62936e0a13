"""Runs tests on the lowest version that pyproject.toml allows of each library, extras included.

Usage: python .ci/try_lowest.py [pytest's arguments]
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
# Between them they use each library.
QUICK = [
    "tests/test_libraries.py",
    "tests/coding/test_checksums.py",
    "tests/inputs/test_schema.py",
    "tests/runs/test_dask_cluster.py::test_machines_that_differ_from_this_one_are_refused",
    "tests/testing/test_littlefs.py::test_a_lying_cache_breaks_it",
    "tests/testing/test_sqlite.py::test_a_disk_error_reaches_the_caller",
    "tests/testing/test_strategies.py::test_a_schedule_shrinks_to_the_fewest_faults",
]
FOR_THE_TESTS = ["grimp", "jsonschema", "psutil"]
# The plugin loads into any pytest that is beside us. This is the first that runs on Python 3.11.
OLDEST_PYTEST = "pytest==6.2.5"


def lowest_versions() -> list[str]:
    """Exact, so that a bound which cannot be installed with the others is an error."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
    pins = []
    for needs in [project["dependencies"], *extras]:
        for need in needs:
            requirement, semicolon, marker = need.partition(";")
            if ">=" not in requirement:
                sys.exit(f"pyproject.toml: Give {need} a lower bound.")
            pins.append(requirement.replace(">=", "==") + semicolon + marker)
    return pins


def passes(python: Path, *arguments: object) -> bool:
    command = [str(python), "-m", *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return subprocess.run(command, cwd=PROJECT, env=environment).returncode == 0


def pip_install(python: Path, *packages: str) -> bool:
    pip = ["pip", "--python", python, "--disable-pip-version-check"]
    return passes(Path(sys.executable), *pip, "install", "-q", *packages)


def install(python: Path, *packages: str) -> bool:
    """As in the Makefile: uv is quicker, and pip does what it cannot."""
    by_uv = ["uv", "pip", "install", "-q", "--python", python]
    return passes(python, *by_uv, *packages) or pip_install(python, *packages)


def try_lowest(folder: Path, tests: list[str]) -> bool:
    venv.create(folder)
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    pip_install(python, "uv")
    pytest = ["pytest", "-q", "--disable-warnings"]
    return (
        install(python, "-e", ".", *lowest_versions(), *FOR_THE_TESTS)
        and passes(python, *pytest, *tests)
        and install(python, OLDEST_PYTEST)
        and passes(python, *pytest, "tests/testing/test_plugin.py")
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if not try_lowest(Path(scratch), sys.argv[1:] or QUICK):
            sys.exit("This fails on the lowest versions. Mend it, or raise a bound.")
