"""The NBD server with a full RAID 5 stack, beside `nbdkit memory --filter=error`.

Needs nbdkit, nbdcopy and fio. Each client has its default settings, so nbdcopy gives nbdkit
several connections. Every round starts both servers afresh, and the median ratio counts.
With `--exhaustive`, long reads verify every checksum even where no fault has been.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SIZE = 256 * 2**20
ROUNDS = 7
READ_SECONDS = 2
TARGETS = {"write": (0.25, "MB/s"), "read": (0.4, "MB/s"), "random read": (1.0, "a second")}
CAMPAIGN = {
    "exhaustive": "--exhaustive" in sys.argv,
    "disk": {"size": SIZE // 4, "sector_size": 4096},
    "stack": [
        "raw",
        "fail_fast",
        "careful",
        {"durable": {"raid": 5, "disks": 5}},
        {"scrub": {"every": "2w"}},
        "end_to_end",
    ],
}
SERVERS = {
    "ours": [sys.executable, "-m", "storage_sim", "serve", "campaign.json", "--unix", "socket"],
    "nbdkit": ["nbdkit", "-f", "--unix", "socket", "--filter=error", "memory", str(SIZE)],
}


@contextmanager
def serving(command: list[str], folder: Path) -> Iterator[str]:
    socket = folder / "socket"
    uri = f"nbd+unix:///?socket={socket}"
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as server:
        try:
            while not socket.exists():
                if server.poll() is not None:
                    sys.exit(f"{command[0]} did not start")
                time.sleep(0.05)
            time.sleep(0.1)
            yield uri
        finally:
            server.kill()
    socket.unlink()


def throughput(source: str, destination: str) -> float:
    start = time.perf_counter()
    subprocess.run(["nbdcopy", source, destination], check=True)
    return SIZE / 1e6 / (time.perf_counter() - start)


def random_reads(uri: str) -> float:
    job = f"--name=random --ioengine=nbd --rw=randread --bs=4k --iodepth=1 --size={SIZE}"
    job += f" --time_based --runtime={READ_SECONDS} --output-format=json"
    output = subprocess.check_output(["fio", *job.split(), f"--uri={uri}"], text=True)
    return float(json.loads(output[output.index("{") :])["jobs"][0]["read"]["iops"])


def measure(command: list[str], folder: Path) -> dict[str, float]:
    with serving(command, folder) as uri:
        return {
            "write": throughput(str(folder / "data"), uri),
            "read": throughput(uri, "null:"),
            "random read": random_reads(uri),
        }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").write_bytes(os.urandom(SIZE))
        (folder / "campaign.json").write_text(json.dumps(CAMPAIGN), encoding="utf-8")
        rounds = [[measure(server, folder) for server in SERVERS.values()] for _ in range(ROUNDS)]
    for test, (target, unit) in TARGETS.items():
        pairs = [(ours[test], nbdkit[test]) for ours, nbdkit in rounds]
        ours, nbdkit = map(statistics.median, zip(*pairs, strict=True))
        ratios = sorted(one / other for one, other in pairs)
        ratio = statistics.median(ratios)
        print(
            f"{test:12}{ours:8,.0f} {unit}, nbdkit {nbdkit:,.0f}: ratio {ratio:.2f} "
            f"({ratios[0]:.2f} to {ratios[-1]:.2f}), target {target:g}: "
            + ("met" if ratio >= target else "MISSED")
        )


if __name__ == "__main__":
    main()
