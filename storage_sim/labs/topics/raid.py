from storage_sim.faulty_disk import Emulator
from storage_sim.labs.draws import Draws
from storage_sim.labs.figures import stripe_map
from storage_sim.labs.forms import Sectors, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, book, observation
from storage_sim.labs.text import Figure, code
from storage_sim.layers.errors import DiskError

_STRIPES = 8
_ACCESSES = Whole("access")


class Raid(Lab):
    name = "raid"
    title = "RAID 5: layout, small writes and recovery"
    reading = book("8.4.1 and Figure 8.6")
    explain = """A small write is said to cost four accesses. Account for each read and write in
        the program's three cases. How would each grow with the number of disks?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.disks = draws.pick(range(6, 11))
        self.far_sector = draws.apart(range(100, 400))
        self.written = draws.apart(range(2, self.disks - 1))
        self.dead = draws.apart(range(self.disks))
        others = [member for member in range(self.disks) if member != self.dead]
        self.decayed = [(draws.pick(others), s) for s in draws.sample(range(2, _STRIPES), 2)]

    def _array(self, stripes: int = _STRIPES) -> Emulator:
        array = {"raid": 5, "disks": self.disks, "replace_after": "never"}
        return Emulator(
            {
                "disk": {"sectors": stripes, "sector_size": 64},
                "stack": ["raw", {"fail_fast": {"verify_writes": False}}, {"durable": array}],
            }
        )

    def setting(self) -> list[str]:
        return [
            f"""A stripe of this array has one sector on each of {self.disks} disks:
            {self.disks - 1} of data, and their XOR. The parity begins on the last disk and moves
            one disk to the left with each stripe, round and round. A stripe's data begins on the
            disk after its parity, and wraps around. The map names the first two stripes:""",
            stripe_map(self._array(), dead=self.dead, decayed=self.decayed, named_stripes=2),
            """A write must keep the parity true, and there are two ways. Read the old data and
            the old parity, and fold in the change; or read the rest of the stripe's data, and
            compute the parity afresh. The array takes the way with fewer reads. An access is
            one read or one write of one sector on one disk.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "parity_disk",
                Whole("disk"),
                f"""The map goes on in the same way. Which disk has the parity for sector
                {self.far_sector}?""",
                "Divide by the data sectors in a stripe, not by the disks. Disks count from 0.",
            ),
            Question(
                "data_disk",
                Whole("disk"),
                f"Which disk has sector {self.far_sector} itself?",
                "Count on from the disk after the parity, not from disk 0.",
            ),
            Question(
                "write_accesses",
                _ACCESSES,
                f"""Before any damage, sectors 0 to {self.written - 1} are written in one
                request. How many accesses does that take?""",
                "Count the reads of both ways, and take the fewer. The parity is written once.",
            ),
            Question(
                "lost_sectors",
                Sectors(),
                "With the damage on the map, which data sectors can no longer be read?",
                "One gap in a stripe can be filled, and two cannot. A parity is not a data "
                "sector, and a sector that is intact needs no help from its stripe.",
            ),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import Emulator

            accesses = {{}}
            for dead in ("no", "data", "parity"):
                disk = Emulator({{
                    "disk": {{"sectors": 100, "sector_size": 64}},
                    "stack": [
                        "raw",
                        {{"fail_fast": {{"verify_writes": False}}}},
                        {{"durable": {{"raid": 5, "disks": {self.disks}}}}},
                    ],
                }})
                for place in disk.locate({self.far_sector}):
                    if place.role == dead:
                        disk.inject("disk_failure", disk=place.disk)
                disk.put({self.far_sector}, b"x" * 64)
                raw = disk.summary()["layers"]["raw"]
                accesses[dead] = raw["reads"] + raw["writes"]
                print(dead, "disk dead:", raw["reads"], "read +",
                      raw["writes"], "written =", accesses[dead])
        """)

    def observations(self) -> list[Question]:
        text = "How many accesses did it take to write one sector whose data disk was dead?"
        return [observation("degraded_accesses", _ACCESSES, text)]

    def _unreadable(self) -> frozenset[int]:
        disk = self._array()
        for member, stripe in self.decayed:
            disk.inject("decay", disk=member, sector=stripe)
        disk.inject("disk_failure", disk=self.dead)
        lost = set()
        for sector in range(disk.sectors):
            try:
                disk.get(sector)
            except DiskError:
                lost.add(sector)
        return frozenset(lost)

    def solve(self) -> Solution:
        disk, width = self._array(100), self.disks - 1
        data, parity = disk.locate(self.far_sector)
        disk.put(0, b"x" * 64 * self.written)
        raw = disk.summary()["layers"]["raw"]
        answers = {
            "parity_disk": Worked(
                parity.disk,
                f"""{self.far_sector} = {data.sector} x {width} + {self.far_sector % width}, so
                it is in stripe {data.sector}, whose parity is on disk
                {width} - ({data.sector} mod {self.disks}).""",
            ),
            "data_disk": Worked(
                data.disk, f"({parity.disk} + 1 + {self.far_sector % width}) mod {self.disks}."
            ),
            "write_accesses": Worked(
                raw["reads"] + raw["writes"],
                f"""Reads to fold in the change: {self.written + 1}. Reads to start afresh:
                {width - self.written}. The emulator read {raw["reads"]} and wrote
                {raw["writes"]}.""",
            ),
            "lost_sectors": Worked(
                self._unreadable(),
                "A stripe with two gaps loses the data in those gaps, and nothing else:",
                stripe_map(self._array(), dead=self.dead, decayed=self.decayed),
            ),
            "degraded_accesses": Worked(self.run.variables["accesses"]["data"]),
        }
        discussion = f"""A whole array reads and writes the data and the parity: four accesses,
            however wide it is. With the data's disk dead there is no old data to fold out, so
            the array reads the {width - 1} other data sectors and writes only the parity, which
            now stands for the new data. That cost grows with the width. With the parity's disk
            dead there is nothing to keep true, and one write is all."""
        return Solution(answers, [discussion])
