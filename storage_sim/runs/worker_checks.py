"""What a worker on another machine checks before it runs a block: its code, and its trace."""

import functools
import hashlib
import pickle
import socket
from importlib import import_module
from pathlib import Path

from storage_sim.campaign.settings import Settings
from storage_sim.errors import InputError, RunError
from storage_sim.results.folder import version
from storage_sim.runs.executors import Outcome, Parcel, run_parcel, unpacked

SAME_EVERYWHERE = "Install the same storage-sim everywhere, and restart the workers."

_SUBJECT_FOLDERS = ("analysis", "coding", "configs", "layers")  # In a checkout they lie elsewhere.


@functools.cache
def build() -> str:
    """The version, and a digest of the source. It is kept, as the imported code is."""
    files: dict[str, Path] = {}
    for package in ("storage_sim", *(f"storage_sim.{name}" for name in _SUBJECT_FOLDERS)):
        folder = Path(import_module(package).__path__[0])
        for path in folder.rglob("*.py"):
            parts = path.relative_to(folder).with_suffix("").parts
            if all(map(str.isidentifier, parts)):  # An editor's leavings cannot be imported.
                files[".".join([package, *parts])] = path
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(b"\0".join([name.encode(), path.read_bytes().replace(b"\r\n", b"\n"), b""]))
    return f"{version()} (code {digest.hexdigest()[:16]})"


def trace_digest(settings: Settings) -> str | None:
    return settings.workload.fingerprint() if settings.workload else None


def run_checked(expected_build: str, expected_trace: str | None, packed_parcel: bytes) -> Outcome:
    """The parcel comes packed, since other code might fail to unpack it."""
    worker = f"A worker on {socket.gethostname()}"
    if build() != expected_build:
        raise RunError(
            f"{worker} has storage-sim {build()}, and this is {expected_build}, so their results "
            f"could differ. {SAME_EVERYWHERE}"
        )
    parcel: Parcel = pickle.loads(packed_parcel)
    settings = unpacked(parcel.settings)
    fix = "Put the same file at the same path on every machine, and leave it unchanged."
    try:
        found = trace_digest(settings)
    except InputError as error:
        raise RunError(f"{worker} cannot read the trace ({error}). {fix}") from None
    if found != expected_trace:
        file = getattr(settings.workload, "file", "")
        raise RunError(f"{worker} has a different copy of the trace {file}. {fix}")
    return run_parcel(parcel)
