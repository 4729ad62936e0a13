"""Where a trace is, and how to read it."""

import os.path
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from storage_sim.configs import FOLDER
from storage_sim.inputs.document import Document
from storage_sim.inputs.locate import rereadable
from storage_sim.inputs.quantities import PositiveDuration, Size
from storage_sim.inputs.schema import Section
from storage_sim.inputs.variants import one_or_many

Format = Literal["blkparse", "fio", "disksim", "csv", "msr", "spc", "alibaba", "tencent", "systor"]


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) else value


def _one_of_unit(value: object) -> object:
    """Let `ms` stand for `1ms`."""
    return f"1{value}" if isinstance(value, str) and value.strip().isalpha() else value


Word = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | int)]
if TYPE_CHECKING:
    Words = tuple[str, ...]
else:
    Words = one_or_many(Word, {"type": ["string", "integer"]})


class Columns(Section):
    """Each is given by its name in the header, or by its number from 1 if there is no header."""

    time: Word | None = Field(None, description="This column holds the time of the request.")
    operation: Word | None = Field(None, description="This column tells reads from writes.")
    offset: Word | None = Field(None, description="This column holds the address.")
    size: Word | None = Field(None, description="This column holds the length.")
    device: Word | None = Field(None, description="This column names the device.")


class TraceSource(Section):
    file: Path = Field(
        description="This is the trace's path from the campaign file's folder (with `--set`, from "
        "the current one), or the bundled `small-database`."
    )
    format: Format | None = Field(None, description="The format is detected unless you give it.")
    device: Words = Field(
        (),
        description="Only requests to this device, or list of devices, are played. Quote a "
        'blkparse device, as in `"8,0"`.',
    )
    time_unit: Annotated[PositiveDuration, BeforeValidator(_one_of_unit)] | None = Field(
        None,
        description="The trace counts time in this unit, such as `ms`. By default the format "
        "decides.",
    )
    event: Literal["Q", "D", "C"] = Field(
        "Q",
        description="From blkparse, play requests as they were queued (`Q`), issued (`D`) or "
        "completed (`C`).",
    )
    columns: Columns = Field(
        Columns(),
        description="This says which column of a CSV file holds what, by name or by number from 1.",
    )
    offset_unit: Size | None = Field(
        None, gt=0, description="A CSV or DiskSim trace counts offsets in units of this many bytes."
    )
    size_unit: Size | None = Field(
        None, gt=0, description="Such a trace counts sizes in units of this many bytes."
    )
    read: Words = Field((), description="A CSV file marks reads with this word, or list of words.")
    write: Words = Field(
        (), description="A CSV file marks writes with this word, or list of words."
    )

    @field_validator("file")
    @classmethod
    def _located(cls, file: Path, info: ValidationInfo) -> Path:
        """Made absolute, since workers and later replays start in other folders."""
        if "\0" in str(file):
            raise ValueError("A path cannot hold a zero byte. Check it.")
        typed = os.path.expanduser(file)  # noqa: PTH111  Path's own fails on an unknown ~user.
        places = [folder / typed for folder in _folders(info.context)]
        if bundled := bundled_traces().get(str(file)):
            places.append(bundled)
        return rereadable(next(filter(os.path.exists, places), places[0]).absolute())


def bundled_traces() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("traces/*.*"))}


def _folders(context: Any) -> list[Path]:
    """That of the file which names the trace. After --set, or from a mapping, the current one."""
    document: Document | None = (context or {}).get("document")
    if not (document and document.source):
        return [Path()]
    place = document.place_of(("workload", "trace", "file"))
    if place.source != document.source:
        return [Path()]
    beside = Path(document.source).parent
    # The copy in a results folder has no lines, and no longer knows what came from --set.
    return [beside] if place.line else [beside, Path()]
