"""Small stacks and faults, made from a series of choices. The first option is the plainest.

Whoever makes the choices, be it Hypothesis or a random stream, gets plain campaign data.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

from storage_sim.campaign.load import load_single
from storage_sim.campaign.settings import Settings
from storage_sim.errors import InputError
from storage_sim.faults.fault import Fault
from storage_sim.faults.kinds import KINDS
from storage_sim.inputs.vocabulary import hint
from storage_sim.testing.tolerance import Promise, Tolerance, promise_kept_by

Choose = Callable[[Sequence[Any]], Any]
Data = dict[str, Any]

LAYERS = ("fail_fast", "careful", "durable", "scrub", "end_to_end", "cache")
_OFTEN = (False, True, True)
_SELDOM = (False, False, False, True)


def _options(choose: Choose, **options: Sequence[object]) -> Data:
    """None leaves a key out, so that a shrunk example shows only what matters."""
    chosen = {key: choose(values) for key, values in options.items()}
    return {key: value for key, value in chosen.items() if value is not None}


def _entry(name: str, options: Data) -> object:
    return {name: options} if options else name


def choose_stack(
    choose: Choose, *, sectors: int, sector_size: int, layers: Collection[str]
) -> Data:
    stack: list[object] = ["raw"]
    if "fail_fast" in layers and choose(_OFTEN):
        options = _options(choose, verify_writes=(None, None, False), ecc=(None, None, None, True))
        stack.append(_entry("fail_fast", options))
    if "careful" in layers and choose((False, True)):
        options = _options(choose, tries=(None, 2, 1), revector=(None, None, False))
        stack.append(_entry("careful", options))
    depth = choose((0, 1, 1, 1, 2)) if "durable" in layers else 0
    for height in range(depth):
        options = _array(choose, small=depth > 1, chunks=range(2, min(sectors, 3) + 1))
        if height == 0:
            options |= _options(choose, heartbeat=(None, None, "10min"))
        is_voting_pair = options.get("vote") == "fail-vote" and options["disks"] == 2
        if options.get("raid") != 0 and not is_voting_pair:  # Those two can spare no disk.
            ages = (*[None] * 11, "2d") if height == 0 else (None,)
            options |= _options(choose, replace_at_age=ages, coverage=(*[None] * 11, 0.5))
        stack.append({"durable": options})
    if "scrub" in layers and choose((False, True)):
        stack.append({"scrub": {"every": "3d"} | _scrub(choose)})
    if "end_to_end" in layers and choose(_SELDOM):
        stack.append("end_to_end")
    for _ in range(choose((0, 0, 1, 1, 2)) if "cache" in layers else 0):
        options = _options(
            choose,
            size=(None, None, 3 * sector_size),
            on_flush_failure=(None, "final"),
            lies=(*[None] * 7, True),
        )
        stack.insert(choose(range(len(stack), 0, -1)), _entry("cache", options))
    _skip_blind_verification(stack)
    disk: Data = {"sectors": sectors, "sector_size": sector_size}
    disk["spare_sectors"] = choose((4, 1))
    return {"disk": disk, "stack": stack} | _options(choose, seed=(None, *range(1, 100)))


def _skip_blind_verification(stack: list[Any]) -> None:
    """A read-back through a cache verifies nothing, and an `Emulator` warns of it."""
    names = [entry if isinstance(entry, str) else next(iter(entry)) for entry in stack]
    if "fail_fast" in names and "cache" in names[: (at := names.index("fail_fast"))]:
        options = {} if isinstance(stack[at], str) else stack[at]["fail_fast"]
        stack[at] = {"fail_fast": options | {"verify_writes": False}}


def _array(choose: Choose, *, small: bool, chunks: Sequence[int]) -> Data:
    level, sizes = choose(
        [
            ({"raid": 1}, (2, 3)),
            ({"raid": 0}, (2, 3)),
            ({"raid": 5}, (3, 4, 5)),
            ({"raid": 4}, (3, 4)),
            ({"raid": 6}, (4, 5, 7)),
            ({"parity": 3}, (5, 6)),
            ({"raid": 1, "vote": "fail-vote"}, (3, 2, 5)),
            ({"raid": 1, "vote": "purging"}, (3, 2, 4)),
        ]
    )
    array: Data = level | {"disks": sizes[0] if small else choose(sizes)}
    if level.get("raid") not in (0, 1, 4):
        layouts = (None, "left-asymmetric", "right-symmetric", "right-asymmetric")
        array |= _options(choose, layout=layouts)
    return array | _options(
        choose,
        chunk=(None, None, *chunks),
        journal=(None, True),
        resync=(*[None] * 5, False),
        replace_after=(None, "1h", "0s", "never"),
        rebuild_time=(None, "4h", "4h", "0s"),
        spares=(*[None] * 5, 1),
        check_before_update=(*[None] * 5, True),
    )


def _scrub(choose: Choose) -> Data:
    return _options(
        choose,
        pass_time=(None, "4h"),
        order=(None, "staggered"),
        on_mismatch=(None, "repair", "ignore"),
    )


def check_names(argument: str, names: Collection[str], known: Collection[str]) -> None:
    if isinstance(names, str):
        raise InputError(f"{argument}: give a list of names, such as [{names!r}].")
    for name in names:
        if name not in known:
            raise InputError(f"{argument}: there is no {name!r}. {hint(name, known)}")


def usable_kinds(settings: Settings, kinds: Collection[str] | None) -> list[str]:
    """The kinds asked for, by default all that the stack has a use for, with the plainest first."""
    check_names("kinds", kinds or (), KINDS)
    usable = [kind for kind in KINDS if kinds is None or kind in kinds]
    if not any(level.settings.name == "durable" for level in settings.levels):
        usable = [kind for kind in usable if kind != "wrong_disk_replaced"]
    return sorted(usable, key=lambda kind: (kind != "decay", kind != "disk_failure", kind))


def likely_kinds(tolerance: Tolerance, kinds: Sequence[str], promise: Promise) -> list[str]:
    """Those of which one fault, at least, can leave the promise standing."""
    return [
        kind
        for kind in kinds
        if any(tolerance.after(fault).promise >= promise for fault in _mildest(kind))
    ]


def need_a_likely_kind(settings: Settings, kinds: Collection[str] | None, severity: str) -> None:
    """On a stack that is fixed, a test of kinds that can never strike would pass unnoticed."""
    usable = usable_kinds(settings, kinds)
    if kinds and not likely_kinds(Tolerance.of(settings), usable, promise_kept_by(severity)):
        raise InputError(
            f"kinds: none of these would ever strike this stack at the severity {severity!r}. "
            "Use the severity 'any', or a stack that copes with them."
        )


@cache
def _mildest(kind: str) -> list[Fault]:
    mirrors = load_single({"disk": {"sectors": 1}, "stack": ["raw", {"durable": {"raid": 1}}]})
    plain = choose_fault(lambda options: options[0], mirrors, kind)
    forms = [plain, plain | {"bits": 1}] if kind == "decay" else [plain]
    return [mirrors.read_fault(form) for form in forms]


def choose_fault(choose: Choose, settings: Settings, kind: str) -> Data:
    """A fault without a trigger. Most fall on the first sectors, where they meet one another."""
    fault: Data = {"kind": kind}
    if kind == "power_failure":
        return fault | choose_power_failure(choose)
    if kind == "buffer_corruption":
        return fault
    fault["disk"] = choose(range(settings.disk_count))
    if not KINDS[kind].has_place:
        return fault | (
            _options(choose, duration=(None, "1min", "2d")) if kind == "offline" else {}
        )
    sectors = range(settings.disk.sector_count)
    place = choose(sectors[: choose((2, 4, len(sectors)))])
    if not KINDS[kind].rides or choose(_OFTEN):
        fault["sector"] = place
    if kind in ("misdirected_read", "misdirected_write"):
        fault |= _options(choose, to=(None, *sectors[:4]))
    if kind in ("decay", "soft_read", "soft_write"):
        fault |= _options(choose, bits=(None, None, 1, 2))
    if kind in ("decay", "bad_spot"):
        fault |= _options(choose, burst=(None, None, None, 3))
    return fault


def choose_power_failure(choose: Choose) -> Data:
    """One that waits for a write, or for the restart."""
    cut = {"after_writes": choose((0, 1, 2, 3, 4, 5, 7, 11))}
    return cut | _options(choose, torn=(False, None), survival=(0, None, None, 1))
