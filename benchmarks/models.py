"""How long each bundled model file takes through the command, start-up included."""

import subprocess
import sys
import time

from storage_sim.configs import bundled

TARGET_SECONDS = 2.0
RUNS = 3


def seconds(name: str) -> float:
    command = [sys.executable, "-m", "storage_sim", "model", name, "--json"]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    for name, path in bundled().items():
        if path.parent.name == "models":
            best = min(seconds(name) for _ in range(RUNS))
            ratio = best / TARGET_SECONDS
            verdict = "met" if ratio < 1 else "MISSED"
            print(
                f"{name:26}{best:5.2f} s, {ratio:.2f} of the {TARGET_SECONDS:g} s target: {verdict}"
            )


if __name__ == "__main__":
    main()
