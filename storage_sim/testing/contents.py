"""What a read may rightly give. It shares no code with the emulator's oracle, which it checks."""

from collections import defaultdict


class Contents:
    def __init__(self, sector_size: int) -> None:
        self.size = sector_size
        self.right: dict[int, set[bytes]] = defaultdict(lambda: {bytes(sector_size)})
        self.unsafe: dict[int, set[bytes]] = defaultdict(set)  # every version since the last flush
        self.dropped: dict[int, set[bytes]] = {}  # right only while a failed flush stands

    def _blocks(self, first: int, data: bytes) -> list[tuple[int, bytes]]:
        starts = range(0, len(data), self.size)
        return list(enumerate((data[start : start + self.size] for start in starts), first))

    def put(self, first: int, data: bytes, *, acknowledged: bool, cached: bool) -> None:
        """`cached` is whether a power failure could still undo it."""
        for sector, block in self._blocks(first, data):
            if cached:
                self.unsafe[sector] |= {block, *self.right[sector]}
            elif acknowledged:
                self.unsafe.pop(sector, None)
            if acknowledged:
                self.right[sector] = {block}
                self.dropped.pop(sector, None)
            else:
                self.right[sector].add(block)

    def flush(self, *, acknowledged: bool) -> None:
        if acknowledged:
            self.unsafe.clear()
        self.dropped = {sector: set(versions) for sector, versions in self.unsafe.items()}

    def crash(self) -> None:
        for sector, versions in self.unsafe.items():
            self.right[sector] |= versions
        self.flush(acknowledged=True)

    def wrong_in(self, first: int, data: bytes) -> list[int]:
        """The sectors of a read that are wrong. Each right one has to stay as it was read."""
        wrong = []
        for sector, block in self._blocks(first, data):
            if block in self.right[sector] or block in self.dropped.get(sector, ()):
                self.right[sector] = {block}
                self.dropped.pop(sector, None)
            else:
                wrong.append(sector)
        return wrong
