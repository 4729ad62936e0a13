"""Which versions of storage-sim set the same questions as this one."""

import re

from storage_sim.inputs.names import quoted
from storage_sim.results.folder import version

SAME_SINCE = "0.1.0"
"""Raise this if a seed's questions or right answers ever change."""

_UNRECORDED = "0.1.0"  # Its templates had no line for the version.


def version_warning(theirs: str | None) -> str | None:
    """For answers whose template came from that version, unless it is known to agree."""
    ours, theirs = version(), theirs or _UNRECORDED
    if theirs in (ours, SAME_SINCE) or _numbers(SAME_SINCE) <= _numbers(theirs) <= _numbers(ours):
        return None
    return (
        f"The handout came from storage-sim {quoted(theirs)}, whose questions or answers may "
        f"differ from those of this version, {ours}. Mark it with that version."
    )


def _numbers(text: str) -> list[int]:
    return [int(number) for number in re.findall("[0-9]+", text)[:3]]
