import os
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.nbd.serving import AsCommand, InThread

collect_ignore_glob = [] if os.name == "posix" else ["test_*.py"]


@pytest.fixture
def folder():
    """Unlike `tmp_path`, short enough for a socket's path."""
    with tempfile.TemporaryDirectory(prefix="nbd") as name:
        yield Path(name)


def _starter(kind, folder):
    with ExitStack() as stack:

        def start(*arguments, **options):
            running = kind(folder, *arguments, **options)
            stack.push(running.cleanup)
            return running

        yield start


@pytest.fixture
def serve(folder, monkeypatch):
    """Starts a server in a thread. A traceback in any of its threads fails the test."""
    escaped = []
    monkeypatch.setattr(threading, "excepthook", lambda failure: escaped.append(failure.exc_value))
    yield from _starter(InThread, folder)
    assert not escaped


@pytest.fixture
def serve_command(folder):
    yield from _starter(AsCommand, folder)
