"""What each sector ought to hold, judged only by what the stack has acknowledged."""

from collections.abc import MutableMapping


class Oracle:
    """Versions other than the latest are kept as hashes, so a long run of writes stays small."""

    def __init__(self, sector_size: int, *, volatile: bool) -> None:
        self.zeros = bytes(sector_size)
        self.volatile = volatile
        self.truth: MutableMapping[int, bytes] = {}
        self.doubts: dict[int, set[int]] = {}  # other versions that are right, until a read
        self.unflushed: dict[int, set[int]] = {}  # those that a crash would make right
        self.dropped: dict[int, set[int]] = {}  # right since a flush failed, until one succeeds

    def wrote(self, sector: int, data: bytes) -> None:
        if self.volatile:
            self._remember(sector)
            self.dropped.pop(sector, None)
        if self.doubts:
            self.doubts.pop(sector, None)
        self.truth[sector] = data

    def tried(self, sector: int, data: bytes) -> None:
        """A write failed or was cut off, so old and new are both right."""
        self.doubts.setdefault(sector, set()).add(hash(data))
        if self.volatile:
            self._remember(sector)

    def _remember(self, sector: int) -> None:
        versions = self.unflushed.setdefault(sector, set())
        versions.add(hash(self.truth.get(sector, self.zeros)))
        versions.update(self.doubts.get(sector, ()))

    def flushed(self) -> None:
        self.unflushed.clear()
        self.dropped.clear()

    def flush_failed(self) -> None:
        self.dropped = {sector: set(versions) for sector, versions in self.unflushed.items()}

    def forced(self, sector: int) -> None:
        self.unflushed.pop(sector, None)

    def crashed(self) -> None:
        for sector, versions in self.unflushed.items():
            self.doubts.setdefault(sector, set()).update(versions)
        self.flushed()

    def accepts(self, sector: int, data: bytes) -> bool:
        return (
            data == self.truth.get(sector, self.zeros)
            or hash(data) in self.doubts.get(sector, ())
            or hash(data) in self.dropped.get(sector, ())
        )

    def judge(self, sector: int, data: bytes) -> bool:
        """Whether a read was right. The first that is settles any doubt."""
        if not self.accepts(sector, data):
            return False
        if data != self.truth.get(sector, self.zeros):
            if sector in self.unflushed:
                self._remember(sector)
            self.truth[sector] = data
        self.doubts.pop(sector, None)
        self.dropped.pop(sector, None)
        return True
