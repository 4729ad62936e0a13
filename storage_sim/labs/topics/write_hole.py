from contextlib import suppress

from storage_sim.coding.parity import xor_blocks
from storage_sim.faulty_disk import Emulator, machine_of
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Byte
from storage_sim.labs.lab import Lab, Question, Solution, Worked, book, observation
from storage_sim.labs.text import Figure, code, figure
from storage_sim.layers.errors import PowerFailure

_BYTE = Byte()


class WriteHole(Lab):
    name = "write-hole"
    title = "The write hole"
    reading = book("8.4.1, Figure 8.6 and 8.5.4.2")
    explain = """A resync is meant to save the bystander. Why did it not do so in the run,
        and why did the journal? Every sector's checksum was right throughout: why?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.target, self.bystander = draws.sample(range(3), 2)
        *self.old, self.new, self.other_new = draws.sample(range(16 + draws.graded, 256, 2), 5)

    def setting(self) -> list[str]:
        cells = [*map(_BYTE.show, self.old), "?"]
        return [
            """A RAID 5 write changes a data sector and then its parity. They are on different
            disks, so the power can fail between the two. Each sector is then well formed, but
            the stripe no longer adds up. One stripe will do here, and each of its sectors holds
            one byte over and over:""",
            figure(
                "".join(f"{cell:<12}" for cell in row)
                for row in (
                    [f"disk {member}" for member in range(4)],
                    ["sector 0", "sector 1", "sector 2", "parity"],
                    cells,
                )
            ),
            f"""The application writes {_BYTE.show(self.new)} to sector {self.target}. The data
            reaches its disk, and the power fails before the parity's write begins. Nobody was
            writing sector {self.bystander}: call it the bystander.""",
            """There are two defences. A resync recomputes the parities from the data at the
            restart. A journal saves the new data and parity elsewhere before either is written,
            and writes both again at the restart.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "parity",
                _BYTE,
                "What does the parity sector hold after the power has failed?",
                "Its write never began. XOR the data that it was computed from.",
            ),
            Question(
                "bystander",
                _BYTE,
                f"""The array restarts with neither defence, and later disk {self.bystander}
                dies. What does a read of the bystander give?""",
                "The array XORs what is on the other three disks now, new data and all.",
            ),
            Question(
                "written",
                _BYTE,
                f"""Suppose that disk {self.target} had died instead. What would a read of
                sector {self.target} give?""",
                "The only trace of the write was on the disk that died.",
            ),
            Question(
                "resynced_parity",
                _BYTE,
                """Suppose that the array had restarted with a resync, which would save the
                bystander. What would the parity sector hold then?""",
                "A resync believes the data as it finds it.",
            ),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import Emulator, PowerFailure

            got = {{}}
            for defence in ("resync", "journal"):
                array = {{"raid": 5, "disks": 4, defence: True}}
                disk = Emulator({{
                    "disk": {{"sectors": 1, "sector_size": 64}},
                    "stack": ["raw", "fail_fast", {{"durable": array}}],
                }})
                for sector, byte in enumerate([{", ".join(map(_BYTE.show, self.old))}]):
                    disk.put(sector, bytes([byte]) * 64)
                # Stop after the data. The journal makes two writes before that.
                writes = 3 if defence == "journal" else 1
                disk.inject("power_failure", after_writes=writes, torn=False)
                try:
                    disk.put({self.target}, bytes([{_BYTE.show(self.other_new)}]) * 64)
                except PowerFailure:
                    disk.inject("disk_failure", disk={self.bystander})  # while the power is off
                disk.restart()
                got[defence] = disk.get({self.bystander})[0]
                print("with a", defence, "the bystander reads", hex(got[defence]))
        """)

    def observations(self) -> list[Question]:
        return [
            observation(
                "with_resync",
                _BYTE,
                """The program writes another byte, and the bystander's disk does not survive
                the outage. What did the bystander read as, with a resync?""",
            ),
            observation("with_journal", _BYTE, "And with a journal?"),
        ]

    def _after_the_crash(self, *, resync: bool) -> Emulator:
        array = {"durable": {"raid": 5, "disks": 4, "resync": resync}}
        disk = Emulator(
            {"disk": {"sectors": 1, "sector_size": 64}, "stack": ["raw", "fail_fast", array]}
        )
        disk.put(0, b"".join(bytes([byte]) * 64 for byte in self.old))
        disk.inject("power_failure", after_writes=1, torn=False)
        with suppress(PowerFailure):
            disk.put(self.target, bytes([self.new]) * 64)
        disk.restart()
        return disk

    def _stripe(self, *, resync: bool) -> list[int]:
        """The bytes that lie on the four disks."""
        return [bay.stored(0)[0] for bay in machine_of(self._after_the_crash(resync=resync)).bays]

    def _rebuilt(self, sector: int, remark: str) -> Worked:
        disk = self._after_the_crash(resync=False)
        disk.inject("disk_failure", disk=sector)
        others = [b for member, b in enumerate(self._stripe(resync=False)) if member != sector]
        return Worked(disk.get(sector)[0], _sum(others), remark)

    def solve(self) -> Solution:
        resynced, got = self._stripe(resync=True), self.run.variables["got"]
        was = _BYTE.show(self.old[self.bystander])
        answers = {
            "parity": Worked(self._stripe(resync=False)[3], _sum(self.old)),
            "bystander": self._rebuilt(self.bystander, f"It held {was}, and no error is raised."),
            "written": self._rebuilt(
                self.target, "That is the old data, which is fair: the write never finished."
            ),
            "resynced_parity": Worked(resynced[3], _sum(resynced[:3])),
            "with_resync": Worked(got["resync"]),
            "with_journal": Worked(got["journal"]),
        }
        discussion = """A resync needs all of the stripe's data. With a disk already dead, the
            missing sector could only come from the very parity that is in doubt. The journal
            holds the new parity, computed while the stripe was whole, so it needs no other
            disk. A checksum vouches for one sector, and each was written whole: what is wrong
            is the relation between them."""
        return Solution(answers, [discussion])


def _sum(terms: list[int]) -> Figure:
    total = xor_blocks([bytes([term]) for term in terms])[0]
    *rows, last = (f"{_BYTE.show(byte)}  {byte:08b}" for byte in [*terms, total])
    return figure([*rows, "---- XOR -----", last])
