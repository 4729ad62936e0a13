from collections import Counter

from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, observation
from storage_sim.labs.options import DEFAULT, Options
from storage_sim.labs.text import Figure, code
from storage_sim.labs.topics.arrays import ACCESSES, AN_ACCESS, ROWS, ArrayLab, Mirroring, Striping
from storage_sim.phrases import counted


class Raid(ArrayLab):
    """The levels with parity: 4, 5 and 6."""

    title = "RAID 0, 1, 4, 5 or 6: layout, small writes and recovery"
    takes_options = True

    @classmethod
    def drawn(cls, draws: Draws, options: Options) -> Lab:
        return {0: Striping, 1: Mirroring}.get(options.raid, Raid)(draws, options)

    def __init__(self, draws: Draws, options: Options = DEFAULT) -> None:
        super().__init__(draws, options)
        chunk, self.parities = self.chunk, 2 if self.level == 6 else 1
        self.disks = draws.pick(range(6, 11))
        self.width = self.disks - self.parities
        self.far_sector = draws.apart(range(100 * chunk, 400 * chunk))
        self.written = draws.apart(range(chunk + 1, (self.width - 1) * chunk + 1))
        self.dead = draws.apart(range(self.disks))
        # With the dead disk, two stripes have a gap too many. RAID 6 gets one that it can fill.
        counts = [2, 2, 1] if self.level == 6 else [1, 1]
        stripes = draws.sample(range(2 * chunk, ROWS * chunk), len(counts))
        self.decayed = [
            (member, stripe)
            for stripe, count in zip(stripes, counts, strict=True)
            for member in draws.sample(self.survivors(), count)
        ]
        self.row = "stripe" if chunk == 1 else "row"
        self.title = f"RAID {self.level}: layout, small writes and recovery"
        self.explain = f"""A small write is said to cost {"six" if self.level == 6 else "four"}
            accesses. Account for each read and write in the program's three cases. How would
            each grow with the number of disks?"""
        self.explain += " In the last case, both parities' disks are dead." * (self.level == 6)

    def setting(self) -> list[str]:
        row, is_double = self.row, self.level == 6
        parity = "two parities, P and Q, which can fill any two gaps" if is_double else "their XOR"
        chunks = f"""Each disk is cut into chunks of {self.chunk} sectors, so a row of chunks is
            {self.chunk} stripes high. The data fills one chunk before it goes on to the next."""
        if self.level == 4:
            layout = f"The parity is always on the last disk. A {row}'s data begins on disk 0."
        else:
            layout = f"""{"P" if is_double else "The parity"} begins on the last disk and moves
                one disk to the left with each {row}, round and round.
                {"Q is on the disk after P." * is_double} A {row}'s data begins on the disk after
                its {"Q" if is_double else "parity"}, and wraps around."""
        kept = "parities" if is_double else "parity"
        return [
            f"""A stripe of this array has one sector on each of {self.disks} disks: {self.width}
            of data, and {parity}. {chunks * (self.chunk > 1)} {layout} The map names the first
            two {row}s:""",
            *self.damage(named_rows=2),
            f"""A write must keep the {kept} true, and there are two ways. Read the old data and
            the old {kept}, and fold in the change; or read the rest of the stripe's data, and
            compute the {kept} afresh. The array takes the way with fewer
            reads{", in each stripe by itself" * (self.chunk > 1)}. {AN_ACCESS}""",
        ]

    def predictions(self) -> list[Question]:
        is_double, is_fixed = self.level == 6, self.level == 4
        return [
            Question(
                "parity_disk",
                Whole("disk"),
                f"""The map goes on in the same way. Which disk has the parity{" P" * is_double}
                for sector {self.far_sector}?""",
                "Does the parity move at this level? Disks count from 0."
                if is_fixed
                else f"Divide by the data sectors in a {self.row}, not by the disks. "
                "Disks count from 0.",
            ),
            Question(
                "data_disk",
                Whole("disk"),
                f"Which disk has sector {self.far_sector} itself?",
                f"Find its place in its {self.row}. The parity's disk has no data."
                if is_fixed
                else f"Count on from the disk after {'Q' if is_double else 'the parity'}, "
                "not from disk 0.",
            ),
            self.write_question(
                "Count the reads of both ways, and take the fewer. Each parity is written once."
            ),
            self.loss_question(
                f"A stripe can fill {counted(self.parities, 'gap')}, and no more. A parity is not "
                "a data sector, and a sector that is intact needs no help from its stripe."
            ),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import Emulator

            accesses = {{}}
            for dead in ("no", "data", "parity"):
                disk = {self.new_array(16)}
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
        return [observation("degraded_accesses", ACCESSES, text)]

    def solve(self) -> Solution:
        data, parity, *_ = self.array(100).locate(self.far_sector)
        number = self.far_sector // self.chunk
        row, index = divmod(number, self.width)
        within = f"Sector {self.far_sector} is in chunk {number}. " * (self.chunk > 1)
        found = f"{within}{number} = {row} x {self.width} + {index}, so it is in {self.row} {row}"
        if self.level == 4:
            on_parity, on_data = "It is on the last disk.", f"{found}, at place {index}."
        else:
            name = "P" if self.level == 6 else "parity"
            on_parity = (
                f"{found}, whose {name} is on disk {self.disks - 1} - ({row} mod {self.disks})."
            )
            on_data = f"({parity.disk} + {self.parities} + {index}) mod {self.disks}."
        gaps = "three" if self.level == 6 else "two"
        answers = {
            "parity_disk": Worked(parity.disk, on_parity),
            "data_disk": Worked(data.disk, on_data),
            "write_accesses": self.write_cost(self._both_ways()),
            "lost_sectors": self.losses(
                f"A stripe with {gaps} gaps loses the data in those gaps, and nothing else:"
            ),
            "degraded_accesses": Worked(self.run.variables["accesses"]["data"]),
        }
        return Solution(answers, [self._discussion()])

    def _both_ways(self) -> str:
        per_stripe = Counter(sector % self.chunk for sector in range(self.written))
        return " ".join(
            f"""The write changes {counted(new, "sector")} in {"each of " * (stripes > 1)}
            {counted(stripes, "stripe")}. Reads to fold in the change: {new + self.parities}.
            Reads to start afresh: {self.width - new}."""
            for new, stripes in Counter(per_stripe.values()).items()
        )

    def _discussion(self) -> str:
        if self.level == 6:
            kept, cost, stands, gone = "both parities", "six", "stand", "both parities' disks"
        else:
            kept, cost, stands, gone = "the parity", "four", "stands", "the parity's disk"
        bottleneck = "Every write uses the same parity disk, so no two can go on at once."
        return f"""A whole array reads and writes the data and {kept}: {cost} accesses, however
            wide it is. With the data's disk dead there is no old data to fold out, so the array
            reads the {self.width - 1} other data sectors and writes only {kept}, which now
            {stands} for the new data. That cost grows with the width. With {gone} dead there is
            nothing to keep true, and one write is all. {bottleneck * (self.level == 4)}"""
