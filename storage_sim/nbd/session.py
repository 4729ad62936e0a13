"""One `serve`, from start to end. Whatever can be refused is refused before a client comes."""

import os
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path

from storage_sim.campaign.load import Campaign, Point
from storage_sim.campaign.warnings import warnings_about
from storage_sim.emulator.engine import story_of
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.options import Options
from storage_sim.emulator.oracle import DigestOracle
from storage_sim.errors import InputError, Problem, RunError
from storage_sim.inputs.document import Document
from storage_sim.nbd.actions import check_pace
from storage_sim.nbd.images import check_can_save, load_image, save_image
from storage_sim.nbd.listeners import unix_listener, uri_of
from storage_sim.nbd.live import LiveMachine
from storage_sim.nbd.recording import LiveRecording
from storage_sim.nbd.server import Server, tune_heap
from storage_sim.outcomes.story import Block
from storage_sim.results.folder import (
    DATABASE,
    as_path,
    check_folder,
    make_fresh_folder,
    remove_if_unused,
)
from storage_sim.results.results import Results
from storage_sim.runs.loading import read_campaign
from storage_sim.runs.recorder import save_session

_FASTEST = 1e9
_LARGEST = 2**63 - 1  # Clients keep sizes in signed numbers.
_NOT_SERVED = ("workload", "sweep", "trials", "precision", "time_limit", "engine", "on_data_loss")
_MOST_LISTED = 20
_SHORTEST_TRIAL = 0.001  # A duration cannot be zero, though a stopped clock is.


@dataclass(frozen=True)
class Paths:
    """Each is named after its option."""

    unix: Path | None
    control: Path | None
    out: Path | None
    load: Path | None
    save: Path | None
    record: Path | None


@dataclass
class Saved:
    results: Results | None = None
    folder: Path | None = None
    failures: list[str] = field(default_factory=list)


class Session:
    """`say` gets warnings and notes for the user."""

    def __init__(
        self, document: Document, paths: Paths, speed: float, say: Callable[[str], None]
    ) -> None:
        self.paths = paths
        self.say = say
        self.campaign = _served_part(document, say)
        options = Options(restarts_itself=True, oracle=DigestOracle)
        self.machine = Machine(self.campaign.points[0].settings, options=options)
        for warning in warnings_about(self.machine.settings.model_copy(update={"duration": None})):
            say(f"warning: {document.problem(*warning)}")
        self.server = Server(LiveMachine(self.machine, speed), self.campaign.name, say)
        self.saved = Saved()
        self._check_machine(speed)
        _check_paths(paths, self.server.disk.size)
        if paths.load:
            load_image(self.machine, paths.load)

    def _check_machine(self, speed: float) -> None:
        if not 0 <= speed <= _FASTEST:
            message = f"Give a number from 0, which stops the clock, to {_FASTEST:,.0f}."
            raise InputError(Problem(message, "--speed"))
        if self.server.disk.size > _LARGEST:
            raise InputError("NBD clients cannot address more than 8 EiB. Use smaller disks.")
        for fault in self.machine.settings.faults:
            check_pace(fault, speed)

    def serve(
        self, listening: AbstractContextManager[socket.socket], announce: Callable[[str], None]
    ) -> Saved:
        """Serve until a signal comes, and save. `announce` gets the URI once clients may come."""
        paths, server = self.paths, self.server
        with _stopping_at_signals(server), self._results_folder() as folder, ExitStack() as stack:
            control = stack.enter_context(unix_listener(paths.control)) if paths.control else None
            listener = stack.enter_context(listening)
            if paths.record:
                server.disk.recording = LiveRecording(paths.record, self.machine.written, self.say)
                stack.callback(server.disk.recording.close)
            tune_heap()
            server.live.start()
            announce(uri_of(listener))
            try:
                server.run(listener, control)
            finally:
                stack.close()
                self._save(folder)
        return self.saved

    @contextmanager
    def _results_folder(self) -> Iterator[Path]:
        if self.paths.out:
            yield as_path(self.paths.out)
            return
        folder = make_fresh_folder(self.server.name)
        try:
            yield folder
        finally:
            remove_if_unused(folder)

    def _save(self, folder: Path) -> None:
        """The failure of one part does not cost the other."""
        try:
            with self._noting_failure():
                self._save_ledger(folder)
        finally:
            if self.paths.save:
                with self._noting_failure():
                    self._save_image(self.paths.save)
        if (recording := self.server.disk.recording) and recording.has_failed:
            self.saved.failures.append(f"{recording.path}: The recording is incomplete.")

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError) as error:
            self.saved.failures.append(str(error))

    def _save_ledger(self, folder: Path) -> None:
        try:
            check_folder(folder)
        except InputError:
            self.say(f"warning: {folder} has been taken or locked since the server started.")
            folder = make_fresh_folder(self.server.name)
        length = max(self.machine.clock.now, _SHORTEST_TRIAL)  # Only now is it known.
        as_run = {"duration": length, "on_data_loss": "continue"}
        point = Point({}, self.machine.settings.model_copy(update=as_run))
        document = self.campaign.document.with_value("duration", f"{length!r}s")
        document = document.with_value("on_data_loss", "continue")
        block = Block(self.machine.total(length), [story_of(self.machine)])
        results = save_session(Campaign(self.campaign.name, (), (point,), document), block, folder)
        from storage_sim.report.html import write_report  # It needs matplotlib.

        write_report(results, folder)
        self.saved.results, self.saved.folder = results, folder

    def _save_image(self, path: Path) -> None:
        flaws = save_image(self.machine, path)
        for sectors, what in (
            (flaws.unreadable, "Zeros stand in for the sectors that cannot be read"),
            (flaws.wrong, "Silent damage is saved with the sectors that have it"),
        ):
            if sectors:
                listed = ", ".join(map(str, sectors[:_MOST_LISTED]))
                more = f" and {len(sectors) - _MOST_LISTED:,} more" * (len(sectors) > _MOST_LISTED)
                self.say(f"warning: {path}: {what}: {listed}{more}.")


def _served_part(document: Document, say: Callable[[str], None]) -> Campaign:
    """The clients are the workload, and there is one trial, which goes on whatever is lost."""
    if unused := [key for key in _NOT_SERVED if document.get(key) is not None]:
        say(f"note: A server does not use the campaign's {', '.join(unused)}.")
    for key in _NOT_SERVED:
        document = document.without(key)
    # The limits on a trial's length do not apply to one that the user ends.
    return read_campaign(document.with_value("duration", f"{_SHORTEST_TRIAL}s"))


def _check_paths(paths: Paths, size: int) -> None:
    real = {name: Path(os.path.realpath(path)) for name, path in vars(paths).items() if path}
    for one, other in permutations(real, 2):
        if real[one] == real[other] and {one, other} != {"load", "save"}:
            raise InputError(f"--{one} and --{other} name the same path. Give each its own.")
        if other == "out" and real[one].is_relative_to(real[other]):
            raise InputError(f"--{one} lies inside --out, which is for results alone. Move it.")
    if paths.out and os.path.lexists(as_path(paths.out) / DATABASE):
        message = (
            "This already holds a run, and is never overwritten. Name a new folder with --out."
        )
        raise InputError(Problem(message, str(paths.out)))
    if paths.out:
        check_folder(paths.out)
    if paths.record and os.path.lexists(paths.record):
        message = "This file exists, and a recording overwrites nothing. Choose a new name."
        raise InputError(Problem(message, str(paths.record)))
    if paths.save:
        check_can_save(paths.save, size)


@contextmanager
def _stopping_at_signals(server: Server) -> Iterator[None]:
    """A second signal does not cut the saving short."""
    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signals.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: server.stop()) for number in signals}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
