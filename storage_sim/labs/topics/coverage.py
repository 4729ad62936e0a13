import math

from storage_sim.analysis.models.coverage import CoverageResult, coverage
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Share, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, against_luck, book, observation
from storage_sim.labs.text import Figure, code, figure

_TRIALS, _MANY = 200, 12


class Coverage(Lab):
    name = "coverage"
    title = "Coverage: when recovery itself can fail"
    reading = book("8.3.1 and 8.4.4")
    explain = """Hold the runs against your predictions. Why do twelve mirrors lose more than a
        few? With money for either one more mirror or a better switch-over, which would you
        buy?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.failure = draws.apart(range(15, 51)) / 100
        self.covered = draws.apart(range(86, 98)) / 100
        self.mirrors = draws.pick(range(3, 5))

    def setting(self) -> list[str]:
        return [
            """A spare copy helps only if the system notices the failure and switches over. The
            chance that it does is the coverage. A failure that is not covered takes the whole
            array with it, however many good copies are left.""",
            f"""Your data is on {self.mirrors} mirrors, of which one is enough. During a mission,
            each fails with a chance of q = {self.failure:.0%}, independently, and none is
            repaired. Each failure that leaves a copy is covered with a chance of
            c = {self.covered:.0%}.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "perfect_loss",
                Share(),
                "If the coverage were perfect, what would be the chance of losing the data?",
                "Then the data is lost only if every mirror fails.",
            ),
            Question(
                "real_loss",
                Share(),
                "What is that chance with the real coverage?",
                "Each mirror works, fails covered, or fails uncovered. The data survives if none "
                "is of the third kind, and not all are of the second.",
            ),
            Question(
                "best_mirrors",
                Whole("mirror|disk"),
                """Which number of mirrors makes a loss least likely? If the best two are within
                1% of each other, either will do.""",
                "Work the last answer out for 2, 3, 4, ... mirrors, until it rises again.",
            ),
        ]

    def program(self) -> Figure:
        mttf = -1 / math.log1p(-self.failure)
        return code(f"""
            from storage_sim import run_campaign

            lost = {{}}
            for mirrors in ({self.mirrors}, {_MANY}):
                array = {{"raid": 1, "disks": mirrors, "coverage": {self.covered},
                         "replace_after": "never"}}
                results = run_campaign({{
                    "seed": {self.seed},
                    "trials": {_TRIALS},
                    "duration": "1y",  # in which {self.failure:.0%} of the disks fail
                    "disk": {{"sectors": 1, "sector_size": 64}},
                    "stack": ["raw", {{"durable": array}}],
                    "faults": [{{"kind": "disk_failure", "mttf": "{mttf:.4f}y"}}],
                }})
                lost[mirrors] = results.points[0]["data_loss"]["trials"]
                print(mirrors, "mirrors ->", lost[mirrors], "of {_TRIALS} lost")
        """)

    def observations(self) -> list[Question]:
        losses = Whole("array|trial|loss|lost")
        return [
            observation("few_losses", losses, f"How many arrays of {self.mirrors} were lost?"),
            observation("many_losses", losses, f"How many arrays of {_MANY}?"),
        ]

    def _model(self, mirrors: int, covered: float) -> CoverageResult:
        members = [1 - self.failure] * mirrors
        return coverage(system={"members": members, "needed": 1, "coverage": covered})

    def solve(self) -> Solution:
        loss = {n: self._model(n, self.covered).unreliability for n in range(2, _MANY + 1)}
        lost = self.run.variables["lost"]
        best, second, *_ = sorted(loss, key=loss.__getitem__)
        close = loss[second] <= 1.01 * loss[best]
        bars = (f"{n:>2} mirrors  {p:.5f}  {'#' * round(p * 80)}" for n, p in loss.items())
        answers = {
            "perfect_loss": Worked(
                self._model(self.mirrors, 1).unreliability, f"q^{self.mirrors}."
            ),
            "real_loss": Worked(
                loss[self.mirrors],
                f"""The data survives if no failure is uncovered, unless every mirror has failed.
                So the chance is 1 - (1 - q + q c)^n + (q c)^n, with n = {self.mirrors}.""",
            ),
            "best_mirrors": Worked(
                best,
                figure(bars),
                *[f"{second} is within 1% of that, and earns the mark too."] * close,
                others=[second] * close,
            ),
            "few_losses": Worked(lost[self.mirrors]),
            "many_losses": Worked(lost[_MANY]),
        }
        halved = self._model(self.mirrors, (1 + self.covered) / 2).unreliability
        runs = " ".join(
            f"Take {n} mirrors. {against_luck(lost[n], _TRIALS, loss[n])}" for n in lost
        )
        if lost[_MANY] <= lost[self.mirrors]:
            runs += f" Here {_MANY} did not lose more: {_TRIALS} trials are too few to show it."
        better = "the mirror" if loss[self.mirrors + 1] < halved else "the switch-over"
        discussion = f"""{runs} Each mirror makes it less likely that all fail,
            but adds a chance of q (1 - c) of an uncovered failure. The gain shrinks
            geometrically and the cost does not. From {loss[self.mirrors]:.1%}, one more mirror
            takes the chance of a loss to {loss[self.mirrors + 1]:.1%}, and halving the
            uncovered failures takes it to {halved:.1%}, so {better} is the better buy."""
        return Solution(answers, [discussion])
