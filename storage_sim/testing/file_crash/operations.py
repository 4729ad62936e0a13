"""What a program did to its files, in terms that do not depend on how it was recorded.

Files, folders and links are inodes, numbered from 0, so that a file is followed through renames.
`call` is the system call as an explanation shows it.
"""

from dataclasses import dataclass

Entry = tuple[int, str]
"""A folder's inode, and a name in it."""


@dataclass(frozen=True)
class Relink:
    """A create, link, rename or removal: each entry gets its inode, or none, all at once."""

    call: str
    entries: dict[Entry, int | None]
    subject: int  # the inode whose name changes
    folders: tuple[str, ...]  # the paths of the entries' folders


@dataclass(frozen=True)
class Write:
    call: str
    inode: int
    path: str
    offset: int
    data: bytes


@dataclass(frozen=True)
class Truncate:
    call: str
    inode: int
    path: str
    size: int


@dataclass(frozen=True)
class Chmod:
    call: str
    inode: int
    path: str
    mode: int


@dataclass(frozen=True)
class Sync:
    call: str
    inode: int | None  # None for the whole file system
    covers: int | None
    """How many operations were done when it began, for other threads may have gone on.

    None for O_SYNC, which covers the write just before it and not the rest of the file.
    """
    data_only: bool = False


@dataclass(frozen=True)
class Mark:
    text: str

    @property
    def call(self) -> str:
        return f"print {self.text!r}"


Operation = Relink | Write | Truncate | Chmod | Sync | Mark
