import json

from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Close, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, book, observation, run_own_source
from storage_sim.labs.layer_task import CLASS_NAME, LayerTask
from storage_sim.labs.text import Figure, code, figure
from storage_sim.phrases import listed

_FAULTS = {
    "soft_read": "noise spoils one read",
    "soft_write": "noise spoils one write, and the wrong bytes stay",
    "lost_write": "a write is acknowledged and not done",
    "misdirected_read": "a read gives another sector's bytes",
    "decay": "stored bytes change",
    "bad_spot": "a sector spoils whatever is written to it",
    "disk_failure": "a disk raises DiskError from then on",
}
_SEALING = """
    def seal(self, sector, data):
        check = zlib.crc32(data + sector.to_bytes(8, "big"))
        return data + check.to_bytes(4, "big")
"""


class OwnLayer(Lab):
    """Practice is a layer on one disk, and graded work an array, which that layer cannot pass."""

    name = "own-layer"
    title = "Write a layer of your own"
    reading = book("8.5.4.4 to 8.5.4.6")
    explain = """Which checks did the bare skeleton pass, and why are they not enough? State your
        layer's fault-tolerance model: what it masks, what it only detects, and one fault that
        it would let through."""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.spoiled = draws.apart(range(2, 10))
        if draws.graded:
            disks = draws.pick(range(2, 4))
            masks = ("soft_write", "decay", "disk_failure")
            self.task = LayerTask(disks, masks, ("bad_spot", "misdirected_read"), disks - 1)
        else:
            masks = ("soft_read", "soft_write", draws.pick(["lost_write", "misdirected_read"]))
            self.task = LayerTask(1, masks, ("decay", "bad_spot"), self.spoiled)
        self.bits = draws.pick(range(8, 17))
        self.millions = draws.apart(range(2, 60))

    def setting(self) -> list[str]:
        task = self.task
        if task.disks == 1:
            where = "one raw disk, self.below"
            how_many = f"even when the same fault strikes {task.at_once} times in a row"
        else:
            where = f"{task.disks} raw disks, the list self.parts"
            how_many = "even when the same fault strikes all the disks but one"
        return [
            f"""Write a layer on top of {where}. A raw disk has get(sector) and
            put(sector, data), and checks nothing. Your layer may add a trailer to each sector,
            and the sectors below are that much larger. A new disk holds zeros, in the
            trailers too, and a sector that was never written must read as zeros. If a
            trailer of zeros does not suit you, call format(blank) on a raw disk in your
            __init__: each sector then starts as blank(sector).""",
            f"""It must mask {listed(task.masks)}, {how_many}: the caller gets the right bytes
            and no error. It must detect {listed(task.detects)}, however often they strike: the
            caller may get a DiskError, but never wrong bytes.""",
            figure(f"{kind:<18}{_FAULTS[kind]}" for kind in task.claims),
            """The program below is your skeleton, and it runs the conformance suite on itself.
            Run it once as it is. Then fill it in, until every check passes. Each of the five
            faults earns a mark, provided that the checks which the skeleton passed still pass.
            Marking this lab runs your Python, and only when asked to with --run-code.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "reads",
                Whole("read"),
                f"""Suppose that a get has one disk left, and that noise spoils {self.spoiled} reads
                of it, one after the other. How many reads must it be ready to make?""",
                "It needs one that is not spoiled.",
            ),
            Question(
                "escapes",
                Close(noun="sector"),
                f"""Suppose that you kept only {self.bits} bits of checksum. Of {self.millions}
                million sectors that are garbled at random, how many would pass as good?""",
                "A garbled sector is equally likely to have any checksum. How many are there?",
            ),
        ]

    def program(self) -> Figure:
        disk = "self.parts[0]" if self.task.disks > 1 else "self.below"
        return self._with(f"""
    def get(self, sector):
        # Give sector_size bytes that you know to be right, or DiskError.
        stored = {disk}.get(sector)
        return stored[: self.sector_size]

    def put(self, sector, data):
        # Store the data so that get can trust it, or raise DiskError.
        {disk}.put(sector, data + bytes(self.trailer))
""")

    def model_answer(self) -> Figure:
        """It is only as short as the task allows: the built-in layers do much more."""
        array = self.task.disks > 1
        return self._with(f"""
    def __init__(self, below):
        super().__init__(below)
        zeros = bytes(self.sector_size)
        for part in self.parts:
            part.format(lambda sector: self.seal(sector, zeros))
{_SEALING}{_ON_AN_ARRAY if array else _ON_ONE_DISK.format(tries=self.task.at_once + 1)}""")

    def _with(self, methods: str) -> Figure:
        task = self.task
        base = "Layer" if task.disks == 1 else "Device"
        layer = CLASS_NAME if task.disks == 1 else f'{{{CLASS_NAME}: {{"disks": {task.disks}}}}}'
        return code(f"""
import zlib  # zlib.crc32(data) is a checksum of 32 bits

from storage_sim.layers import {", ".join(sorted([base, "DiskError"]))}
from storage_sim.testing import check_layer


class {CLASS_NAME}({base}):
    trailer = 4  # the bytes that you add to each sector
{methods}

if __name__ == "__main__":
    report = check_layer(
        {layer},
        masks={json.dumps(task.masks)},
        detects={json.dumps(task.detects)},
        at_once={task.at_once},
    )
    print(report)
""")

    def observations(self) -> list[Question]:
        text = "How many checks did the skeleton pass before you changed it?"
        return [observation("skeleton_passes", Whole("check"), text)]

    def solve(self) -> Solution:
        checks = self.run.variables["report"].checks
        answers = {
            "reads": Worked(self.spoiled + 1, "The spoiled ones, and one more."),
            "escapes": Worked(
                self.millions * 1e6 / 2**self.bits, f"{self.millions} million / 2^{self.bits}."
            ),
            "skeleton_passes": Worked(sum(check.passed for check in checks)),
        }
        return Solution(answers, self._discussion())

    def _discussion(self) -> list[str]:
        return [
            """The skeleton passes the checks in which no bytes are damaged, as any layer that
            hands its calls down would. This one passes them all:""",
            self.model_answer(),
            run_own_source(self.model_answer()).output,
            """Its checksum covers the address, which shows up another sector's bytes, and it
            reads each write back. It lets through whatever was wrong before the checksum was
            computed, such as a spoiled buffer, and one random corruption in 2^32.""",
        ]


_ON_ONE_DISK = """
    def get(self, sector):
        for _ in range({tries}):
            stored = self.below.get(sector)
            data = stored[: self.sector_size]
            if stored == self.seal(sector, data):
                return data
        raise DiskError(f"cannot read sector {{sector}}")

    def put(self, sector, data):
        stored = self.seal(sector, data)
        for _ in range({tries}):
            self.below.put(sector, stored)
            if self.below.get(sector) == stored:
                return
        raise DiskError(f"cannot write sector {{sector}}")
"""
_ON_AN_ARRAY = """
    def get(self, sector):
        for part in self.parts:
            try:
                stored = part.get(sector)
            except DiskError:
                continue
            data = stored[: self.sector_size]
            if stored == self.seal(sector, data):
                return data
        raise DiskError(f"no good copy of sector {sector} is left")

    def put(self, sector, data):
        stored, copies = self.seal(sector, data), 0
        for part in self.parts:
            try:
                part.put(sector, stored)
                copies += part.get(sector) == stored
            except DiskError:
                continue
        if not copies:
            raise DiskError(f"no disk kept sector {sector}")
"""
