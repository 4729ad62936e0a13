"""What all levels of the RAID lab share, and the two levels that have no parity."""

from storage_sim.faulty_disk import Emulator
from storage_sim.labs.draws import Draws
from storage_sim.labs.figures import stripe_map
from storage_sim.labs.forms import Sectors, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, book, observation
from storage_sim.labs.options import DEFAULT, Options
from storage_sim.labs.text import Figure, code
from storage_sim.layers.errors import DiskError
from storage_sim.phrases import listed

ROWS = 8
"""Of chunks, on the map."""
ACCESSES = Whole("access")
AN_ACCESS = "An access is one read or one write of one sector on one disk."


class ArrayLab(Lab):
    name = "raid"
    reading = book("8.4.1 and Figure 8.6")

    disks: int
    written: int
    dead: int
    decayed: list[tuple[int, int]]
    """Pairs of a disk and a stripe."""

    def __init__(self, draws: Draws, options: Options = DEFAULT) -> None:
        super().__init__(draws)
        self.level, self.chunk = options.raid, options.chunk

    def array(self, rows: int = ROWS) -> Emulator:
        array = {"raid": self.level, "disks": self.disks, "chunk": self.chunk}
        return Emulator(
            {
                "disk": {"sectors": rows * self.chunk, "sector_size": 64},
                "stack": [
                    "raw",
                    {"fail_fast": {"verify_writes": False}},
                    {"durable": array | {"replace_after": "never"}},
                ],
            }
        )

    def new_array(self, indent: int) -> str:
        """The source of an `Emulator` with 100 rows, to stand so far in from a program's edge."""
        chunk = f',\n{" " * 21}"chunk": {self.chunk}' * (self.chunk > 1)
        source = f"""Emulator({{
    "disk": {{"sectors": {100 * self.chunk}, "sector_size": 64}},
    "stack": [
        "raw",
        {{"fail_fast": {{"verify_writes": False}}}},
        {{"durable": {{"raid": {self.level}, "disks": {self.disks}{chunk}}}}},
    ],
}})"""
        return source.replace("\n", "\n" + " " * indent)

    def survivors(self) -> list[int]:
        return [member for member in range(self.disks) if member != self.dead]

    def damage(self, named_rows: int | None = None) -> list[str]:
        """The map, and the decays in words if a cell of it is more than one sector."""
        picture = stripe_map(
            self.array(), self.chunk, dead=self.dead, decayed=self.decayed, named_rows=named_rows
        )
        if self.chunk == 1:
            return [picture]
        places = (f"stripe {s} of disk {disk}" for disk, s in sorted(self.decayed))
        return [picture, f"Only single sectors have decayed: {listed(places)}."]

    def write_question(self, hint: str) -> Question:
        text = f"""Before any damage, sectors 0 to {self.written - 1} are written in one request.
            How many accesses does that take?"""
        return Question("write_accesses", ACCESSES, text, hint)

    def loss_question(self, hint: str) -> Question:
        text = "With the damage on the map, which data sectors can no longer be read?"
        return Question("lost_sectors", Sectors(), text, hint)

    def write_cost(self, working: str) -> Worked:
        disk = self.array(100)
        disk.put(0, b"x" * 64 * self.written)
        raw = disk.summary()["layers"]["raw"]
        measured = f"The emulator read {raw['reads']} and wrote {raw['writes']}."
        return Worked(raw["reads"] + raw["writes"], f"{working} {measured}")

    def losses(self, rule: str) -> Worked:
        disk = self.array()
        for member, stripe in self.decayed:
            disk.inject("decay", disk=member, sector=stripe)
        disk.inject("disk_failure", disk=self.dead)
        lost = set()
        for sector in range(disk.sectors):
            try:
                disk.get(sector)
            except DiskError:
                lost.add(sector)
        return Worked(frozenset(lost), rule, *self.damage())


class Striping(ArrayLab):
    title = "RAID 0: layout, and the price of no redundancy"
    explain = """What share of the sectors did one dead disk take? Would a file of a few rows
        survive? What does the array gain in return, and how does the chunk size affect that?"""

    def __init__(self, draws: Draws, options: Options) -> None:
        super().__init__(draws, options)
        self.disks = draws.pick(range(4, 9))
        self.far_sector = draws.apart(range(100 * self.chunk, 400 * self.chunk))
        self.written = draws.apart(range(2, 2 * self.disks * self.chunk))
        self.dead = draws.apart(range(self.disks))
        stripes = draws.sample(range(2 * self.chunk, ROWS * self.chunk), 2)
        self.decayed = [(draws.pick(self.survivors()), stripe) for stripe in stripes]
        self.read = draws.apart(range(20 * self.chunk, 60 * self.chunk))

    def setting(self) -> list[str]:
        piece = "sector" if self.chunk == 1 else f"chunk of {self.chunk} sectors"
        return [
            f"""This array deals its sectors out to {self.disks} disks, one {piece} to each in
            turn, from disk 0. It keeps no parity and no copy. A stripe is the sectors that have
            the same number on every disk. The map names the first two rows:""",
            *self.damage(named_rows=2),
            AN_ACCESS,
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "stripe",
                Whole("stripe"),
                f"The map goes on in the same way. Which stripe has sector {self.far_sector}?",
                "Count the whole rows before it. Each takes up one chunk of every disk.",
            ),
            Question(
                "data_disk",
                Whole("disk"),
                "Which disk has that sector?",
                "Find the number of its chunk first. Disks count from 0.",
            ),
            self.write_question("Is there anything to keep true, besides the data?"),
            self.loss_question("Nothing can fill a gap, but an intact sector needs no help."),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import DiskError, Emulator

            disk = {self.new_array(12)}
            disk.inject("disk_failure", disk={self.dead})
            failed = 0
            for sector in range({self.read}):
                try:
                    disk.get(sector)
                except DiskError:
                    failed += 1
            print(failed, "of {self.read} reads failed")
        """)

    def observations(self) -> list[Question]:
        return [observation("failed_reads", Whole("read"), "How many reads failed?")]

    def solve(self) -> Solution:
        (place,) = self.array(100).locate(self.far_sector)
        number, offset = divmod(self.far_sector, self.chunk)
        row, failed = number // self.disks, self.run.variables["failed"]
        within = f"It is in chunk {number}, at offset {offset}. " * (self.chunk > 1)
        working = f"{within}{number} = {row} x {self.disks} + {place.disk}"
        stripe = f", and {row} x {self.chunk} + {offset} is the stripe" * (self.chunk > 1)
        answers = {
            "stripe": Worked(place.sector, f"{working}, so it is in row {row}{stripe}."),
            "data_disk": Worked(place.disk, f"{number} mod {self.disks}."),
            "write_accesses": self.write_cost("Each sector takes one write."),
            "lost_sectors": self.losses("Every sector in a gap is lost, and no other:"),
            "failed_reads": Worked(failed),
        }
        discussion = f"""The dead disk took {failed} of {self.read} sectors, about 1 in
            {self.disks}, and a part of every file that fills a row. In return the array offers
            all of its disks' space, and they work side by side. Small chunks spread one request
            over many disks, and large ones leave the other disks free for other requests."""
        return Solution(answers, [discussion])


class Mirroring(ArrayLab):
    title = "RAID 1: copies, writes and recovery"
    explain = """Account for each access in the program's two cases. Why does no write need a
        read? What does one more disk buy, and what does it cost?"""

    def __init__(self, draws: Draws, options: Options) -> None:
        super().__init__(draws, Options(options.raid, 1))
        self._has_chunks = options.chunk > 1
        self.disks = draws.pick(range(3, 6))
        self.size = draws.apart(range(100, 400))
        self.written = draws.apart(range(2, 30))
        self.dead = draws.apart(range(self.disks))
        counts = [self.disks - 1, self.disks - 1, self.disks - 2, 1]
        self.decayed = [
            (member, stripe)
            for stripe, count in zip(draws.sample(range(ROWS), 4), counts, strict=True)
            for member in draws.sample(self.survivors(), count)
        ]

    def setting(self) -> list[str]:
        chunks = " The chunk size makes no difference to a mirror." * self._has_chunks
        return [
            f"""This array keeps a copy of every sector on each of {self.disks} disks. A read
            takes the first copy that gives no error.{chunks} The map names the first two
            stripes:""",
            *self.damage(named_rows=2),
            AN_ACCESS,
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "capacity",
                Whole("sector"),
                f"If each disk has {self.size} sectors, how many does the array offer?",
                "What does a second disk hold that the first does not?",
            ),
            Question(
                "tolerated",
                Whole("disk"),
                "How many disks of an undamaged array can die without any loss of data?",
                "How many does a read need?",
            ),
            self.write_question("Every copy must change. Does the old data matter?"),
            self.loss_question("One good copy is enough. Look at each stripe by itself."),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import Emulator

            accesses = {{}}
            for dead in ("no", "one"):
                disk = {self.new_array(16)}
                if dead == "one":
                    disk.inject("disk_failure", disk={self.dead})
                disk.put(0, b"x" * 64)
                raw = disk.summary()["layers"]["raw"]
                accesses[dead] = raw["reads"] + raw["writes"]
                print(dead, "disk dead:", raw["reads"], "read +",
                      raw["writes"], "written =", accesses[dead])
        """)

    def observations(self) -> list[Question]:
        text = "How many accesses did it take to write one sector with one disk dead?"
        return [observation("degraded_accesses", ACCESSES, text)]

    def solve(self) -> Solution:
        answers = {
            "capacity": Worked(self.array(self.size).sectors, "The disks all hold the same."),
            "tolerated": Worked(self.disks - 1, "All but one."),
            "write_accesses": self.write_cost(f"{self.written} sectors x {self.disks} copies."),
            "lost_sectors": self.losses("A sector is lost only if every copy of it is:"),
            "degraded_accesses": Worked(self.run.variables["accesses"]["one"]),
        }
        discussion = """A write goes to each disk that is alive. A copy depends on no other
            sector, so nothing has to be read. One more disk lets the array survive one more
            failure and serve more reads at once. It adds no space, and one access to each
            write."""
        return Solution(answers, [discussion])
