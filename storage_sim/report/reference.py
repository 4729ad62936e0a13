"""Every key of a campaign as Markdown tables, made from the definitions that read them."""

import inspect
from collections.abc import Collection, Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from storage_sim.campaign.checkpoint_settings import CheckpointSettings
from storage_sim.campaign.disk_settings import DiskSettings, TimingSettings
from storage_sim.campaign.layer_settings import LAYERS
from storage_sim.campaign.settings import Settings
from storage_sim.faults.fault import Fault
from storage_sim.faults.kinds import KINDS
from storage_sim.workloads.workload import Workload

_SECTIONS = ("format", "disk", "stack", "timing", "workload", "faults", "checkpoints", "expect")


def reference() -> str:
    return "\n\n".join(_parts()) + "\n"


def _parts() -> Iterator[str]:
    yield "# Campaign reference"
    yield "`storage-sim schema --markdown` prints this page. [Campaigns](campaigns.md) explains it."
    yield _table(Settings, _SECTIONS)
    yield from _section("## disk", DiskSettings)
    yield from _section("## timing", TimingSettings)
    yield from _section("## checkpoints", CheckpointSettings)
    yield "## stack"
    for name, layer in LAYERS.items():
        yield from _section(f"### {name}", layer)
    yield "## faults"
    yield _table(Fault, ("kind",))
    for name, fault in sorted(KINDS.items()):
        yield from _section(f"### {name}", fault, Fault.model_fields)
    yield "## workload"
    for name, workload in sorted(Workload.kinds.items()):
        yield from _section(f"### {name}", workload)


def _section(heading: str, section: type[Any], without: Collection[str] = ()) -> Iterator[str]:
    yield heading
    yield inspect.cleandoc(section.__doc__ or "")
    if issubclass(section, BaseModel) and set(section.model_fields) - set(without):
        yield _table(section, without)


def _table(section: type[BaseModel], without: Collection[str]) -> str:
    rows = [
        f"| `{key}` | {_default(field)} | {_meaning(field)} |"
        for key, field in section.model_fields.items()
        if key not in without
    ]
    return "\n".join(["| key | default | meaning |", "|---|---|---|", *rows])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if not isinstance(field.default, str | int | float):
        return ""
    return f"`{str(field.default).lower() if isinstance(field.default, bool) else field.default}`"


def _meaning(field: FieldInfo) -> str:
    types = [field.annotation, *get_args(field.annotation)]
    words = [
        f"`{word}`" for kind in types if get_origin(kind) is Literal for word in get_args(kind)
    ]
    choices = f"One of {', '.join(words)}." if len(words) > 1 else ""
    return " ".join(filter(None, [choices, field.description]))
