"""Runs every benchmark of speed, one after another. The machine should be otherwise idle."""

import subprocess
import sys
from pathlib import Path

for script in sorted(Path(__file__).parent.glob("*.py")):
    if script.stem not in ("all", "baseline", "false_alarms", "bulk_equivalence", "rare_coverage"):
        print(f"\n== {script.stem}", flush=True)
        subprocess.run([sys.executable, script], check=True)
