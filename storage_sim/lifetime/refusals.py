"""What the lifetime engine cannot represent. It says so by name, and never ignores a setting."""

from collections.abc import Iterator

from storage_sim.campaign.layer_settings import (
    BOTTOM_TO_TOP,
    DurableSettings,
    FailFastSettings,
    LayerSettings,
    OwnLayer,
)
from storage_sim.campaign.sense import Finding
from storage_sim.campaign.settings import Settings
from storage_sim.coding.crc import crc
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import Decay
from storage_sim.lifetime import effort
from storage_sim.lifetime.plan import Plan

KINDS = ("disk_failure", "decay")
MOST_FAULTS = 50_000
MOST_LATENT = 1000
MOST_SPARES = 1000

_TRIGGERS = ("at", "rate", "lifetime", "mttf", "afr")
_NEVER_MATTER = ("chunk", "layout", "journal", "resync", "check_before_update", "generations")
_REPRESENTED = (
    *("raid", "parity", "disks", "spares", "restock_after", "coverage"),
    *("replace_after", "rebuild_time", "rebuild_rate"),
)


def refusals(settings: Settings) -> Iterator[Finding]:
    found = list(_campaign(settings))
    for number, layer in enumerate(settings.stack):
        found += [(("stack", number, *key), text) for key, text in _layer(layer)]
    for number, fault in enumerate(settings.faults):
        found += [(("faults", number, *key), text) for key, text in _fault(settings, fault)]
    if any(isinstance(fault, Decay) for fault in settings.faults):
        found += _stack_under_decay(settings)
    yield from found or _excesses(Plan(settings))


def _cannot(what: str, fix: str = "Remove it") -> str:
    return f"The lifetime engine cannot represent {what}. {fix}, or use 'engine: bytes'."


def _campaign(settings: Settings) -> Iterator[Finding]:
    if settings.workload:
        yield ("workload",), _cannot("a 'workload', since it moves no bytes")
    if settings.timing:
        yield ("timing",), _cannot("'timing', since it has no operations to time")
    if settings.on_data_loss != "stop":
        yield ("on_data_loss",), _cannot(f"'on_data_loss: {settings.on_data_loss}'", "Use 'stop'")


def _layer(layer: LayerSettings) -> Iterator[Finding]:
    if type(layer) not in BOTTOM_TO_TOP:
        name = layer.layer.__name__ if isinstance(layer, OwnLayer) else layer.name
        yield (), _cannot(f"the layer '{name}'")
    if not isinstance(layer, DurableSettings):
        return
    for key, field in DurableSettings.model_fields.items():
        if key not in (*_NEVER_MATTER, *_REPRESENTED) and getattr(layer, key) != field.default:
            yield ("durable", key), _cannot(f"this setting of '{key}'")
    if (layer.spares or 0) > MOST_SPARES:
        fix = "Leave 'spares' out to have no limit"
        yield ("durable", "spares"), _cannot(f"more than {MOST_SPARES:,} spares", fix)


def _fault(settings: Settings, fault: Fault) -> Iterator[Finding]:
    if fault.kind not in KINDS:
        yield ("kind",), _cannot(f"'{fault.kind}': it knows {' and '.join(KINDS)}")
        return
    for trigger in fault.given_triggers():
        if trigger not in _TRIGGERS:
            fix = f"Use one of {', '.join(_TRIGGERS)}"
            yield (trigger,), _cannot(f"'{trigger}', since it has no operations to count", fix)
    if not isinstance(fault, Decay):
        return
    if fault.burst > 1:
        yield ("burst",), _cannot("a 'burst' of several sectors")
    if fault.sector == "written":
        yield ("sector",), _cannot("'sector: written', since nothing is written")
    elif (fault.sector or 0) >= settings.disk.sector_count:
        yield ("sector",), _cannot("decay in a spare 'sector'", "Name a lower one")
    checks = settings.layer(FailFastSettings)
    if checks is None:
        yield ("kind",), _cannot("'decay' that no checksum detects", "Add 'fail_fast' above 'raw'")
    elif checks.ecc and fault.bits:
        yield ("bits",), _cannot("'bits' that 'ecc' may correct")


def _stack_under_decay(settings: Settings) -> Iterator[Finding]:
    for number, level in enumerate(settings.levels):
        layer = level.settings
        if isinstance(layer, FailFastSettings) and crc(layer.checksum).size < 4:
            what = "decay that slips past a short 'checksum'"
            yield ("stack", number, "fail_fast", "checksum"), _cannot(what, "Use 32 bits or more")
        if not isinstance(layer, DurableSettings):
            continue
        if settings.levels[number - 1].sectors % layer.chunk:
            what = "decay in sectors that fill no 'chunk'"
            fix = "Use a chunk that divides a member's sectors"
            yield ("stack", number, "durable", "chunk"), _cannot(what, fix)
        if level.disks > layer.disks and layer.parities:
            what = "'decay' under an outer 'durable' that has parities or mirrors"
            yield ("stack", number), _cannot(what, "Remove the decay, make this one raid: 0")


def _excesses(plan: Plan) -> Iterator[Finding]:
    counts = {source.number: effort.strikes(plan, source) for source in plan.sources}
    if (total := sum(counts.values())) > MOST_FAULTS:
        message = f"A trial would have about {total:.3g} faults; the limit is {MOST_FAULTS:,}."
        commonest = max(counts, key=lambda number: counts[number])
        yield ("faults", commonest), f"{message} Make this one rarer, or shorten the trial."
    elif (latent := effort.latent_decays(plan)) > MOST_LATENT:
        message = f"About {latent:,.0f} decayed sectors would lie in wait at once"
        fix = "Scrub more often, make decay rarer, or use 'engine: bytes'."
        yield ("faults",), f"{message}; the limit is {MOST_LATENT:,}. {fix}"
