"""The `raid` model: one array with latent errors, unrecoverable reads and scrubbing.

It counts each `decay`, `bad_spot` and `head_crash` as one decayed sector at a random time and
place, and takes other faults to be masked. Fixed groups are independent arrays to it.
"""

import math
from collections.abc import Iterator
from functools import cached_property

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.models import raid_cycles
from storage_sim.analysis.models.raid import loss_probability
from storage_sim.analysis.models.raid_array import DiskArray
from storage_sim.analysis.models.redundancy import redundancy
from storage_sim.campaign.layer_settings import DurableSettings, FailFastSettings, ScrubSettings
from storage_sim.comparison import assumptions, feeds, workload_rates
from storage_sim.comparison.assumptions import counted, factor_of, fired, in_scores
from storage_sim.comparison.loss_model import LossModel, Values, in_any_group
from storage_sim.comparison.masked_errors import latent_errors
from storage_sim.comparison.masking import reconfigurations
from storage_sim.comparison.model import Assumption, NotCovered
from storage_sim.comparison.prediction import Input, from_settings
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import Decay
from storage_sim.outcomes.loss_estimate import is_split

_ERASING = ("decay", "bad_spot", "head_crash")
_MOST_PARITIES, _MOST_IN_CYCLES = 32, 6  # Beyond these a comparison takes too long.


class Raid(LossModel):
    name = "raid"
    rank = 20

    def _erases(self, fault: Fault) -> bool:
        """Whether it leaves a sector unreadable until it is rewritten, as the model's decay."""
        checks = self.settings.layer(FailFastSettings)
        corrected = checks and checks.ecc and isinstance(fault, Decay) and fault.bits
        return bool(checks) and fault.kind in _ERASING and not corrected

    @cached_property
    def _decays(self) -> list[Fault]:
        return [fault for fault in self.settings.faults if self._erases(fault)]

    def feeds_on_losses(self) -> bool:
        """Without failures, the losses come from pairs of the decays that are found."""
        return super().feeds_on_losses() or (
            self.tally["losses.trials"] > latent_errors(self.tally) / 3 > 0
        )

    def feed(self) -> dict[str, Input] | None:
        settings = self.settings
        arrays = settings.layers(DurableSettings)
        if len(arrays) > 1 or any(array.vote for array in arrays):
            return None
        parity = arrays[0].parities if arrays else 0
        life = feeds.disk_life(settings, self.feeding)
        decay = feeds.decay_rate(settings, self.feeding, self._decays)
        if not (decay or (life and arrays)):
            return None
        scrub, read_error = settings.layer(ScrubSettings), self._read_error()
        if not (feeds.is_plain(settings) or decay or read_error):
            return None  # It would add nothing to `pool` and `redundancy`.
        if not (groups := feeds.independent_arrays(settings)):
            raise NotCovered(
                "Bad sectors are modelled only in arrays and in fixed groups that rebuild onto the "
                "replacement, without a local code or a list of coverages."
            )
        in_cycles = decay or (scrub and read_error)
        if parity > (most := _MOST_IN_CYCLES if in_cycles else _MOST_PARITIES):
            message = f"a run compares up to {most} parities here; use `storage-sim model`"
            raise ToleranceError("parity", message)
        inputs = {
            "disks": from_settings(settings.disk_count // groups),
            "groups": from_settings(groups) if groups > 1 else None,
            "parity": from_settings(parity),
            "mttf": life,
            "repair_time": life and feeds.repair_time(settings, self.feeding),
            "decay_rate": decay,
            "read_error": read_error,
            "scrub_every": from_settings(scrub.every, "s") if scrub and in_cycles else None,
        }
        is_anywhere = all(fault.sector is None for fault in self._decays)
        if decay and parity and is_anywhere and groups == 1:
            inputs |= workload_rates.inputs(settings)
        return {name: given for name, given in inputs.items() if given}

    def _read_error(self) -> Input | None:
        """From the settings, since each one that the layers see may be a loss."""
        chances = [
            (fault.chance(self.settings.disk.sector_size) or 0.0)
            * (len(fault.disk) / self.settings.disk_count if fault.disk else 1)
            for fault in self.settings.faults
            if fault.kind == "unrecoverable_read" and fault.sector is None
        ]
        return from_settings(min(sum(chances), 1.0), "probability") if any(chances) else None

    def _array(self, values: Values) -> DiskArray:
        places = {fault.sector for fault in self._decays}
        one_stripe = len(places) == 1 and isinstance(places.pop(), int)
        pinned = one_stripe and "read_error" not in values
        stripes = 1 if pinned else self.settings.disk.sector_count
        return DiskArray(
            disks=int(values["disks"]),
            parity=int(values["parity"]),
            stripes=stripes,
            failure_rate=1 / values.get("mttf", math.inf),
            repair_rate=1 / values.get("repair_time", math.inf),
            decay_rate=values.get("decay_rate", 0.0) / stripes,
            read_error=values.get("read_error", 0.0),
        ).with_regions(workload_rates.regions(values))

    def loss_by(self, values: Values, time: float) -> float:
        chance = loss_probability(self._array(values), time, values.get("scrub_every"))
        return in_any_group(values, chance)

    def outcome(self, values: Values) -> tuple[float, float]:
        """The solver of cycles gives the mean time too, which is cheaper than a curve."""
        array, every = self._array(values), values.get("scrub_every")
        if "groups" in values or not array.needs_cycles(every):
            return super().outcome(values)
        return raid_cycles.over_mission(array, self.settings.mission, every)

    def loss_rate_added_without_scrubs(self) -> float:
        """Counted over the time at risk within a trial."""
        unscrubbed = {name: value for name, value in self.values.items() if name != "scrub_every"}
        (lost, lived), (more, less) = self.outcome(self.values), self.outcome(unscrubbed)
        return max(more / less - lost / lived, 0.0)

    def note(self) -> str | None:
        kinds = {fault.kind for fault in self.settings.faults}
        decays = {fault.kind for fault in self._decays if "decay_rate" in self.inputs}
        modelled = decays | {"disk_failure"}
        if "read_error" in self.inputs:
            modelled.add("unrecoverable_read")
        sentences = []
        if decays - {"decay"}:
            source = self.inputs["decay_rate"].source
            which = "Each" if source == "layers" else "Each randomly timed"
            sentences.append(
                f"{which} {' or '.join(sorted(decays - {'decay'}))} counts as one more decay, "
                "at a random time and place."
            )
        if others := sorted(kinds - modelled):
            sentences.append(f"The model takes {', '.join(others)} to be always masked.")
        return " ".join(sentences) or None

    def assumptions(self) -> Iterator[Assumption]:
        statement = (
            "The model assumes that only failed disks, decayed sectors and read errors in a "
            "rebuild or a scrub lose data."
        )
        yield assumptions.only_causes(self.tally, "only_erasures", statement, self._is_modelled)
        yield self._errors_are_detected()
        yield from assumptions.of_failures_and_repairs(self.settings, self.tally, self.inputs)
        if "mttf" in self.inputs and self.values["parity"]:
            yield self._perfect_coverage()
        if "decay_rate" in self.inputs:
            yield from assumptions.rate_as_set("decay_rate", self.inputs, self._decays)
            yield self._random_decay()
            if not workload_rates.regions(self.values):
                yield self._mended_only_by_scrubs()
            elif self.values["parity"] > 1:
                yield workload_rates.sectors_mended_singly(self.settings, self.values)
        if {"decay_rate", "read_error"} & self.inputs.keys() and "repair_time" in self.inputs:
            yield self._instant_rebuilds()

    def _is_modelled(self, kinds: set[str]) -> bool:
        known = {"disk_failure"} if "mttf" in self.inputs else set()
        if "decay_rate" in self.inputs:
            known |= {fault.kind for fault in self._decays}
        if "read_error" in self.inputs and (
            "disk_failure" in kinds or "scrub_every" in self.inputs
        ):
            known.add("unrecoverable_read")
        return kinds <= known

    def _errors_are_detected(self) -> Assumption:
        unnoticed, losses = self.tally["losses.unnoticed"], self.tally["losses.trials"]
        evidence = counted(
            unnoticed,
            f"In {{}} of the ledger's {losses:,.0f} losses, a bad sector was taken for a good one.",
            "No loss in the ledger went unnoticed.",
        )
        statement = "The model assumes that a bad sector is detected, as 'fail_fast' would."
        reach = (1.0, factor_of(unnoticed, losses))
        return Assumption("errors_detected", statement, *evidence, reach=reach)

    def _perfect_coverage(self) -> Assumption:
        counts = reconfigurations(self.tally, "durable").values()
        failed = sum(attempts - successes for successes, attempts in counts)
        evidence = counted(
            failed,
            "Reconfigurations in the ledger that failed, and took the array with them: {}.",
            "No reconfiguration in the ledger failed.",
        )
        most = factor_of(failed, self.tally["losses.trials"])
        if is_split(self.tally) and (added := self._chance_uncovered()):
            text = f"The coverage in the settings adds about {added:.2g} to the chance of a loss."
            modelled = self.loss_by(self.values, self.settings.mission)
            evidence, most = (text, 0.0), factor_of(added, added + modelled)
        statement = "The model assumes that the array survives each failure that its parity covers."
        return Assumption("perfect_coverage", statement, *evidence, reach=(1.0, most))

    def _chance_uncovered(self) -> float:
        """What imperfect coverage adds to the chance of a loss by failed disks."""
        array, values = self.settings.layers(DurableSettings)[0], self.values
        given, perfect = (
            redundancy(
                replicas=array.pieces,
                needed=array.needed,
                mttf=values["mttf"],
                mttr=values.get("repair_time"),
                coverage=coverage,
                mission=self.settings.mission,
            ).unreliability
            or 0.0
            for coverage in (list(array.coverage), [1.0])
        )
        return max(in_any_group(values, given) - in_any_group(values, perfect), 0.0)

    def _random_decay(self) -> Assumption:
        anywhere = self._array(self.values).stripes > 1

        def is_patterned(fault: Fault) -> bool:
            placed = (anywhere and fault.sector is not None) or fault.disk is not None
            in_bulk = (
                fault.is_shared or fault.kind == "head_crash" or getattr(fault, "burst", 1) > 1
            )
            return self._erases(fault) and (placed or in_bulk or not feeds.is_memoryless(fault))

        patterned = fired(self.settings, self.tally, is_patterned)
        total = fired(self.settings, self.tally, self._erases)
        evidence = counted(
            patterned,
            f"In the ledger {{}} of {total:,} came at set times or places, with age, or in groups.",
            "The ledger has no others.",
        )
        minor = patterned < total / 4
        if share := assumptions.share_of_scores(self.settings, self.tally, is_patterned):
            evidence = in_scores(share, "those at set places, with age, or in groups")
            minor = share < 1 / 4
        statement = "The model assumes that sector faults come singly, at random times and places."
        return Assumption("random_decay", statement, *evidence, minor=minor)

    def _instant_rebuilds(self) -> Assumption:
        array = self.settings.layers(DurableSettings)[0]
        share = array.rebuild_duration(self.settings.disk).mean / self.values["repair_time"]
        return Assumption(
            "instant_rebuilds",
            "The model assumes that a rebuild is instant, at the end of the repair, so it "
            "overstates the harm of bad sectors and further failures during one.",
            f"Rebuilding takes {min(share, 1):.0%} of a repair.",
            float(share < 0.05),
            minor=True,
            reach=(max(1 - share, 0.0) ** (self.values["parity"] + 1), 1.0),
        )

    def _mended_only_by_scrubs(self) -> Assumption:
        tally, mission = self.tally, self.settings.mission
        wait = min(self.values.get("scrub_every", mission), mission)
        accesses = tally["operations.reads"] + tally["operations.writes"]
        each = accesses * wait / (tally["time.total"] or math.inf) / self.settings.sectors
        return Assumption(
            "mended_only_by_scrubs",
            "The model assumes that only a scrub or the end of a rebuild mends a decayed sector.",
            f"While one waits for that, the workload makes {each:.2g} accesses for each sector.",
            float(each < 0.05),
            minor=each < 0.5,
            reach=(0.0, 1.0),
        )
