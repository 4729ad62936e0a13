"""Hypothesis strategies for stacks and fault schedules. They give plain campaign data."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from storage_sim.campaign.load import Source, load_single
from storage_sim.errors import InputError
from storage_sim.inputs.units import parse_duration
from storage_sim.testing import choices
from storage_sim.testing.extras import require
from storage_sim.testing.tolerance import Tolerance, promise_kept_by

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = require("hypothesis.strategies", "testing")

_T = TypeVar("_T")


def chooser(draw: st.DrawFn) -> choices.Choose:
    """Let Hypothesis make the choices, so that it shrinks each towards its first option."""
    return lambda options: options[draw(st.integers(0, len(options) - 1))]


@st.composite
def chosen_by(draw: st.DrawFn, make: Callable[[choices.Choose], _T]) -> _T:
    return make(chooser(draw))


@st.composite
def _mapped(draw: st.DrawFn, source: "st.SearchStrategy[Any]", change: Callable[[Any], _T]) -> _T:
    """As `source.map(change)`, whose results Hypothesis prints as calls that cannot be pasted."""
    return change(draw(source))


def stacks(
    *, sectors: int = 8, sector_size: int = 64, layers: Collection[str] = choices.LAYERS
) -> "st.SearchStrategy[dict[str, Any]]":
    """Campaigns without faults, in which each of `layers` is left in or out. Shrinks to `raw`.

    `sectors` is the size of each member disk. An array may leave up to two of them unused.

    They include every RAID level, arrays of arrays, journals, voting, imperfect coverage,
    replacement by age, and caches at any height (under `fail_fast`, with `verify_writes: false`).
    The default disk is too small for `Files`, whose table takes 8 KiB.
    """
    choices.check_names("layers", layers, (*choices.LAYERS, "raw"))
    load_single({"disk": {"sectors": sectors, "sector_size": sector_size}, "stack": ["raw"]})
    return chosen_by(
        lambda choose: choices.choose_stack(
            choose, sectors=sectors, sector_size=sector_size, layers=layers
        )
    )


def fault_schedules(
    campaign: Source,
    *,
    severity: str = "tolerated",
    kinds: Collection[str] | None = None,
    max_faults: int = 5,
    operations: int = 20,
    duration: str | None = None,
) -> "st.SearchStrategy[list[dict[str, Any]]]":
    """Lists for a campaign's `faults`. Each fault strikes once, on one of the first `operations`
    of its disk, or if there is a `duration`, at a time within it.

    With the `severity` "tolerated" the stack has to mask them all, with "detected" it has to give
    errors at worst, and with "any" it need do nothing. Power fails only if `kinds` asks for it.

    A list has at most `max_faults` faults. The limits of a severity follow from the stack's
    settings and lean to the safe side: a fault that may still be there counts as there. So a stack
    that tolerates nothing gets no harmful fault at "tolerated". Checksums shorter than 32 bits and
    layers of your own count as claiming nothing, and an array with `replace_at_age` or a `coverage`
    below 1 as having no disk to spare.
    """
    settings, promise = load_single(campaign), promise_kept_by(severity)
    start = Tolerance.of(settings)
    usable = choices.usable_kinds(settings, kinds)
    usable = [kind for kind in usable if kinds is not None or kind != "power_failure"]
    usable = choices.likely_kinds(start, usable, promise)
    seconds = None if duration is None else _seconds(duration)
    if operations < 1:
        raise InputError(f"operations: must be at least 1, not {operations}.")

    def one(choose: choices.Choose) -> choices.Data:
        fault = choices.choose_fault(choose, settings, choose(usable))
        if seconds is not None:
            return fault | {"at": f"{choose(range(seconds + 1))}s"}
        fault.pop("after_writes", None)
        # These count something rarer than a disk's operations.
        rare = fault["kind"] in ("flush_failure", "wrong_disk_replaced") or (
            "sector" in fault and settings.read_fault(fault).rides
        )
        return fault | {
            "on_operation": 1 + choose(range(min(2, operations) if rare else operations))
        }

    def within_severity(faults: list[choices.Data]) -> list[choices.Data]:
        tolerance, kept = start, []
        for fault in faults:
            after = tolerance.after(settings.read_fault(fault))
            if after.promise >= promise:
                tolerance = after
                kept.append(fault)
        return kept

    drawn = st.lists(chosen_by(one), max_size=max_faults) if usable else st.just([])
    return _mapped(drawn, within_severity)


def _seconds(duration: str) -> int:
    try:
        return int(parse_duration(duration))
    except ValueError as error:
        raise InputError(f"duration: {error}") from None


def campaigns(
    stack: "Mapping[str, Any] | st.SearchStrategy[dict[str, Any]] | None" = None,
    *,
    severity: str = "tolerated",
    kinds: Collection[str] | None = None,
    max_faults: int = 5,
    operations: int = 20,
    duration: str | None = None,
) -> "st.SearchStrategy[dict[str, Any]]":
    """A campaign, or one from a strategy (by default `stacks()`), with a fault schedule added.

    The other arguments are those of `fault_schedules`. With one fixed stack, `kinds` of which none
    could ever strike it are refused.
    """
    promise_kept_by(severity)

    def with_faults(campaign: dict[str, Any]) -> "st.SearchStrategy[dict[str, Any]]":
        schedules = fault_schedules(
            campaign,
            severity=severity,
            kinds=kinds,
            max_faults=max_faults,
            operations=operations,
            duration=duration,
        )
        given = list(campaign.get("faults", ()))
        return _mapped(schedules, lambda faults: campaign | {"faults": given + faults})

    if isinstance(stack, Mapping):
        choices.need_a_likely_kind(load_single(stack), kinds, severity)
        return with_faults(dict(stack))
    if not isinstance(stack, st.SearchStrategy | None):
        raise InputError("stack: give a campaign as a mapping, or a strategy such as stacks().")
    return (stacks() if stack is None else stack).flatmap(with_faults)
