"""What each sector ought to hold, judged only by what the stack has acknowledged.

A read of several sectors that fails part way gives the caller nothing, so it settles no doubt and
is not silent. A read counts as one silent operation, however many of its sectors are wrong.
"""

from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from itertools import repeat
from struct import pack

from storage_sim.coding import crc


class Oracle:
    """Versions other than the latest are kept as hashes, so a long run of writes stays small."""

    def __init__(self, sector_size: int, *, volatile: bool) -> None:
        self.zeros = self._blank = bytes(sector_size)
        self.volatile = volatile
        self.truth: MutableMapping[int, bytes] = {}
        self.uncertain: dict[int, set[int]] = {}  # other versions that are right, until a read
        self.unflushed: dict[int, set[int]] = {}  # those that a crash would make right
        self.dropped: dict[int, set[int]] = {}  # right since a flush failed, until one succeeds

    def wrote(self, sector: int, data: bytes) -> None:
        if self.volatile:
            self._remember(sector)
            self.dropped.pop(sector, None)
        if self.uncertain:
            self.uncertain.pop(sector, None)
        self.truth[sector] = data

    def tried(self, sector: int, data: bytes) -> None:
        """A write failed or was cut off, so old and new are both right."""
        self.uncertain.setdefault(sector, set()).add(hash(data))
        if self.volatile:
            self._remember(sector)

    def _remember(self, sector: int) -> None:
        versions = self.unflushed.setdefault(sector, set())
        versions.add(hash(self.truth.get(sector, self._blank)))
        versions.update(self.uncertain.get(sector, ()))

    def flushed(self) -> None:
        self.unflushed.clear()
        self.dropped.clear()

    def flush_failed(self) -> None:
        self.dropped = {sector: set(versions) for sector, versions in self.unflushed.items()}

    def forced(self, sector: int) -> None:
        self.unflushed.pop(sector, None)

    def crashed(self) -> None:
        for sector, versions in self.unflushed.items():
            self.uncertain.setdefault(sector, set()).update(versions)
        self.flushed()

    def restored(self) -> None:
        """Every sector has been given its latest version afresh."""
        self.flushed()
        self.uncertain.clear()

    def forget(self, sectors: Iterable[int]) -> None:
        """They are as if never written."""
        for sector in sectors:
            self.truth.pop(sector, None)
            for versions in (self.uncertain, self.unflushed, self.dropped):
                versions.pop(sector, None)

    def start_from(self, truth: MutableMapping[int, bytes]) -> None:
        """As `load`, but it keeps the mapping, which may be a view of content that is shared."""
        self.truth = truth

    def is_plain(self, sector: int, data: bytes) -> bool:
        """Whether a read is right, and leaves nothing to settle."""
        return data == self.truth.get(sector, self._blank) and not (self.uncertain or self.dropped)

    def are_plain(self, first: int, blocks: list[bytes]) -> bool:
        return blocks == list(self._truths(first, len(blocks))) and not (
            self.uncertain or self.dropped
        )

    def _truths(self, first: int, count: int) -> Iterator[bytes]:
        return map(self.truth.get, range(first, first + count), repeat(self._blank))

    def load(self, content: Mapping[int, bytes]) -> None:
        self.truth.update(content)

    def accepts(self, sector: int, data: bytes) -> bool:
        return self._accepts(sector, data)

    def will_accept(self, sector: int, data: bytes) -> bool:
        """Whether it is right, and stays so when a flush succeeds."""
        return data == self.truth.get(sector, self._blank) or (
            hash(data) in self.uncertain.get(sector, ())
        )

    def doubts(self, sector: int) -> bool:
        return sector in self.uncertain or sector in self.dropped

    def _accepts(self, sector: int, data: bytes) -> bool:
        return (
            data == self.truth.get(sector, self._blank)
            or hash(data) in self.uncertain.get(sector, ())
            or hash(data) in self.dropped.get(sector, ())
        )

    def judge(self, sector: int, data: bytes) -> bool:
        """Whether bytes that reached a caller were right. The first that are settle any doubt."""
        if not self._accepts(sector, data):
            return False
        if data != self.truth.get(sector, self._blank):
            if sector in self.unflushed:
                self._remember(sector)
            self.truth[sector] = data
        self.uncertain.pop(sector, None)
        self.dropped.pop(sector, None)
        return True


class DigestOracle(Oracle):
    """Keeps 64-bit digests in place of the data, which halves the memory of a full disk."""

    def __init__(self, sector_size: int, *, volatile: bool) -> None:
        super().__init__(sector_size, volatile=volatile)
        self._crc = crc("crc-64-xz").compute
        self._blank = self._digest(self.zeros)

    def _digest(self, data: bytes) -> bytes:
        return self._crc(data).to_bytes(8)

    def wrote(self, sector: int, data: bytes) -> None:
        super().wrote(sector, self._digest(data))

    def tried(self, sector: int, data: bytes) -> None:
        super().tried(sector, self._digest(data))

    def is_plain(self, sector: int, data: bytes) -> bool:
        is_right = self._crc(data).to_bytes(8) == self.truth.get(sector, self._blank)
        return is_right and not (self.uncertain or self.dropped)

    def are_plain(self, first: int, blocks: list[bytes]) -> bool:
        digests = pack(f">{len(blocks)}Q", *map(self._crc, blocks))
        is_right = digests == b"".join(self._truths(first, len(blocks)))
        return is_right and not (self.uncertain or self.dropped)

    def load(self, content: Mapping[int, bytes]) -> None:
        super().load({sector: self._digest(data) for sector, data in content.items()})

    def accepts(self, sector: int, data: bytes) -> bool:
        return super().accepts(sector, self._digest(data))

    def will_accept(self, sector: int, data: bytes) -> bool:
        return super().will_accept(sector, self._digest(data))

    def judge(self, sector: int, data: bytes) -> bool:
        return super().judge(sector, self._digest(data))
