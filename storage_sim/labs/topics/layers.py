from storage_sim.faulty_disk import Emulator
from storage_sim.labs import matrix
from storage_sim.labs.draws import Draws
from storage_sim.labs.figures import traced_read
from storage_sim.labs.forms import Choice, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, book, observation, run_own_source
from storage_sim.labs.text import Figure, code, figure
from storage_sim.phrases import listed

_FAULTS = {  # Each row of the table: the story, and a hint.
    "soft_error": (
        "Noise spoils one read of a sector",
        "Does any layer check the bytes? Can one above it try again, or try elsewhere?",
    ),
    "hard_error": (
        "A sector is written onto a bad spot of the first disk, and then read",
        "Does any layer see the error? Trying again will not mend it. Is there another copy?",
    ),
    "power_failure": (
        "The power fails halfway through writing a sector, which is read after the restart",
        "Which layer can tell that a sector is torn? Can one above it use another copy?",
    ),
    "single_decay": (
        "A sector of the first disk decays, and is then read",
        "Decay is the same on every read. Which layer sees it, and can one above mend it?",
    ),
    "spaced_decays": (
        "A sector decays, two weeks later so does any second copy, and then it is read",
        "Would anything have looked at the sector between the two decays?",
    ),
    "close_decays": (
        "Every copy of a sector decays within one hour, and then it is read",
        "A scrub needs a good copy to mend from. What does the caller get without one?",
    ),
    "undetectable_decay": (
        "A sector of the first disk decays so that the disk's checksum still fits, and is read",
        "A layer can only act on an error that some check has shown. Which check is left?",
    ),
    "buffer_corruption": (
        "A crash spoils a buffer on its way from the application to the disks, and it is read back",
        "Which checksum was computed before the damage, and which after it?",
    ),
}
_PAST_THE_CHECKSUM = {  # Why fail_fast sees nothing.
    "undetectable_decay": "The checksum of fail_fast still fits.",
    "buffer_corruption": "The checksum of fail_fast is computed after the damage, so it fits.",
}
_EXAMPLE = ["raw", "fail_fast", "careful"]
_TABLE = [tuple(matrix.LAYERS)[: top + 1] for top in range(len(matrix.LAYERS))]
_WITH_GAPS = [  # Graded work has only these, since `storage-sim matrix` prints the table.
    ("raw", *layers.split())
    for layers in (
        "fail_fast durable",
        "fail_fast durable scrub",
        "fail_fast durable scrub end_to_end",
        "fail_fast durable end_to_end",
        "fail_fast end_to_end",
        "fail_fast careful end_to_end",
        "fail_fast careful durable end_to_end",
        "durable scrub",
        "durable",
        "durable end_to_end",
    )
]
_OUTCOME = Choice(("silent", "detected", "masked"))


class Layers(Lab):
    name = "layers"
    title = "What each layer tolerates"
    reading = book("8.5.4 and Table 8.1")
    explain = """The emulator made more raw reads than it needed to find the data. What were the
        others for, and which layers caused them? What would you risk by leaving them out?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        stacks = [draws.pick(_TABLE) for _ in range(0 if draws.graded else 2)]
        stacks += [draws.apart(_WITH_GAPS) for _ in range(4 - len(stacks))]
        self.cases = list(zip(draws.sample(list(_FAULTS), 4), stacks, strict=True))
        self.tries = draws.apart(range(2, 6))
        self.decayed = draws.pick(range(1, 4))
        self.noisy = draws.pick(range(1, self.tries))

    def setting(self) -> list[str]:
        example = Emulator({"disk": {"sectors": 8, "sector_size": 512}, "stack": _EXAMPLE})
        example.inject("soft_read")
        return [
            """A fault ends in one of three ways. It is masked if the caller gets the right bytes,
            detected if the caller gets an error, and silent if the caller gets wrong bytes and
            no error. After a write that was cut short, the old bytes are as right as the new.
            A stack has some of these layers, in this order from the bottom:""",
            figure(
                [
                    "raw         stores bytes, and checks nothing",
                    "fail_fast   keeps a checksum in each sector, and reads each write back",
                    "careful     tries again after an error (here it has no spare sectors)",
                    "durable     keeps a copy on a second disk, and reads it after an error",
                    "scrub       reads all copies weekly, and mends any that gives an error",
                    "end_to_end  keeps the application's own checksum, and only checks it",
                ]
            ),
            "Here is one read that meets noise, going down through three layers and back:",
            traced_read(example, 5),
        ]

    def predictions(self) -> list[Question]:
        cases = [
            Question(
                f"case_{number}",
                _OUTCOME,
                f"The stack is {listed(stack)}{' alone' * (len(stack) == 1)}. "
                f"{_FAULTS[fault][0]}. How does it end?",
                _FAULTS[fault][1],
            )
            for number, (fault, stack) in enumerate(self.cases, 1)
        ]
        spoiled = "the first attempt" if self.noisy == 1 else f"the first {self.noisy} attempts"
        search = Question(
            "reads_needed",
            Whole("raw|read"),
            f"""Now the stack is raw, fail_fast, careful and durable.
            durable has {self.decayed + 1} copies, which it tries in order, and careful
            makes up to {self.tries} attempts at each. Every copy but the last has decayed. On
            the last, noise spoils {spoiled}. How many raw reads does it take to find the data?""",
            "careful cannot tell decay from noise. Count the attempt that succeeds, too.",
        )
        return [*cases, search]

    def _damage(self) -> Figure:
        decays = [f'disk.inject("decay", disk={copy}, sector=5)' for copy in range(self.decayed)]
        noise = [f'disk.inject("soft_read", disk={self.decayed})'] * self.noisy
        disk = code(f"""
            from storage_sim import Emulator

            disk = Emulator({{
                "seed": {self.seed},
                "disk": {{"sectors": 8, "sector_size": 512}},
                "stack": [
                    "raw",
                    "fail_fast",
                    {{"careful": {{"tries": {self.tries}}}}},
                    {{"durable": {{"raid": 1, "disks": {self.decayed + 1}}}}},
                ],
            }})
        """)
        return figure([disk, *decays, *noise])

    def program(self) -> Figure:
        reading = code("""
            disk.get(5)
            raw = disk.summary()["layers"]["raw"]
            print("raw reads:", raw["reads"], " raw writes:", raw["writes"])
        """)
        return figure([self._damage(), reading])

    def observations(self) -> list[Question]:
        return [observation("reads_made", Whole("raw|read"), "How many raw reads were made?")]

    def solve(self) -> Solution:
        answers = {f"case_{number}": _measured(*case) for number, case in enumerate(self.cases, 1)}
        trace = traced_read(run_own_source(self._damage()).variables["disk"], 5)
        answers["reads_needed"] = Worked(
            trace.partition("careful.put")[0].count("raw.get"),
            f"""{self.decayed} x {self.tries} attempts at decayed copies, {self.noisy} spoiled by
            noise, and one that succeeds. This is the whole read:""",
            trace,
        )
        answers["reads_made"] = Worked(self.run.variables["raw"]["reads"])
        discussion = """Once durable has the data, it rewrites each copy that failed, and
            fail_fast reads each of those writes back. Without the repair, the caller would be
            just as content while the sector hung on its last copy. Without the read-back, a
            repair that did not take would go unnoticed."""
        return Solution(answers, [discussion])


def _measured(fault: str, stack: tuple[str, ...]) -> Worked:
    settings = [{layer: matrix.LAYERS[layer]} for layer in stack]
    ends = [matrix.outcome(settings[: n + 1], matrix.ROWS[fault][0]) for n in range(len(stack))]
    table = ["".join(f"{cell:<12}" for cell in cells) for cells in (stack, ends)]
    shown = "injected as each layer is added" if len(stack) > 1 else "injected"
    return Worked(ends[-1], f"{_reason(fault, stack)} Here is the fault, {shown}:", figure(table))


def _reason(fault: str, stack: tuple[str, ...]) -> str:
    """Why the fault ends as it does. It speaks only of layers that the stack has."""
    if "fail_fast" in stack and fault not in _PAST_THE_CHECKSUM:
        return f"fail_fast finds that the checksum does not fit. {_once_seen(fault, stack)}"
    unseen = _PAST_THE_CHECKSUM[fault] if "fail_fast" in stack else "The disk checks nothing."
    if idle := [layer for layer in ("careful", "durable", "scrub") if layer in stack]:
        unseen += f" No error reaches {listed(idle)}, so nothing is mended."
    if "end_to_end" in stack:
        return f"{unseen} Only end_to_end sees the damage, and all that it can do is to say so."
    return f"{unseen} The caller gets the wrong bytes."


def _once_seen(fault: str, stack: tuple[str, ...]) -> str:
    if fault == "soft_error" and "careful" in stack:
        return "careful tries again, and the noise is gone."
    retries = "careful meets the same damage each time. " * ("careful" in stack)
    if "durable" not in stack:
        no_retry = "Nothing tries again. " * (fault == "soft_error")
        return f"{retries}{no_retry}The data is nowhere else, so the caller gets the error."
    if fault == "spaced_decays" and "scrub" in stack:
        return "That is during a scrub, which mends the first copy before the second decays."
    if fault == "spaced_decays":
        return f"{retries}Nothing read the sector in time, so durable has no good copy left."
    if fault == "close_decays":
        too_soon = "No scrub came within that hour. " * ("scrub" in stack)
        return f"{retries}{too_soon}durable has no good copy left, and can only say so."
    return f"{retries}durable has a whole copy on the other disk."
