"""How often a right model disagrees anywhere in a point, over many seeds. It takes some minutes."""

import sys
from collections import Counter

from storage_sim import load_campaign, run_campaign

ONE_POINT = {"sweep": {}, "expect": {}}
LIFETIME = {"engine": "lifetime", "workload": None}
RIGHT = [
    ("mttf-disk-failures", LIFETIME | {"trials": 20}, None),
    ("mttf-disk-failures", LIFETIME | {"trials": 2000}, None),
    ("mttf-latent-errors", LIFETIME | {"trials": 300, "stack.scrub.every": "13w"}, "raid"),
    ("mttf-read-errors", LIFETIME | {"trials": 300}, "raid"),
    ("nested-coverage", LIFETIME, None),
    ("page-store-intervals", {"trials": 1, "duration": "10min"}, None),
    ("page-store-disk-errors", {"trials": 1, "duration": "30min"}, None),
    ("careful-maintenance", {"trials": 1, "duration": "10d"}, None),
    ("intermittent-diagnostics", {"trials": 1, "workload.detection.episodes": 5}, None),
    ("intermittent-diagnostics", {"trials": 1, "workload.detection.episodes": 40}, None),
    ("hamming-checks", {"trials": 10}, None),
]

seeds = int(sys.argv[1]) if sys.argv[1:] else 200
for name, changes, model in RIGHT:
    runs: Counter[str] = Counter()
    for seed in range(seeds):
        campaign = load_campaign(name, changes=ONE_POINT | changes | {"seed": seed})
        made = run_campaign(campaign).points[0]["comparisons"]
        runs.update({each["verdict"] for each in made if model in (None, each["model"])})
    print(f"{name}, trials {campaign.points[0].settings.trials}: of {seeds} seeds, {dict(runs)}")
