import math

from storage_sim.analysis.models.redundancy import RedundancyResult, redundancy
from storage_sim.inputs.units import HOUR, YEAR
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Share, Time, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, against_luck, book, observation
from storage_sim.labs.text import Figure, code

_TRIALS, _SHAPE = 200, 4


class Tmr(Lab):
    name = "tmr"
    title = "TMR, repair, and where the MTTF misleads"
    reading = book("8.2.2, 8.4.3 and 8.4.4")
    explain = """Both kinds of disk have the same MTTF. Which run does your prediction fit, and
        why is the other so different? And how can voting lower the MTTF, yet make this mission
        safer than one disk would?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.mttf = draws.apart(range(30, 90)) / 10
        self.mission = round(self.mttf * draws.pick(range(28, 46)) / 100, 1)
        self.repair = draws.apart(range(12, 73))

    def setting(self) -> list[str]:
        return [
            """Triple modular redundancy (TMR) keeps three copies and takes a vote, so it works
            for as long as two of them do. Here the copies are disks, which fail independently,
            and the voter never fails.""",
            f"""Each disk has a mean time to failure (MTTF) of {self.mttf} years. Take its life
            to be memoryless: it still works at time t with the chance R = exp(-t / MTTF),
            and among n such disks the first failure comes after MTTF / n on average. A year
            has 8760 hours.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "tmr_mttf",
                Time(),
                "Nothing is repaired. What is the MTTF of the three together?",
                "Add the wait for the first of three to fail, and then for the first of two.",
            ),
            Question(
                "mission_failure",
                Share(),
                f"What is the chance that they fail within a mission of {self.mission} years?",
                "They survive if all three do, or exactly two, which can happen in three ways. "
                "The question asks for the opposite.",
            ),
            Question(
                "break_even",
                Time(),
                "Beyond what length of mission is a single disk the safer choice?",
                "Find the R at which both are equally reliable, and then the time that gives it.",
            ),
            Question(
                "repaired_mttf",
                Time(0.03),
                f"""Now a failed disk is replaced and refilled in {self.repair} hours on average.
                What is the MTTF of the three?""",
                "How often does a first disk fail, and what is the chance that one of the other "
                "two follows during the repair? Keep to one unit of time.",
            ),
        ]

    def program(self) -> Figure:
        scale = self.mttf / math.gamma(1 + 1 / _SHAPE)
        return code(f"""
            from storage_sim import run_campaign

            lives = {{  # Both have a mean of {self.mttf} years.
                "memoryless": {{"exponential": "{self.mttf}y"}},
                "wearing out": {{"weibull": {{"shape": {_SHAPE}, "scale": "{scale:.3f}y"}}}},
            }}
            tmr = {{"raid": 1, "disks": 3, "vote": "fail-vote",
                   "replace_after": "never"}}
            lost = {{}}
            for name, life in lives.items():
                results = run_campaign({{
                    "seed": {self.seed},
                    "trials": {_TRIALS},
                    "duration": "{self.mission}y",
                    "disk": {{"sectors": 1, "sector_size": 64}},
                    "stack": ["raw", {{"durable": tmr}}],
                    "faults": [{{"kind": "disk_failure", "lifetime": life}}],
                }})
                lost[name] = results.points[0]["data_loss"]["trials"]
                print(name, "->", lost[name], "of {_TRIALS} missions failed")
        """)

    def observations(self) -> list[Question]:
        missions = Whole("mission|failure")
        return [
            observation("memoryless", missions, "How many missions failed with memoryless disks?"),
            observation("wearing_out", missions, "How many with disks that wear out?"),
        ]

    def _model(self, mttr: float | None = None) -> RedundancyResult:
        return redundancy(
            replicas=3, needed=2, mttf=self.mttf * YEAR, mttr=mttr, mission=self.mission * YEAR
        )

    def solve(self) -> Solution:
        plain, repaired = self._model(), self._model(self.repair * HOUR)
        assert plain.unreliability is not None
        one, lost = math.exp(-self.mission / self.mttf), self.run.variables["lost"]
        answers = {
            "tmr_mttf": Worked(
                plain.mttf, f"{self.mttf} / 3 + {self.mttf} / 2 years: less than one disk's."
            ),
            "mission_failure": Worked(
                plain.unreliability, f"R = {one:.4f}, and the chance is 1 - (3 R^2 - 2 R^3)."
            ),
            "break_even": Worked(
                self.mttf * YEAR * math.log(2),
                f"3 R^2 - 2 R^3 = R at R = 1/2, which is after {self.mttf} x ln 2 years.",
            ),
            "repaired_mttf": Worked(
                repaired.mttf,
                f"""A first disk fails every MTTF / 3, and a second follows in time with a chance
                of about 2 MTTR / MTTF. That gives MTTF^2 / (6 MTTR) =
                {repaired.approximate_mttf / YEAR:.0f} years, and the Markov chain gives
                {repaired.mttf / YEAR:.0f}.""",
            ),
            "memoryless": Worked(lost["memoryless"]),
            "wearing_out": Worked(lost["wearing out"]),
        }
        discussion = f"""The formula is for the memoryless disks.
            {against_luck(lost["memoryless"], _TRIALS, plain.unreliability)}
            Disks that wear out seldom die this young;
            later they would die nearly together. A mean does not say when the failures come.
            For the same reason voting can lower the MTTF and still help: it makes early
            failures rarer, {plain.unreliability:.0%} against one disk's {1 - one:.0%}, and pays
            with the very long lives that hold the mean up."""
        return Solution(answers, [discussion])
