"""Every key of a campaign as Markdown, made from the definitions that read them."""

import inspect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from storage_sim.campaign.checkpoint_settings import CheckpointSettings
from storage_sim.campaign.disk_settings import DiskSettings, TimingSettings
from storage_sim.campaign.json_schema import SWEEP
from storage_sim.campaign.layer_settings import LAYERS
from storage_sim.campaign.settings import Settings
from storage_sim.faults.fault import TRIGGERS, Fault
from storage_sim.faults.kinds import KINDS
from storage_sim.workloads.script import STEPS, Script
from storage_sim.workloads.workload import Workload

Fields = Mapping[str, FieldInfo]

_SECTIONS = {"disk": DiskSettings, "timing": TimingSettings, "checkpoints": CheckpointSettings}
_WITH_HEADINGS = (*_SECTIONS, "stack", "faults", "workload")
_FIRST_WORKLOADS = ("random", "sequential", "hot_spot", "script", "trace")

_INTRODUCTION = """\
# Campaign reference

This page describes every key of a campaign, with any default in brackets.
[Campaigns](campaigns.md) shows them in use. `storage-sim schema --markdown` prints this page."""

_VALUES = """\
## Quantities

| kind | examples | units |
|---|---|---|
| time | `90min`, `1h 30min` | `ns us ms s min h d w mo y`, or their words. A year is 8,760 hours. |
| size | `4TB`, `1.5GiB`, `4096` | `kB` to `PB` count in 1,000s, and `KiB` to `PiB` in 1,024s. |
| rate | `2/y`, `1/2w`, `1.5%/y` | Any time can follow the slash. |
| speed | `100MB/s`, `1TiB/d` | Any size and time will do. |
| chance or share | `0.01`, `1e-2`, `1%`, `1/100` | |
| flag | `true`, `false` | `yes`, `no`, `on` and `off` also work. |

A time that may be random is a plain time, or one of these distributions:

- `{exponential: 24h}` has that mean, and `{fixed: 24h}` is the same as `24h`.
- `{weibull: {shape: 1.12, scale: 50y}}` wears out if its shape is above 1. An optional `location`
  is added to every time.
- `{gamma: {shape: 2, mean: 1h}}` is the sum of two exponential stages.
- `{lognormal: {median: 4h, sigma: 0.5}}` has a long tail. You can give `mean` in place of `median`.
- `{bathtub: {infant: {shape: 0.5, scale: 900y}, mttf: 100y, wear_out: {shape: 5, scale: 9y}}}` ends
  at the first of three failures: an early Weibull one, an exponential one and a late Weibull one.

## Dotted keys

`sweep` and `--set` name a setting by its path, such as `disk.size`. An item of a list goes by its
name (`stack.scrub.every`), its kind (`faults.decay.rate`) or its position from 0 (`stack.3.raid`).
`expect` names [a result](results.md) in the same way."""


def reference() -> str:
    return "\n\n".join(filter(None, _parts())) + "\n"


def _parts() -> Iterator[str]:
    top = Settings.model_fields
    yield _INTRODUCTION
    yield "## Top level"
    plain = {key: field for key, field in top.items() if key not in _WITH_HEADINGS}
    yield _Keys().describe(plain | {"sweep": FieldInfo(default=None, description=SWEEP)}, "")
    yield from _Keys().sections("##", _SECTIONS)
    yield f"## stack\n\n{top['stack'].description}"
    yield from _Keys().sections("###", LAYERS)
    yield f"## faults\n\n{top['faults'].description}"
    yield from _faults()
    yield f"## workload\n\n{top['workload'].description}"
    names = [*_FIRST_WORKLOADS, *sorted(Workload.kinds)]
    yield from _Keys().sections("###", {name: Workload.kinds[name] for name in names})
    yield _VALUES


def _faults() -> Iterator[str]:
    shared = {key: field for key, field in Fault.model_fields.items() if key != "kind"}
    yield "### Triggers"
    yield _Keys().describe({key: shared[key] for key in TRIGGERS}, "")
    yield "### Where a fault strikes"
    yield _Keys().describe({key: field for key, field in shared.items() if key not in TRIGGERS}, "")
    yield "### Kinds"
    yield "Below, `careful` and `durable` can mask damage only if `fail_fast` has detected it."
    rows = [f"| `{name}` | {_summary(kind)} |" for name, kind in sorted(KINDS.items())]
    yield "\n".join(["| `kind` | what happens |", "|---|---|", *rows])
    owners = defaultdict(list)
    for name, kind in sorted(KINDS.items()):
        for key, field in kind.model_fields.items():
            if key not in Fault.model_fields:
                owners[_entry(key, field)].append(name)
    entries = defaultdict(list)
    for entry, names in owners.items():
        entries[_listed(names)].append(entry)
    for kinds, own in entries.items():
        yield "\n".join([f"For {kinds}:\n", *own])


class _Keys:
    """Lists keys. For one that an earlier list has described, it points there instead."""

    def __init__(self) -> None:
        self._described_under: dict[str, str] = {}

    def sections(self, level: str, sections: Mapping[str, type[Any]]) -> Iterator[str]:
        for name, section in sections.items():
            yield f"{level} {name}"
            yield _summary(section)
            if section is Script:
                steps = {step: FieldInfo.from_annotation(kind) for step, kind in STEPS.items()}
                yield self.describe(steps, name, with_defaults=False)
            else:
                yield self.describe(section.model_fields, name)

    def describe(self, fields: Fields, owner: str, *, with_defaults: bool = True) -> str:
        lines, repeated = [], defaultdict(list)
        for key, field in fields.items():
            entry = _entry(key, field, with_default=with_defaults)
            if (first := self._described_under.setdefault(entry, owner)) != owner:
                repeated[first].append(key)
                continue
            lines.append(entry)
            lines += [f"  {line}" for line in self.describe(_inner(field), key).splitlines()]
        for first, keys in repeated.items():
            lines.append(f"- It takes {_listed(keys)}, as `{first}` does.")
        return "\n".join(lines)


def _summary(section: type[Any]) -> str:
    return " ".join(inspect.cleandoc(section.__doc__ or "").split())


def _listed(names: Iterable[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def _types(field: FieldInfo) -> list[Any]:
    return [field.annotation, *get_args(field.annotation)]


def _inner(field: FieldInfo) -> Fields:
    """The keys of a value that is a section of its own. A fault's are listed elsewhere."""
    for kind in _types(field):
        if inspect.isclass(kind) and issubclass(kind, BaseModel) and kind is not Fault:
            return kind.model_fields
    return {}


def _entry(key: str, field: FieldInfo, *, with_default: bool = True) -> str:
    meaning = field.description or ""
    literals = [kind for kind in _types(field) if get_origin(kind) is Literal]
    choices = [word for kind in literals for word in get_args(kind)]
    if any(f"`{word}`" not in meaning for word in choices):
        meaning += f" The choices are {_listed(choices)}."
    return f"- `{key}`{_default(field) if with_default else ''}: {meaning}"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return " (required)"
    if not isinstance(field.default, str | int | float):
        return ""
    return (
        f" (`{str(field.default).lower() if isinstance(field.default, bool) else field.default}`)"
    )
