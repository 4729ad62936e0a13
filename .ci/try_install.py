"""Installs the project into an empty environment, and uses it from another folder.

Usage: python .ci/try_install.py [wheel] [sdist] [git]
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
CHECK_IMPORTS = """
import importlib.util, pathlib, storage_sim.analysis, analysis
assert analysis.MINE
assert (pathlib.Path(storage_sim.__file__).parent / "py.typed").exists()
assert not any(map(importlib.util.find_spec, ["layers", "coding", "configs", "tests", "pytest"]))
"""


def run(*command: object, folder: Path) -> None:
    subprocess.run(list(map(str, command)), cwd=folder, check=True, stdout=subprocess.DEVNULL)


def source(form: str, folder: Path) -> str:
    if form == "git":
        return f"git+{PROJECT.as_uri()}"
    # Without options the wheel is built from the sdist, which shows that the sdist is whole.
    run(sys.executable, "-m", "build", "--quiet", "--outdir", "dist", PROJECT, folder=folder)
    return str(next(folder.glob({"wheel": "dist/*.whl", "sdist": "dist/*.tar.gz"}[form])))


def try_install(form: str, folder: Path) -> None:
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    python, command = programs / "python", programs / "storage-sim"
    pip = [python, "-m", "pip", "--disable-pip-version-check"]
    run(*pip, "install", "--quiet", "--no-compile", source(form, folder), folder=folder)
    (folder / "analysis.py").write_text("MINE = True\n", encoding="utf-8")
    run(python, "-c", CHECK_IMPORTS, folder=folder)
    run(command, "run", "raid5-scrub", "--set", "trials=3", "--out", "results", folder=folder)
    run(command, "run", "trace-replay", "--out", "trace", folder=folder)
    run(python, "-m", "storage_sim", "model", "tmr-with-repair", folder=folder)
    run(command, "lab", "hamming", "--answers", folder=folder)


if __name__ == "__main__":
    for form in sys.argv[1:] or ["wheel", "sdist", "git"]:
        with tempfile.TemporaryDirectory() as folder:
            try_install(form, Path(folder))
        sys.stdout.write(f"The {form} installs and runs.\n")
