"""`--record`: keeps the operations that the clients were told had succeeded."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from storage_sim.emulator.written import WrittenData
from storage_sim.testing.recording import Recorder


class LiveRecording:
    """Ends early rather than disturb the clients, or tell of a disk that never was."""

    def __init__(self, path: Path, data: WrittenData, say: Callable[[str], None]) -> None:
        self.path = path
        self.say = say
        self.has_failed = False
        self._is_open = True
        top = data.stack.top
        self._recorder = Recorder(path, sector_size=top.sector_size, sectors=top.sectors)
        for sector in data.oracle.truth:  # what was loaded, before any fault
            self._add(self._recorder.base, sector, next(top.versions(sector)))

    def put(self, sector: int, blocks: Sequence[bytes], force: bool) -> None:
        self._add(self._recorder.put, sector, b"".join(blocks), force)

    def flush(self) -> None:
        self._add(self._recorder.flush)

    def mark(self, text: str) -> None:
        self._add(self._recorder.mark, text)

    def power_failed(self) -> None:
        """What follows would build on writes that the recording has and the disk has lost."""
        if self._is_open:
            self.say(f"{self.path}: The recording ends at this power failure.")
            self.close()

    def close(self) -> None:
        self._is_open = False
        with suppress(OSError):  # Only what `_add` has reported can be left to write.
            self._recorder.close()

    def _add(self, record: Callable[..., None], *arguments: object) -> None:
        try:
            if self._is_open:
                record(*arguments)
        except OSError as error:
            self.has_failed = True
            self.close()
            self.say(f"{self.path}: The recording ends here: {error.strerror}.")
