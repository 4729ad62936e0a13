"""Drives a `StackMachine` from a random stream: quicker than Hypothesis, and more evenly spread."""

from random import Random

from storage_sim.testing import StackMachine, choices
from storage_sim.testing.machines import WAITS, _choose_span

MACHINES = {
    severity: type("Machine", (StackMachine,), {"severity": severity})
    for severity in ("tolerated", "detected", "any")
}
RULES = ["put"] * 7 + ["get"] * 4 + ["inject"] * 5 + ["flush", "wait"] * 2
RULES += ["cut_power_soon", "cut_power_soon", "cut_power_now", "scrub", "replace"]


def tell(severity, seed, length=40):
    """Run one story. A failure carries its steps and the campaign that replays it."""
    rng = Random(f"{severity} {seed}")
    campaign = choices.choose_stack(rng.choice, sectors=6, sector_size=32, layers=choices.LAYERS)
    machine = MACHINES[severity]()
    machine.start(campaign)
    # A few kinds at a time go deeper than all at once, and leave room for power failures.
    kinds = machine._kinds
    machine._kinds = rng.sample(kinds, min(len(kinds), rng.choice([1, 2, 4, 20])))
    if "power_failure" in kinds and rng.random() < 0.4:
        machine._kinds.append("power_failure")
    steps = []
    try:
        for _ in range(length):
            rule = rng.choice(RULES)
            if (arguments := _arguments(machine, rule, rng.choice)) is not None:
                steps.append((rule, arguments))
                getattr(machine, rule)(*arguments)
        machine.teardown()
    except Exception as error:
        error.story = campaign, steps
        error.add_note(machine.disk.replay(machine.disk.unmet))
        raise
    return machine


def _arguments(machine, rule, choose):
    claims = machine.disk.tolerance.claims
    cuts = "power_failure" in machine._kinds
    match rule:
        case "put":
            return _choose_span(machine, choose), choose((False, False, True))
        case "get":
            return (_choose_span(machine, choose),)
        case "inject" if machine._kinds:
            return (machine._choose_fault(choose),)
        case "wait":
            return (choose(WAITS),)
        case "cut_power_soon" if cuts:
            return (choices.choose_power_failure(choose),)
        case "cut_power_now" if cuts:
            return choices.choose_power_failure(choose), choose((False, True))
        case "replace" if claims.arrays and "disk_failure" in machine._kinds:
            return (choose(range(claims.settings.disk_count)),)
        case "scrub" if claims.scrub:
            return ()
        case "flush":
            return ()
    return None
