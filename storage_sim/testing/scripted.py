"""An emulator that writes down what is done to it, as a campaign that does it again."""

from collections.abc import Mapping
from typing import Any

import yaml

from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.load import Source, load_single, open_document
from storage_sim.emulator.machine import Machine
from storage_sim.faulty_disk import Emulator, machine_of, span_on

_KEPT = ("seed", "exhaustive", "disk", "topology", "stack", "timing", "faults")


class ScriptedDisk(Emulator):
    def __init__(self, campaign: Source, *, cached: bool = False) -> None:
        """With `cached`, a stack without a cache gets one on top."""
        settings, document = load_single(campaign), open_document(campaign)
        self._base = {key: value for key in _KEPT if (value := document.get(key)) is not None}
        if cached and not settings.has_cache:
            settings = settings.with_cache(CacheSettings())
            self._base["stack"] = [*self._base.get("stack", ["raw"]), "cache"]
        super().__init__(Machine(settings))  # Generated stacks need no warnings.
        machine_of(self).controls.start()
        self.settings = settings
        self._steps: list[Any] = []

    def get(self, sector: int, count: int = 1) -> bytes:
        sector, count = span_on(self, sector, count)
        self._steps.append({"get": sector if count == 1 else {"sector": sector, "count": count}})
        return super().get(sector, count)

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        data = bytes(memoryview(data))
        count, rest = divmod(len(data), self.sector_size)
        if count and not rest:
            step: dict[str, object] = {"sector": span_on(self, sector, count)[0]}
            step |= {"count": count} if count > 1 else {}
            self._steps.append({"put": step | _pattern(data) | ({"force": True} if force else {})})
        super().put(sector, data, force=force)

    def flush(self) -> None:
        self._steps.append("flush")
        super().flush()

    def wait(self, time: str) -> None:
        self._steps.append({"wait": time})
        super().wait(time)

    def inject(self, kind: str, **settings: object) -> None:
        self._steps.append({"inject": {"kind": kind, **settings}})
        super().inject(kind, **settings)

    def restart(self) -> None:
        self._steps.append("restart")
        super().restart()

    def scrub(self) -> None:
        self._steps.append("scrub")
        super().scrub()

    def replace(self, disk: int) -> None:
        self._steps.append({"replace": disk})
        super().replace(disk)

    def mark(self, name: object) -> None:
        self._steps.append({"note": f"mark: {name}"})
        super().mark(name)

    def replay(self, expect: Mapping[str, int] | None = None) -> str:
        """A campaign file, or with a layer that YAML cannot name, the same as Python."""
        campaign = self._base | {"on_data_loss": "continue"}
        campaign |= {"workload": {"script": self._steps}} if self._steps else {}
        campaign |= {"expect": dict(expect)} if expect else {}
        if self.settings.has_own_layer:
            return f"run_campaign(load_campaign({_python(campaign)}))"
        return _yaml(campaign)


def _pattern(data: bytes) -> dict[str, str]:
    """The shortest text or bytes that give the data when repeated."""
    start = data[: max(1, len(data) // 2)]
    period = data.find(start, 1)
    if period < 0 or not data.startswith(data[period:]):
        period = len(data)
    unit = data[:period]
    if unit.isascii() and unit.decode().isprintable() and unit == unit.strip():
        return {"data": unit.decode()}
    return {"hex": unit.hex()}


def _yaml(campaign: Mapping[str, Any]) -> str:
    """A line for each layer, fault and step."""

    def line(value: object) -> str:
        return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=2**30)[1:-2]

    def item(value: object) -> str:
        return line(value)[1:-1] if isinstance(value, dict) and len(value) == 1 else line(value)

    lines = []
    for key, value in campaign.items():
        if key == "workload":
            lines += ["workload:", "  script:", *(f"    - {item(s)}" for s in value["script"])]
        elif isinstance(value, list) and value:
            lines += [f"{key}:", *(f"  - {item(entry)}" for entry in value)]
        else:
            lines.append(f"{key}: {line(value)}")
    return "\n".join(lines)


def _python(value: object, indent: str = "") -> str:
    if isinstance(value, dict):
        pairs = (f"{_python(key)}: {_python(inner, indent)}" for key, inner in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list) and not indent:
        return "[\n" + "".join(f"    {_python(inner, '    ')},\n" for inner in value) + "]"
    return value.__name__ if isinstance(value, type) else repr(value)
