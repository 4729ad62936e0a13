"""Accepts connections, and gives each a thread."""

import ctypes
import gc
import platform
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from storage_sim.layers.errors import PowerFailure
from storage_sim.nbd import actions, control
from storage_sim.nbd.disk import Disk
from storage_sim.nbd.handshake import Export, negotiate
from storage_sim.nbd.link import Link
from storage_sim.nbd.live import LiveMachine
from storage_sim.nbd.protocol import Violation
from storage_sim.nbd.status import status_of
from storage_sim.nbd.transmission import transmit

MOST_CONNECTIONS = 64
"""On each of the two sockets. A client may tie up a buffer as large as its largest write."""

_TICK = 0.02
_M_TOP_PAD, _M_ARENA_MAX = -2, -8  # from glibc's malloc.h


class Server:
    """`say` gets lines for the user. `patience` is for a handshake, or a pause in a message."""

    def __init__(
        self, live: LiveMachine, name: str, say: Callable[[str], None], *, patience: float = 30.0
    ) -> None:
        self.live = live
        self.name = name
        self.say = say
        self.patience = patience
        self.disk = Disk(live.machine)
        self._export = Export(
            name.replace("\0", "").encode(errors="replace"),
            self.disk.size,
            self.disk.sector_size,
            lambda: live.machine.power.on,
        )
        self._clients: dict[Link, threading.Thread] = {}
        self._controllers: dict[Link, threading.Thread] = {}
        self._is_stopping = False
        live.on_power_failure = self._power_failed

    def run(self, listener: socket.socket, control_listener: socket.socket | None = None) -> None:
        """Serve until `stop`. When this returns, no thread is using the machine."""
        with selectors.DefaultSelector() as selector:
            doors = [
                (listener, self._clients, self._serve_client),
                (control_listener, self._controllers, self._serve_controller),
            ]
            for door, *handling in doors:
                if door is not None:
                    door.setblocking(False)
                    selector.register(door, selectors.EVENT_READ, (door, *handling))
            try:
                while not self._is_stopping:
                    self.live.tick()
                    for key, _ in selector.select(_TICK):
                        self._accept(*key.data)
            finally:
                for link, thread in (self._clients | self._controllers).items():
                    link.hang_up()
                    thread.join()

    def stop(self) -> None:
        """Safe in a signal handler, and from any thread."""
        self._is_stopping = True

    def _accept(
        self,
        listener: socket.socket,
        threads: dict[Link, threading.Thread],
        serve: Callable[[Link], None],
    ) -> None:
        def attend() -> None:
            try:
                with suppress(EOFError, OSError, PowerFailure):
                    serve(link)
            except Violation as violation:
                self.say(f"Dropped a client: {violation}.")
            finally:
                del threads[link]
                link.socket.close()

        try:
            link = Link(listener.accept()[0], patience=self.patience)
        except OSError:  # The client has already given up.
            return
        if len(threads) >= MOST_CONNECTIONS:
            link.socket.close()
            self.say(f"Refused a client: {MOST_CONNECTIONS} are already connected.")
            return
        threads[link] = thread = threading.Thread(target=attend, daemon=True)
        thread.start()

    def _serve_client(self, link: Link) -> None:
        boot = self.live.boot
        link.deadline = time.monotonic() + self.patience
        if negotiate(link, self._export):
            link.deadline = None
            transmit(link, self.live, self.disk, boot)

    def _serve_controller(self, link: Link) -> None:
        link.socket.settimeout(self.patience)
        control.answer(
            link.socket,
            {
                "inject": lambda words: actions.inject(self.live, self.disk, words),
                "status": lambda _: status_of(
                    self.live, name=self.name, clients=len(self._clients)
                ),
            },
        )

    def _power_failed(self) -> None:
        for link in self._clients.copy():
            link.hang_up()
        if self.disk.recording:
            self.disk.recording.power_failed()


def tune_heap() -> None:
    """Left alone, glibc grows and shrinks a thread's heap with every request, at a high price."""
    gc.freeze()  # Nor need the collector pause the clients to look through the imports again.
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 1)
        libc.mallopt(_M_TOP_PAD, 16 * 2**20)
