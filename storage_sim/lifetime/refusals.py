"""What the lifetime engine cannot represent. It says so by name, and never ignores a setting.

These settings pass, because they cannot change whether data is lost:

| setting | why |
|---|---|
| `careful`, spare sectors | A retry cannot read a decayed sector, and a rewrite needs no spare. |
| `journal`, `resync`, `generations` | No power fails, and a returning disk has missed no write. |
| `end_to_end`, `on_mismatch` | `fail_fast` catches all damage, with 32 bits or more. |
| `exhaustive` | It never changes results. |

Four small effects are left out: the one damaged sector in 2**32 that fits its checksum; a read
error in reading back a sector that was just mended; that a scrub or a rebuild cannot mend from a
disk that is offline; and that such a disk misses the writes of an outer array's rebuild.
"""

from collections.abc import Iterator

import numpy as np

from storage_sim.campaign.access_rates import access_rates
from storage_sim.campaign.layer_settings import (
    BOTTOM_TO_TOP,
    CarefulSettings,
    DurableSettings,
    FailFastSettings,
    LayerSettings,
    OwnLayer,
)
from storage_sim.campaign.settings import Settings
from storage_sim.coding.checksums import crc
from storage_sim.errors import Finding
from storage_sim.faults.disks import Offline
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import Decay
from storage_sim.faults.operations import UnrecoverableRead
from storage_sim.lifetime.limits import excesses
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.tiers import arrays_and_group_size, is_split_into_arrays
from storage_sim.workloads.synthetic import HotSpot, RandomWorkload, Synthetic

MOST_SPARES = 1000
MOST_PARITIES = 16
MOST_READ_ERRORS = 1e-3
"""The chance for one sector. Errors in reading a mended sector back, that share, are left out."""

_OR_BYTES = ", or use 'engine: bytes'."
_BY_TIME = ("at", "rate", "lifetime", "mttf", "afr")
_TRIGGERS = {
    "disk_failure": _BY_TIME,
    "offline": _BY_TIME,
    "decay": _BY_TIME,
    "unrecoverable_read": ("bit_error_rate", "probability"),
}
_NEVER_MATTER = ("chunk", "layout", "journal", "resync", "check_before_update", "generations")
_REPRESENTED = (
    *("raid", "parity", "disks", "spares", "restock_after", "coverage"),
    *("replace_after", "rebuild_time", "rebuild_rate", "rebuild_onto"),
    *("width", "local_groups", "placement", "domain", "per_domain", "write_quorum"),
)


def refusals(settings: Settings) -> Iterator[Finding]:
    found = list(_campaign(settings))
    for number, layer in enumerate(settings.stack):
        found += [(("stack", number, *key), text) for key, text in _layer(layer)]
    for number, fault in enumerate(settings.faults):
        found += [(("faults", number, *key), text) for key, text in _fault(settings, fault)]
    if any(isinstance(fault, Decay | UnrecoverableRead) for fault in settings.faults):
        found += _stack_over_bad_sectors(settings)
    found += _lowest_array(settings)
    array = settings.layer(DurableSettings)
    if array and (array.rebuild_onto == "survivors" or array.placement == "spread"):
        found = [(key, text.replace(_OR_BYTES, ".")) for key, text in found]  # It cannot either.
    yield from found or excesses(Plan(settings))


def _cannot(what: str, fix: str = "Remove it") -> str:
    return f"The lifetime engine cannot represent {what}. {fix}{_OR_BYTES}"


def _campaign(settings: Settings) -> Iterator[Finding]:
    yield from _workload(settings)
    if settings.timing:
        yield ("timing",), _cannot("'timing', since it has no operations to time")
    if settings.on_data_loss != "stop":
        yield ("on_data_loss",), _cannot(f"'on_data_loss: {settings.on_data_loss}'", "Use 'stop'")


def _workload(settings: Settings) -> Iterator[Finding]:
    if not (workload := settings.workload):
        return
    if not isinstance(workload, RandomWorkload | HotSpot):
        yield (
            ("workload",),
            _cannot(f"the workload '{workload.name}'", "Use 'random' or 'hot_spot'"),
        )
    elif any(isinstance(fault, UnrecoverableRead) for fault in settings.faults):
        what = "an 'unrecoverable_read' in the reads of a 'workload'"
        yield ("workload",), _cannot(what, "Remove one of them")
    elif any(isinstance(f, Decay) for f in settings.faults) and access_rates(settings) is None:
        yield ("workload",), _cannot("a 'workload' over decay in a redundant outer array")


def _layer(layer: LayerSettings) -> Iterator[Finding]:
    if type(layer) not in BOTTOM_TO_TOP:
        name = layer.layer.__name__ if isinstance(layer, OwnLayer) else layer.name
        yield (), _cannot(f"the layer '{name}'")
    if not isinstance(layer, DurableSettings):
        return
    for key, default in DurableSettings.model_validate({"raid": 1}):
        if key not in (*_NEVER_MATTER, *_REPRESENTED) and getattr(layer, key) != default:
            yield ("durable", key), _cannot(f"this setting of '{key}'")
    if (layer.spares or 0) > MOST_SPARES:
        fix = "Leave 'spares' out to have no limit"
        yield ("durable", "spares"), _cannot(f"more than {MOST_SPARES:,} spares", fix)


def _fault(settings: Settings, fault: Fault) -> Iterator[Finding]:
    if fault.kind not in _TRIGGERS:
        yield ("kind",), _cannot(f"'{fault.kind}': it knows {', '.join(_TRIGGERS)}")
        return
    for trigger in fault.given_triggers():
        if trigger not in _TRIGGERS[fault.kind]:
            fix = f"Use one of {', '.join(_TRIGGERS[fault.kind])}"
            yield (trigger,), _cannot(f"'{trigger}' as the trigger of {fault.kind}", fix)
    if isinstance(fault, Offline):
        yield from _offline(settings)
    if isinstance(fault, Decay):
        yield from _decay(settings, fault)
    if isinstance(fault, UnrecoverableRead):
        yield from _unrecoverable_read(settings, fault)
    if fault.has_place and not settings.layer(FailFastSettings):
        fix = "Add 'fail_fast' above 'raw'"
        yield ("kind",), _cannot(f"'{fault.kind}' that no checksum detects", fix)


def _offline(settings: Settings) -> Iterator[Finding]:
    if any(factor < 1 for array in settings.layers(DurableSettings) for factor in array.coverage):
        yield ("kind",), _cannot("'offline' with a 'coverage' below 1", "Remove one of them")
    if isinstance(settings.workload, Synthetic) and settings.workload.reads < 1:
        what = "'offline' under a 'workload' that writes, which leaves a disk out of date"
        yield ("kind",), _cannot(what, "Remove one of them")


def _lowest_array(settings: Settings) -> Iterator[Finding]:
    """Pools, local codes and quorums."""
    if not (arrays := settings.layers(DurableSettings)):
        return
    array, where = arrays[0], ("stack", settings.stack.index(arrays[0]), "durable")
    is_nested = any(outer.parities for outer in arrays[1:])
    overlaps = array.is_pool and not is_split_into_arrays(settings)
    key = "placement" if array.placement != "fixed" else "width"
    if array.write_quorum and is_nested:
        yield (*where, "write_quorum"), _cannot("a 'write_quorum' under a redundant outer array")
    for number, fault in enumerate(settings.faults):
        if fault.has_place and array.local_groups:
            yield ("faults", number, "kind"), _cannot(f"'{fault.kind}' with 'local_groups'")
        elif fault.has_place and array.is_pool and (overlaps or is_nested or settings.workload):
            what = f"'{fault.kind}' in a pool, but for 'fixed' groups that are rebuilt onto "
            what += (
                "replacements, with no 'spares', 'coverage', 'workload' or redundant outer array"
            )
            yield ("faults", number, "kind"), _cannot(what)
    if not overlaps:
        return
    if is_nested:
        yield (*where, key), _cannot("this pool under a redundant outer array", "Use raid: 0 above")
    elif arrays_and_group_size(settings, np.arange(settings.disk_count))[1] > array.disks:
        what = "a fault that strikes several of these pools at one moment"
        yield (*where, key), _cannot(what, "Make them one pool, or keep 'each' within a pool")
    if array.rebuild_onto == "survivors":
        yield from ((where + key, text) for key, text in _survivors(settings, array))


def _survivors(settings: Settings, array: DurableSettings) -> Iterator[Finding]:
    assert settings.pool
    places = settings.pool.placement
    if array.parities > MOST_PARITIES:
        message = f"A repair onto the survivors follows at most {MOST_PARITIES} parities."
        yield ("parity",), f"{message} Use fewer, or rebuild onto the replacement."
    if array.local_groups and array.pieces > 64:
        message = "A repair onto the survivors follows local codes of at most 64 pieces."
        yield ("width",), f"{message} Use fewer, or rebuild onto the replacement."
    if places.kind == "spread" and places.per_domain > 1:
        message = "The lifetime engine cannot rebuild 'spread' onto the survivors with several "
        yield ("per_domain",), f"{message}pieces in a domain. Use 'placement: {{random: 4096}}'."


def _decay(settings: Settings, fault: Decay) -> Iterator[Finding]:
    if fault.burst > 1:
        yield ("burst",), _cannot("a 'burst' of several sectors")
    if fault.sector == "written":
        yield ("sector",), _cannot("'sector: written', since it stores nothing")
    elif (fault.sector or 0) >= settings.disk.sector_count:
        yield ("sector",), _cannot("decay in a spare 'sector'", "Name a lower one")
    checks = settings.layer(FailFastSettings)
    if checks and checks.ecc and fault.bits:
        yield ("bits",), _cannot("'bits' that 'ecc' may correct")


def _unrecoverable_read(settings: Settings, fault: UnrecoverableRead) -> Iterator[Finding]:
    for key in ("disk", "sector"):
        if getattr(fault, key) is not None:
            yield (key,), _cannot(f"unrecoverable reads that keep to a '{key}'")
    if fault is not next(f for f in settings.faults if isinstance(f, UnrecoverableRead)):
        yield ("kind",), _cannot("a second 'unrecoverable_read'", "Add their rates up in one")
    if (fault.chance(settings.disk.sector_size) or 0) > MOST_READ_ERRORS:
        what = f"read errors in more than {MOST_READ_ERRORS:.1%} of the sectors read"
        yield (fault.given_triggers()[0],), _cannot(what, "Make them rarer")
    checks, careful = settings.layer(FailFastSettings), settings.layer(CarefulSettings)
    arrays = settings.layers(DurableSettings)
    rebuilds = any(array.parities for array in arrays)
    if rebuilds and checks and checks.verify_writes and not (careful and careful.tries > 1):
        what = "an 'unrecoverable_read' that makes a rebuild's write fail its verification"
        fix = "Add 'careful' with two tries or more, set 'verify_writes: false'"
        yield ("kind",), _cannot(what, fix)
    if any(array.parities for array in arrays[1:]):
        yield ("kind",), _cannot("'unrecoverable_read' under an outer array that is redundant")


def _stack_over_bad_sectors(settings: Settings) -> Iterator[Finding]:
    arrays = 0
    for number, layer in enumerate(settings.stack):
        if isinstance(layer, FailFastSettings) and crc(layer.checksum).size < 4:
            what = "damage that slips past a short 'checksum'"
            yield ("stack", number, "fail_fast", "checksum"), _cannot(what, "Use 32 bits or more")
        if not isinstance(layer, DurableSettings):
            continue
        arrays += 1
        if settings.levels[number - 1].sectors % layer.chunk:
            what = "damage to sectors that fill no 'chunk'"
            fix = "Use a chunk that divides a member's sectors"
            yield ("stack", number, "durable", "chunk"), _cannot(what, fix)
        if arrays > 2 and layer.parities:
            what = "damaged sectors under a third 'durable' that is redundant"
            yield ("stack", number), _cannot(what, "Make this one raid: 0")
