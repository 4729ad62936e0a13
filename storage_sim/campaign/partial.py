"""The valid part of a campaign that has mistakes, so that the rest can be reported with them."""

from typing import Any

from pydantic import ValidationError

from storage_sim.campaign.settings import Settings
from storage_sim.inputs.document import Document

_MOST_ITEMS = 200
_HARMLESS = {"kind": "disk_failure", "at": "0s"}  # keeps the later faults at their numbers


def valid_part(document: Document) -> Settings | None:
    """None if the disk, topology or stack is at fault, since all else is judged by those."""
    kept: dict[str, Any] = {key: document.get(key) for key in ("disk", "topology", "stack")}

    def read(**more: Any) -> Settings | None:
        try:
            return Settings.model_validate(kept | more, context={"document": document})
        except ValidationError:
            return None

    if read() is None:
        return None
    faults, expect = document.get("faults"), document.get("expect")
    valid: dict[str, Any] = {}
    for key in ("engine", "duration", "timing", "workload"):
        if (value := document.get(key)) is not None and read(**{key: value}):
            valid[key] = value
    if isinstance(faults, list):
        valid["faults"] = [f if read(faults=[f]) else _HARMLESS for f in faults[:_MOST_ITEMS]]
    if isinstance(expect, dict):
        # What the results hold under the other keys depends on what may have been left out.
        keys = [k for k in expect if str(k).lower().startswith(("operations", "layers", "margin"))]
        valid["expect"] = dict.fromkeys(keys[:_MOST_ITEMS], 0)
    return read(**valid)
