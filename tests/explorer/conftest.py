import threading

import pytest

from storage_sim.explorer.actions import Explorer
from storage_sim.explorer.server import Server


@pytest.fixture
def server():
    with Server(Explorer()) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
