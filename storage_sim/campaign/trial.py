"""One trial of the bytes engine."""

import math
from contextlib import suppress

from storage_sim.campaign.limits import MOST_FAULTS
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine, TrialOver
from storage_sim.emulator.timeline import EVENTS_KEPT


def run_trial(
    settings: Settings, trial: int, *, keep_events: int = EVENTS_KEPT, narrate: bool = False
) -> Machine:
    """Run to the end, and give the machine as it then stands. `books.total()` has its tally."""
    machine = Machine(settings, trial, keep_events=keep_events)
    workload = settings.workload
    machine.end = settings.mission
    machine.ledger.most = 2 * MOST_FAULTS  # The estimate that admitted the campaign can be wrong.
    machine.on_data_loss = settings.on_data_loss
    machine.power.restarts_itself = not (workload and workload.restarts_by_hand)
    machine.power.waits_for_writes = bool(workload and workload.keeps_writing)
    if narrate or (workload and workload.tells_a_story):
        machine.narrate()
    with suppress(TrialOver):
        if workload:
            workload.prepare(machine)
        machine.start()
        if workload:
            workload.drive(machine, machine.stream("workload"))
        if machine.end < math.inf:
            machine.run_until(machine.end)
    if workload:
        workload.finish(machine)
    return machine
