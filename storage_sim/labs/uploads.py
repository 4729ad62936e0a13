"""What a course system's name for a file says about it.

Canvas      exampleada_LATE_501_9001_raid-ada-1.yaml     user 501, attachment 9001, uploaded twice
Blackboard  RAID lab_ada_attempt_2026-10-01-10-00-00_raid-ada.yaml, and a receipt ending in .txt
Moodle      Ada Example_77_assignsubmission_file_/raid-ada.yaml, with or without the folder
Gradescope  submission_123/raid-ada.yaml, whose submitters are in submission_metadata.yml
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath

from storage_sim.labs.handed_in import File

GRADESCOPE_INDEX = "submission_metadata.yml"

_CANVAS = re.compile(r"([^_]*)(_late)?_([0-9]+)_([0-9]{1,20})_(.+)", re.I)
_BLACKBOARD = re.compile(r"(.+)_attempt_([0-9]{4}(?:-[0-9]{2}){5})(?:_(.+)|(\.txt))")
_MOODLE = re.compile(r"(.+)_[0-9]+_assignsubmission_.*")
_GRADESCOPE = re.compile(
    r"^(submission_[0-9]+):|^  (?:- |  ):(?:sid|email): *['\"]?([^'\"\n]+)", re.M
)


@dataclass(frozen=True)
class Upload:
    work: tuple[object, ...]
    """The same for answers, and the program and handout that go with them."""
    senders: tuple[str, ...] = ()
    """Ids or names, any of which may be the uploader's."""
    attempt: int | None = None
    """Higher for a later upload."""
    is_late: bool = False
    is_receipt: bool = False
    run_together: str | None = None
    """Canvas's form of the uploader's name. It tells its files from a lab_1_2026_final.yaml."""


def upload_of(path: PurePath, submitters: Mapping[str, tuple[str, ...]]) -> Upload:
    """`path` is relative to the folder or the zip that is marked."""
    plain = (path.parent, path.stem)
    for part in path.parts:
        is_file = part == path.name
        if part in submitters:
            return Upload(plain, submitters[part])
        if named := _MOODLE.fullmatch(part):
            return Upload(plain, (named[1], named[1].replace("_", " ")))
        if named := _BLACKBOARD.fullmatch(part):
            words = named[1].split("_")  # The assignment and the username can both hold these.
            senders = tuple("_".join(words[start:]) for start in range(1, len(words)))
            return Upload(plain, senders, int(named[2].replace("-", "")), is_receipt=bool(named[4]))
        if named := _CANVAS.fullmatch(part):
            name, late, user, attachment, original = named.groups()
            stem = re.sub("(?:-[0-9]+)+$", "", PurePath(original).stem)
            work = (path.parent, user, stem) if is_file else plain
            return Upload(work, (user,), int(attachment), is_late=bool(late), run_together=name)
    return Upload(plain)


def gradescope_submitters(files: Iterable[File]) -> dict[str, tuple[str, ...]]:
    """The ids and email addresses for each folder. The index is Ruby's YAML, so it is scanned."""
    submitters: dict[str, tuple[str, ...]] = {}
    for file in files:
        if file.path.name == GRADESCOPE_INDEX and isinstance(file.content, str):
            folder = ""
            for heading, sender in _GRADESCOPE.findall(file.content):
                folder = heading or folder
                submitters[folder] = (*submitters.get(folder, ()), *[sender] * bool(sender))
    return submitters
