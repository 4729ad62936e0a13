"""Turns what can change no more into sums, so that memory follows the live faults.

That happens every few thousand events, to faults, disk lives and repairs. Only a replay and the
`Emulator` keep every fault. `tests/emulator/test_scaling.py` holds this equal to the long way.
"""

from array import array
from collections import defaultdict
from dataclasses import dataclass

from storage_sim.emulator import totals
from storage_sim.emulator.bay import Bays
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.faults.injection import Fate
from storage_sim.outcomes.tally import Tally


@dataclass(eq=False)
class Archive:
    ledger: Ledger
    bays: Bays
    monitor: ArrayMonitor
    margins: Margins
    length: float  # of the trial

    def __post_init__(self) -> None:
        self._sums = Tally()
        self._open_ended: totals.OpenEnded = defaultdict(lambda: array("d"))

    def fold(self) -> None:
        """Only between events, when no part is in the middle of something with a fault."""
        ledger, sums = self.ledger, self._sums
        held = {*ledger.held(), *(hit for bay in self.bays for hit in bay.held())}
        # One without a fate may still be waiting for its operation, anywhere.
        held.update(hit for hit in ledger.injections if hit.fate is Fate.LATENT)
        past = [hit for hit in ledger.injections if hit not in held]
        ledger.injections = [hit for hit in ledger.injections if hit in held]
        ledger.fired_earlier |= {id(hit.fault): hit.fault for hit in past if hit.has_fired}
        totals.add_faults(sums, past, self._open_ended)
        totals.add_lifetimes(sums, self.bays.past_lives)
        totals.add_ended_repairs(sums, self.monitor)
        totals.add_spans(sums, self.margins.past_spans, self.length)
        for folded in (self.bays.past_lives, self.monitor.repairs, self.margins.past_spans):
            folded.clear()

    def add_to(self, tally: Tally, now: float) -> None:
        tally.merge(self._sums)
        totals.add_open_ended(tally, self._open_ended, now)
