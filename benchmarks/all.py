"""Runs every benchmark of speed, one after another. The machine should be otherwise idle."""

import subprocess
import sys
from pathlib import Path

NOT_OF_SPEED = ("all", "baseline", "false_alarms", "bulk_equivalence", "rare_coverage", "libraries")

for script in sorted(Path(__file__).parent.glob("*.py")):
    if script.stem not in NOT_OF_SPEED:
        print(f"\n== {script.stem}", flush=True)
        subprocess.run([sys.executable, script], check=True)
