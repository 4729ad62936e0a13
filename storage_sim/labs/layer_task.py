"""Tries a student's layer in a process of its own, with a time limit.

That keeps a hang or a crash away from the marking. It is no sandbox: the code can do whatever
the user who runs it can.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import traceback
from dataclasses import astuple, dataclass
from pathlib import Path

from storage_sim.labs.secret import SECRET_VARIABLE

CLASS_NAME = "MyLayer"
RUN_AS = "layer.py"
TIME_LIMIT = 30.0

_RESULT = "result.json"


@dataclass(frozen=True)
class LayerTask:
    disks: int
    masks: tuple[str, ...]
    detects: tuple[str, ...]
    at_once: int

    @property
    def claims(self) -> tuple[str, ...]:
        return (*self.masks, *self.detects)


def try_layer(task: LayerTask, source: str, time_limit: float) -> tuple[int, list[str]]:
    """Run `source`. Gives the number of claims that its layer meets, and what went wrong."""
    environment = {name: value for name, value in os.environ.items() if name != SECRET_VARIABLE}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, RUN_AS).write_text(source, encoding="utf-8")
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, json.dumps(astuple(task))],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=time_limit,
                check=False,
            )
            met, problems = json.loads(Path(folder, _RESULT).read_text(encoding="utf-8"))
            return int(met), list(map(str, problems))
        except subprocess.TimeoutExpired:
            return 0, [f"It was stopped after {time_limit:g} s. Look for a loop that never ends."]
        except (OSError, ValueError, TypeError):
            return 0, ["It ended its process before the checks were done. Remove any exit."]


def _judge(task: LayerTask) -> tuple[int, list[str]]:
    layer = runpy.run_path(RUN_AS).get(CLASS_NAME)
    if not isinstance(layer, type):
        return 0, [f"The file has no class {CLASS_NAME}. Keep the skeleton's name for it."]
    from storage_sim.testing import check_layer

    report = check_layer(
        layer if task.disks == 1 else {layer: {"disks": task.disks}},
        masks=task.masks,
        detects=task.detects,
        at_once=task.at_once,
    )
    basics, claims = report.checks[: -len(task.claims)], report.checks[-len(task.claims) :]
    # A layer that refuses everything would otherwise be paid for detecting.
    broken = [check for check in basics if not check.passed][:1]
    failed = broken or [check for check in claims if not check.passed]
    problems = [f"Fails '{check.name}'. {check.problem} Hint: {check.hint}" for check in failed]
    return 0 if broken else len(claims) - len(failed), problems


def _main() -> None:
    result = Path(_RESULT).resolve()
    try:
        verdict = _judge(LayerTask(*json.loads(sys.argv[1])))
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == RUN_AS
        ]
        where = f" at line {lines[-1]}" if lines else ""
        verdict = 0, [f"It cannot be loaded. {type(error).__name__}{where}: {error}"]
    result.write_text(json.dumps(verdict), encoding="utf-8")


if __name__ == "__main__":
    _main()
