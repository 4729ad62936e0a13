import math
from itertools import combinations

from storage_sim.coding.hamming import HammingCode
from storage_sim.coding.parity import recover_block
from storage_sim.labs.draws import Draws
from storage_sim.labs.figures import syndrome_table
from storage_sim.labs.forms import Bits, Share, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, against_luck, book, observation
from storage_sim.labs.text import Figure, code, figure
from storage_sim.phrases import listed

_CODE = HammingCode(11)
_POSITION = Whole("p|position|bit")
_WORDS, _WORD_BITS, _READS = 64, 64, 200


class Hamming(Lab):
    name = "hamming"
    title = "Parity and Hamming codes"
    reading = book("8.4.1")
    explain = """How far is the measured share of good reads from your prediction, and is that
        more than luck? The code mends one bit, so why does any read survive? And why did no
        read return wrong bytes, although a decoder can be fooled?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.survivors = [draws.apart(range(1, 256)) for _ in range(3)]
        self.data = draws.apart(range(1, 2048))
        self.received = _CODE.encode(draws.apart(range(2048))) ^ 1 << draws.pick(range(15))
        self.pair = draws.apart(list(combinations(range(1, 16), 2)))
        self.flips = draws.apart(range(5, 15))

    def setting(self) -> list[str]:
        small = HammingCode(4)
        return [
            """A parity is the XOR of some bits. It can bring back one that is known to be
            missing, but it cannot say which of them is wrong. A Hamming code can, because it
            keeps several parities, and each bit belongs to a different set of them.""",
            """Number the positions from 1, and write the highest first. Positions 1, 2, 4 and 8
            hold check bits, and the others hold the data, in order. Check bit c makes the number
            of ones even among the positions whose binary number contains c. The checks that fail
            spell the syndrome, which is the position of a single wrong bit. Here is a 7-bit word
            in which position 6 has flipped:""",
            syndrome_table(small, small.encode(0b1001) ^ 1 << 5),
            "Your code has 15 positions: 11 for data and 4 for checks.",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "lost_byte",
                Bits(8),
                f"""Three data bytes and their parity byte were stored. One of the four is gone,
                and the others are {listed(f"{b:08b}" for b in self.survivors)}. What was it?""",
                "All four XOR to zero, so each column holds an even number of ones.",
            ),
            Question(
                "check_bits",
                Bits(4),
                f"Encode the data {self.data:011b}. What is in positions 8, 4, 2 and 1?",
                "The data fills positions 15 to 9, then 7, 6, 5 and 3. Give check 8 first.",
            ),
            Question(
                "syndrome",
                _POSITION,
                f"Another word arrives as {self.received:015b}. Which position has flipped?",
                "The leftmost bit is position 15. Add up the numbers of the checks that are odd.",
            ),
            Question(
                "miscorrected",
                _POSITION,
                f"""In a third word, positions {listed(self.pair)} both flip. Which position does
                the decoder "correct"?""",
                "A check that covers both flips sees nothing. Write both positions in binary.",
            ),
            Question(
                "survival",
                Share(0.03),
                f"""A disk cuts a sector into {_WORDS} words of {_WORD_BITS} bits, and can mend
                one bit in each word. {self.flips} bits of the sector flip, at random places.
                What is the chance that all of them are mended?""",
                "Each flip must miss every word that an earlier one hit, as with birthdays.",
            ),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import DiskError, Emulator

            disk = Emulator({{
                "seed": {self.seed},
                "disk": {{"sectors": 1, "sector_size": 512}},
                "stack": ["raw", {{"fail_fast": {{"ecc": True}}}}],
            }})
            data = b"x" * 512
            reads = {{"good": 0, "refused": 0, "wrong": 0}}
            for _ in range({_READS}):
                disk.put(0, data)
                disk.inject("decay", sector=0, bits={self.flips})
                try:
                    reads["good" if disk.get(0) == data else "wrong"] += 1
                except DiskError:
                    reads["refused"] += 1
            print(reads)
        """)

    def observations(self) -> list[Question]:
        return [observation("good_reads", Whole("read"), f"How many of {_READS} reads were good?")]

    def solve(self) -> Solution:
        lost = recover_block([*(bytes([byte]) for byte in self.survivors), None])[0]
        word = _CODE.encode(self.data)
        checks = sum((word >> p - 1 & 1) << j for j, p in enumerate(_CODE.check_positions))
        first, second = self.pair
        blamed = _CODE.decode(1 << first - 1 | 1 << second - 1).position
        bits = _WORDS * _WORD_BITS
        survival = math.prod((bits - i * _WORD_BITS) / (bits - i) for i in range(self.flips))
        good = self.run.variables["reads"]["good"]
        answers = {
            "lost_byte": Worked(
                lost, figure([*(f"{b:08b}" for b in self.survivors), "--------", f"{lost:08b}"])
            ),
            "check_bits": Worked(
                checks, "With these, every check is even:", syndrome_table(_CODE, word)
            ),
            "syndrome": Worked(_CODE.syndrome(self.received), syndrome_table(_CODE, self.received)),
            "miscorrected": Worked(
                blamed,
                f"""Syndromes add by XOR: {first:04b} XOR {second:04b} = {blamed:04b}. The decoder
                flips a bit that was right, and three are now wrong.""",
            ),
            "survival": Worked(
                survival,
                f"""After i flips in different words, {bits} - {_WORD_BITS} i of the {bits} - i
                other bits lie in untouched words. Multiply those shares for i from 0 to
                {self.flips - 1}.""",
            ),
            "good_reads": Worked(good),
        }
        discussion = f"""{against_luck(good, _READS, survival)} The limit of one bit
            holds for each word, not for the sector. The disk's code has one more parity bit,
            which shows up two flips in a word. Three can still fool it, but the sector's CRC is
            checked after the correction, and turns that into an error."""
        return Solution(answers, [discussion])
