import math

from storage_sim.faulty_disk import Emulator
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Close, Sectors, Share, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, against_luck, book, observation
from storage_sim.labs.text import Figure, code, figure
from storage_sim.layers.errors import DiskError
from storage_sim.phrases import listed

_SECTORS, _READS = 32, 1000


class Retries(Lab):
    name = "retries"
    title = "Retries and revectoring"
    reading = book("8.5.4.5")
    explain = """Both faults spoil about the same share of first attempts. Which run matches your
        prediction, and which of your assumptions does the other break? What would you change
        in careful to cope with it?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.noise = draws.apart(range(16, 46)) / 100
        self.tries = draws.pick(range(3, 6))
        self.spares = draws.pick(range(4, 7))
        self.bad_spares = sorted(draws.sample(range(_SECTORS, _SECTORS + self.spares), 2))
        self.bad = sorted(draws.sample(range(_SECTORS), self.spares + draws.apart(range(-1, 3))))

    def setting(self) -> list[str]:
        return [
            f"""The careful layer cannot see why an attempt failed. It makes up to {self.tries}
            attempts, one straight after the other, and calls the error soft if one succeeds and
            hard if none does.""",
            """After a hard error in a write it revectors: it takes the lowest spare sector that
            it has not tried yet, writes the data there, and remembers the move. A spare can be
            bad too, and is then passed over. With no spare left, the write fails.""",
            f"""Your disk has sectors 0 to {_SECTORS - 1}, and spares {_SECTORS} to
            {_SECTORS + self.spares - 1}. It has bad spots at
            {listed([*self.bad, *self.bad_spares])}:""",
            figure([self._strip("sectors", 0, _SECTORS), self._strip("spares", _SECTORS, None)]),
        ]

    def _strip(self, label: str, first: int, end: int | None) -> str:
        places = range(_SECTORS + self.spares)[first:end]
        marks = ("X" if place in self.bad + self.bad_spares else "." for place in places)
        return f"{label:<8}{first:>2}  {' '.join(marks)}"

    def predictions(self) -> list[Question]:
        return [
            Question(
                "failed_writes",
                Sectors(),
                "Every sector is written once, from 0 upwards. Which writes fail?",
                "Hand the good spares to the bad sectors in order. Who is left without one?",
            ),
            Question(
                "moved_to",
                Whole("spare|sector"),
                f"In which spare does the data of sector {self.bad[1]} end up?",
                "An earlier sector has taken a spare already, and bad spares are passed over.",
            ),
            Question(
                "read_failure",
                Share(),
                f"""On another disk, noise spoils each attempt to read with a chance of
                {self.noise:.0%}, independently. What is the chance that a careful read fails?""",
                "It fails only if every attempt does. The first attempt counts as one of them.",
            ),
            Question(
                "mean_attempts",
                Close(0.01, "attempt"),
                "How many attempts does a careful read make there, on average?",
                "Add up the chances that a first, a second, ... and a last attempt is made.",
            ),
        ]

    def program(self) -> Figure:
        active = round(self.noise * 100)
        return code(f"""
            from contextlib import suppress
            from storage_sim import DiskError, Emulator

            faults = {{
                "noise": {{"kind": "soft_read", "probability": {self.noise}}},
                "spells": {{"kind": "intermittent", "at": 0, "sector": 0,
                           "active_for": "{active}s", "benign_for": "{100 - active}s"}},
            }}
            failed = {{}}
            for name, fault in faults.items():
                disk = Emulator({{
                    "seed": {self.seed},
                    "disk": {{"sectors": 1, "sector_size": 512}},
                    "stack": ["raw", "fail_fast", {{"careful": {{"tries": {self.tries}}}}}],
                    "faults": [fault],
                }})
                for _ in range({_READS}):
                    disk.wait("5min")
                    with suppress(DiskError):
                        disk.get(0)
                failed[name] = disk.summary()["operations"]["failed"]
                print(name, "made", failed[name], "of {_READS} reads fail")
        """)

    def observations(self) -> list[Question]:
        return [
            observation("noise_failures", Whole("read"), "How many reads failed under noise?"),
            observation(
                "spell_failures",
                Whole("read"),
                "How many failed when the trouble came in spells of many seconds?",
            ),
        ]

    def _write_all(self) -> dict[int, int | None]:
        """Where each sector with a bad spot ends up, or None if its write fails."""
        disk = Emulator(
            {
                "disk": {"sectors": _SECTORS, "sector_size": 64, "spare_sectors": self.spares},
                "stack": ["raw", "fail_fast", {"careful": {"tries": self.tries}}],
            }
        )
        for sector in self.bad + self.bad_spares:
            disk.inject("bad_spot", sector=sector)
        places: dict[int, int | None] = {}
        for sector in range(_SECTORS):
            try:
                disk.put(sector, b"x" * 64)
                places[sector] = disk.locate(sector)[0].sector
            except DiskError:
                places[sector] = None
        return {sector: place for sector, place in places.items() if place != sector}

    def solve(self) -> Solution:
        places, failed = self._write_all(), self.run.variables["failed"]
        failure = self.noise**self.tries
        made = [self.noise**earlier for earlier in range(self.tries)]
        moves = (
            f"sector {sector:>2} -> {'no spare is left' if place is None else f'spare {place}'}"
            for sector, place in places.items()
        )
        answers = {
            "failed_writes": Worked(
                frozenset(sector for sector, place in places.items() if place is None),
                "The emulator's writes went:",
                figure(moves),
            ),
            "moved_to": Worked(places[self.bad[1]], "It gets the second good spare."),
            "read_failure": Worked(failure, f"{self.noise} to the power of {self.tries}."),
            "mean_attempts": Worked(
                math.fsum(made),
                "An attempt is made if all before it failed:",
                " + ".join(f"{chance:.3g}" for chance in made),
            ),
            "noise_failures": Worked(failed["noise"]),
            "spell_failures": Worked(failed["spells"]),
        }
        discussion = f"""Noise spoils the attempts independently.
            {against_luck(failed["noise"], _READS, failure)} A spell outlasts all the attempts, so
            a retry fails whenever the first attempt did, however many are made.
            {against_luck(failed["spells"], _READS, self.noise)}
            Retries help only as far as they are independent: wait longer than a spell between
            them, or keep a copy on another disk."""
        return Solution(answers, [discussion])
