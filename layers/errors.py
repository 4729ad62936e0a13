"""The statuses that a layer can give instead of an answer."""

import errno


class DiskError(OSError):
    """The book's `status = BAD`: an operation failed, and the caller is told so."""

    wrote_nothing = False  # An array refused the write before it began, so the old data stands.

    def __init__(self, message: str = "input/output error") -> None:
        super().__init__(errno.EIO, message)

    def __reduce__(self) -> tuple[type["DiskError"], tuple[str | None]]:
        return type(self), (self.strerror,)


class SeekError(DiskError):
    """The head came down on another track."""


class DiskGone(DiskError):
    """The whole disk does not answer, so trying again is of no use."""


class BeyondRepair(DiskError):
    """Too few members of an array could do their part."""


class BelowQuorum(DiskError):
    """An array refused a write, since too few members would have kept it."""


class PowerFailure(Exception):
    """The power is off. Not an `OSError`: no error handler would still be running."""
