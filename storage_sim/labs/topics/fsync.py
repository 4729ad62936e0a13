import re
from collections.abc import Callable, Sequence
from functools import cached_property

from storage_sim.labs.crash_model import Crashes, Step
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Choice, Choices, Whole
from storage_sim.labs.lab import Lab, Question, Run, Solution, Worked, observation, run_own_source
from storage_sim.labs.text import Figure, code, figure, filled
from storage_sim.labs.topics.protocols import PROTOCOLS, SAVED, TARGETS
from storage_sim.phrases import listed
from storage_sim.testing.file_crash.space import Plan

_MODELS = ("kill", "ext4", "posix")
_FOUND = Choices(("old", "new", "broken"))
_STATES = Whole("bad|state")


class _Target(Choice):
    """Also as the call that the student adds to the program, or by a folder's other name."""

    def read(self, typed: object) -> str:
        text = self.bare_text(typed, self.noun)
        if call := re.fullmatch(r"(?:fsync *\()? *(?:folder */)?\W*(\w+)\W*", text):
            typed = {"directory": "folder", "dir": "folder"}.get(call[1], call[1])
        return super().read(typed)


class Fsync(Lab):
    name = "fsync"
    title = "Crash consistency: find the missing fsync"
    reading = 'Pillai et al., "All file systems are not created equal" (OSDI 2014)'
    explain = """Add your fsync, and run the program again until no state is bad. Which step could
        be lost without it, and what did that break? Would killing the process have found the
        bug? Would testing on ext4?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        stock = draws.apart(range(200, 900))
        self.old, self.new = (b"stock=%d" % n for n in (stock, stock - draws.pick(range(1, 99))))
        self.protocol = PROTOCOLS[draws.pick(list(PROTOCOLS))](self.old, self.new)
        self.steps = list(self.protocol.steps)
        gap = draws.pick([n for n, step in enumerate(self.steps) if step.verb == "fsync"])
        del self.steps[gap]
        last = len(self.steps)
        self.killed_after = draws.pick(range(1, last))
        self.cut_after = draws.pick(range(min(gap + 1, last - 1), last))

    def setting(self) -> list[str]:
        return [
            f"""The function save changes a stored value. {self.protocol.idea} After a crash,
            recover is given the files that are left, and finds the old value, the new one, or
            something broken. A state is bad if it is broken, or if it is old although "{SAVED}"
            had been printed. One fsync is missing.""",
            self._functions(),
            """A write first changes only memory. Until an fsync of its file, a power failure may
            keep it or lose it, whatever becomes of the other steps. A write that lengthens a file
            may also be cut short, or leave garbage. A create, a rename or a removal changes the
            folder, and may be lost until an fsync of the folder: an fsync of the file does not
            save its name. A rename happens wholly or not at all. These are the rules of the posix
            model, which all questions use unless they name another.""",
            """The predictions need only paper. The program needs Linux 5.5 or later with strace
            and libseccomp (apt install strace libseccomp2), and no root. On Windows or macOS, use
            a Linux virtual machine. Checking your answers works anywhere.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "after_kill",
                _FOUND,
                f"""The process is killed just after step {self.killed_after}, and the power stays
                on. What can recover find?""",
                "The kernel still has every step that was done, whether or not it was synced.",
            ),
            Question(
                "after_cut",
                _FOUND,
                f"The power fails just after step {self.cut_after}. What can recover find?",
                "List the steps that no fsync has saved yet. Try each of them kept and lost.",
            ),
            Question(
                "after_end",
                _FOUND,
                "The power fails just after the last step. What can recover find?",
                "The end of a function saves nothing. Which steps has no fsync covered?",
            ),
            Question(
                "fsync_of",
                _Target(TARGETS, "the|file"),
                "One more fsync leaves no bad state. Of what: the folder, or which file?",
                "Find a step that a later one relies on. Did it change a file's bytes, or a name?",
            ),
            Question(
                "fsync_after",
                Whole("after|step"),
                "After which step would you put it? If several will do, give one.",
                "It must follow the step that it saves, and precede the first that relies on it.",
            ),
        ]

    def _functions(self) -> Figure:
        files = ", ".join(f'"{name}": b"{v.decode()}"' for name, v in self.protocol.before.items())
        return figure(
            [
                f'OLD, NEW = b"{self.old.decode()}", b"{self.new.decode()}"',
                f"BEFORE = {{{files}}}",
                "\ndef save(folder):",
                *(f"    {step.source:<50}# {n}" for n, step in enumerate(self.steps, 1)),
                f"\ndef recover(files):{self.protocol.recovery}",
            ]
        )

    def program(self) -> Figure:
        calls = code("""
            import os
            from pathlib import Path
            from tempfile import TemporaryDirectory

            from storage_sim.testing import file_crash_states

            def create(path):
                open(path, "xb").close()

            def write(path, offset, data):
                with open(path, "r+b") as file:
                    file.seek(offset)
                    file.write(data)

            def fsync(path):
                descriptor = os.open(path, os.O_RDONLY)
                os.fsync(descriptor)
                os.close(descriptor)
        """)
        experiment = code(f"""
            def is_bad(state):
                files = {{f.name: f.read_bytes() for f in state.folder.iterdir()}}
                allowed = [NEW] if "{SAVED}" in state.marks else [OLD, NEW]
                return recover(files) not in allowed

            with TemporaryDirectory() as folder:
                for name, data in BEFORE.items():
                    Path(folder, name).write_bytes(data)
                for model in ("kill", "ext4", "posix"):
                    states = file_crash_states(folder, save, model)
                    bad = [state for state in states if is_bad(state)]
                    print(f"{{model}}: {{len(bad)}} of {{len(states)}} states are bad")
                    # To see how one came about, print bad[0].explanation.
        """)
        return Figure("\n\n".join([calls, self._functions(), experiment]))

    def observations(self) -> list[Question]:
        text = "Before you mend the program, how many states are bad under"
        return [observation(f"bad_{model}", _STATES, f"{text} {model}?") for model in _MODELS[1:]]

    @cached_property
    def run(self) -> Run:
        """What the program prints, worked out by the model so that it needs no strace."""
        bad, lines = {}, []
        for model in _MODELS:
            crashes = self._crashes(model)
            bad[model] = len(self._bad(crashes))
            lines.append(f"{model}: {bad[model]} of {len(crashes.every())} states are bad")
        return Run(figure(lines), {"bad": bad})

    @cached_property
    def _recover(self) -> Callable[[dict[str, bytes]], bytes]:
        recover: Callable[..., bytes] = run_own_source(self._functions()).variables["recover"]
        return recover

    def _crashes(self, model: str, steps: Sequence[Step] | None = None) -> Crashes:
        return Crashes(self.protocol.before, steps or self.steps, model)

    def _found(self, crashes: Crashes, plan: Plan) -> str:
        value = self._recover(crashes.files(plan))
        return {self.old: "old", self.new: "new"}.get(value, "broken")

    def _is_bad(self, crashes: Crashes, plan: Plan) -> bool:
        found = self._found(crashes, plan)
        return found == "broken" or (found == "old" and SAVED in crashes.space.marks(plan))

    def _bad(self, crashes: Crashes) -> list[Plan]:
        return [plan for plan in crashes.every() if self._is_bad(crashes, plan)]

    def _possible(self, model: str, steps: int, lead: str) -> Worked:
        crashes, examples = self._crashes(model), dict[str, dict[str, bytes]]()
        for plan in crashes.after(steps):
            examples.setdefault(self._found(crashes, plan), crashes.files(plan))
        lines = (
            filled(", ".join(map(_shown, files.items())), f"{found:<8}")
            for found, files in examples.items()
        )
        return Worked(frozenset(examples), lead, figure(lines))

    def _mends(self) -> list[tuple[str, int]]:
        """Each fsync that leaves no bad state, with the step that it follows."""
        names, mends = {"folder", *self.protocol.before}, []
        for done, step in enumerate(self.steps, 1):
            if step.verb == "create":
                names.add(step.name)
            elif step.verb in ("rename", "remove"):
                names.remove(step.name)
            for name in sorted(names):
                mended = [*self.steps[:done], Step("fsync", name), *self.steps[done:]]
                crashes = self._crashes("posix", mended)
                if not any(self._is_bad(crashes, plan) for plan in crashes.every()):
                    mends.append((name, done))
        return mends

    def solve(self) -> Solution:
        crashes, bad = self._crashes("posix"), self.run.variables["bad"]
        simplest = crashes.space.reduce(self._bad(crashes)[0], lambda p: self._is_bad(crashes, p))
        story = str(crashes.space.story(simplest)).replace("call", "step").splitlines()
        (name,), places = map(sorted, map(set, zip(*self._mends(), strict=True)))
        examples = "One state for each thing that it can find:"
        answers = {
            "after_kill": self._possible("kill", self.killed_after, "Nothing is lost:"),
            "after_cut": self._possible("posix", self.cut_after, examples),
            "after_end": self._possible("posix", len(self.steps), examples),
            "fsync_of": Worked(
                name,
                f"In the simplest bad state, the value is {self._found(crashes, simplest)}:",
                figure(filled(line, "", "  ") if len(line) > 75 else line for line in story),
            ),
            "fsync_after": Worked(
                places[0],
                f"""With {Step("fsync", name).source} tried after each step in turn, no bad state
                is left when it follows step {listed(places).replace(" and ", " or ")}.""",
                others=places[1:],
            ),
        } | {f"bad_{model}": Worked(bad[model]) for model in _MODELS[1:]}
        lost = "A change to the folder" if name == "folder" else f"The write to {name}"
        on_ext4 = (
            "It can go wrong on ext4 too, but only if the power fails."
            if bad["ext4"]
            else """Nor can ext4 show it: its journal keeps changes to folders in order, and the
            fsync of a new file saves its name too. Another file system need not."""
        )
        discussion = f"""{lost} could be lost although a later step relied on it. Killing the
            process cannot show that, because the kernel keeps what is in memory. {on_ext4}"""
        return Solution(answers, [discussion])


def _shown(file: tuple[str, bytes]) -> str:
    name, data = file
    text = "".join(chr(byte) if 32 < byte < 127 else "?" for byte in data)
    return f'{name}="{text}"'
