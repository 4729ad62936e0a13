"""What the page store's clients were told: a record apart from the store, which no crash harms."""

from collections.abc import Callable

from storage_sim.workloads.checkpoint.store import image


class Promises:
    def __init__(self, pages: int, sector_size: int) -> None:
        self.sector_size = sector_size
        self.pages = [bytes(sector_size)] * pages
        self._in_doubt: dict[int, bytes] = {}

    def committing(self, values: dict[int, bytes]) -> None:
        """Until the commit returns, all of these updates or none of them may survive."""
        self._in_doubt = {page: image(value, self.sector_size) for page, value in values.items()}

    def committed(self) -> None:
        for page, content in self._in_doubt.items():
            self.pages[page] = content
        self._in_doubt = {}

    def broken(self, read: Callable[[int], bytes | None]) -> int:
        """Read every page, settle a commit that was in doubt, and count the wrong pages."""
        found = [read(page) for page in range(len(self.pages))]
        if all(found[page] == content for page, content in self._in_doubt.items()):
            self.committed()
        self._in_doubt = {}
        return sum(has != owed for has, owed in zip(found, self.pages, strict=True))
