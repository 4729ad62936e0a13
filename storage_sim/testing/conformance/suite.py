"""Runs the checks, and turns whatever the layer does wrong into a line of the report."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError
from storage_sim.testing.conformance.basics import BASICS
from storage_sim.testing.conformance.bench import Bench, Failure, Subject
from storage_sim.testing.conformance.faults import Claim, hint_for, try_claim
from storage_sim.testing.conformance.report import LayerCheck, LayerReport

_CHOSEN_BY_THE_SUITE = ("disk", "together", "each", "count", "after_writes", "idle")


def check_layer(
    layer: object,
    *,
    below: Sequence[object] = ("raw",),
    masks: Iterable[str | Mapping[str, Any]] = (),
    detects: Iterable[str | Mapping[str, Any]] = (),
    at_once: int = 1,
    seed: int = 0,
) -> LayerReport:
    """Try a layer, written as in a `stack`, on top of the layers `below`.

    A claim is a kind of fault, or a mapping such as `{"kind": "decay", "bits": 1}`. Of a fault
    that it `masks`, up to `at_once` must cause no error: on different disks, or one after another
    on a single disk. Of one that it `detects`, no number may cause wrong bytes.

    Built-in layers work too, and neither pytest nor Hypothesis is needed. Each claim is tried on
    every disk in turn, under reads and under writes, on disks of 8 sectors of 64 bytes. It is also
    read back after a power failure and a restart, and fails if its fault never took effect.

    - `power_failure` is tried at each device write of a put, torn and not.
    - `misdirected_read` is also tried onto a sector never written.
    - To mask `bad_spot` is to store data that is written afterwards. What lay there before is the
      claim of `decay`.
    - `flush_failure` strikes just under your layer.

    Whatever it claims, a layer must pass seven basic checks. They include writes of zeros, and
    flushes and forces that fail below, whose loss it must not hide. A layer that asks for a sector
    that does not exist, writes the wrong number of bytes, or calls one device 300 times for one
    operation is stopped and told so. An exception of its own fails the check, with its file and
    line.

    The report has `passed`, `checks` and `failures`. Each check has a `name`, `passed`, `problem`,
    `hint` and `story`.
    """
    if at_once < 1:
        raise InputError(f"at_once: must be at least 1, not {at_once}.")
    subject = Subject(layer, [below] if isinstance(below, str) else below, seed)
    claims = [(claim, True) for claim in _read(masks, subject)]
    claims += [(claim, False) for claim in _read(detects, subject)]
    checks: list[tuple[str, str, Callable[[Bench], None]]] = [
        (check.__name__.replace("_", " "), " ".join((inspect.getdoc(check) or "").split()), check)
        for check in BASICS
    ]
    checks += [
        (
            f"{'masks' if masked else 'detects'} {_named(claim)}",
            hint_for(claim["kind"], masks=masked),
            partial(try_claim, claim=claim, masks=masked, at_once=at_once),
        )
        for claim, masked in claims
    ]
    results = [_run(subject, *checks[0])]
    for name, hint, check in checks[1:]:
        results.append(_run(subject, name, hint, check) if results[0].passed else _untried(name))
    return LayerReport(layer=subject.settings.levels[-1].name, checks=tuple(results))


def _read(claims: Iterable[str | Mapping[str, Any]], subject: Subject) -> list[Claim]:
    read: list[Claim] = []
    for given in [claims] if isinstance(claims, str | Mapping) else claims:
        claim = {"kind": given} if isinstance(given, str) else dict(given)
        fault = subject.settings.read_fault(claim)
        if taken := fault.given_triggers() or [k for k in _CHOSEN_BY_THE_SUITE if k in claim]:
            raise InputError(
                f"The suite chooses when and where faults strike. Remove {taken[0]!r}."
            )
        read.append(claim | {"kind": fault.kind})
    return read


def _named(claim: Claim) -> str:
    details = ", ".join(f"{key}={value}" for key, value in claim.items() if key != "kind")
    return f"{claim['kind']} ({details})" if details else str(claim["kind"])


def _run(subject: Subject, name: str, hint: str, check: Callable[[Bench], None]) -> LayerCheck:
    bench = Bench(subject)
    try:
        check(bench)
    except Failure as failure:
        problem, hint = failure.problem, failure.hint or hint
    except Exception as error:
        problem = f"{type(error).__name__}{_where(error)}: {error}"
    else:
        return LayerCheck(name=name, passed=True)
    return LayerCheck(name=name, passed=False, problem=problem, hint=hint, story=tuple(bench.story))


def _untried(name: str) -> LayerCheck:
    problem, hint = "Not tried.", "The layer has to be built first."
    return LayerCheck(name=name, passed=False, problem=problem, hint=hint)


def _where(error: Exception) -> str:
    """The last line of the user's that ran."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").partition(".")[0] != __name__.partition(".")[0]:
            return f" at {Path(frame.f_code.co_filename).name}, line {line}"
    return ""
