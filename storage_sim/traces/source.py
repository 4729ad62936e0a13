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
    """Each by its name in the header, or in a table without one by its number, from 1."""

    time: Word | None = None
    operation: Word | None = None
    offset: Word | None = None
    size: Word | None = None
    device: Word | None = None


class TraceSource(Section):
    file: Path = Field(description="From the campaign file's folder; or a bundled trace's name.")
    format: Format | None = Field(None, description="By default it is detected.")
    device: Words = Field((), description="Only the requests to this device, or to these.")
    time_unit: Annotated[PositiveDuration, BeforeValidator(_one_of_unit)] | None = Field(
        None, description="One unit of the trace's times, such as `ms` or `100ns`."
    )
    event: Literal["Q", "D", "C"] = Field("Q", description="blkparse: the event to replay.")
    columns: Columns = Field(
        Columns(), description="CSV: which column holds what, by name or number."
    )
    offset_unit: Size | None = Field(None, gt=0, description="The bytes in one unit of offset.")
    size_unit: Size | None = Field(None, gt=0, description="The bytes in one unit of size.")
    read: Words = Field((), description="CSV: what the operation column has for a read.")
    write: Words = Field((), description="CSV: what the operation column has for a write.")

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
