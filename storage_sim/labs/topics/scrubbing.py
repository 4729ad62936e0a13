import math

from storage_sim.analysis.distributions import Exponential
from storage_sim.inputs.units import DAY, YEAR
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Close, Share, Time, Whole
from storage_sim.labs.lab import Lab, Question, Solution, Worked, against_luck, book, observation
from storage_sim.labs.text import Figure, code

_TRIALS = 200


class Scrubbing(Lab):
    name = "scrubbing"
    title = "Scrubbing and latent errors"
    reading = book("8.3.1 and 8.5.4.7")
    explain = """Compare both runs with your chance of a loss. Why does a slow replacement lose
        more, although no second disk ever fails? Would scrubbing every hour close that gap?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.disks = draws.pick(range(4, 8))
        self.rate = draws.apart(range(8, 20)) / 10
        self.period = draws.apart(range(24, 62))
        self.since = draws.pick(range(10, 23))
        self.target = draws.pick(range(2, 9)) / 100

    def setting(self) -> list[str]:
        return [
            """A sector that decays tells nobody. The error is latent until something reads the
            sector, and in an archive that may be the rebuild after a disk has died, which is
            the one time that the parity cannot help. A scrub reads everything while the array
            is still whole, and mends what it finds.""",
            f"""Your archive is a RAID 5 of {self.disks} disks, which nobody reads or writes. On
            each disk, sectors decay at random times, {self.rate} a year on average. A scrub runs
            every {self.period} days and takes no time. A year has 365 days.""",
            """If events come at random and m of them are expected, the chance of none is
            exp(-m).""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "mean_latency",
                Time(),
                "How long does a decayed sector wait for its scrub, on average?",
                "It is as likely to decay late in a period as early.",
            ),
            Question(
                "latent_sectors",
                Close(noun="sector"),
                "How many decayed sectors does the array hold at a random moment, on average?",
                "Multiply the rate at which they arrive on all disks by the time that each stays.",
            ),
            Question(
                "loss_chance",
                Share(),
                f"""A disk dies {self.since} days after a scrub, and is rebuilt at once. What is
                the chance that some data is lost?""",
                "One decayed sector on any surviving disk is enough. The dead disk's do no harm.",
            ),
            Question(
                "longest_period",
                Time(),
                f"""Even a disk that dies just before a scrub should lose data with a chance of
                at most {self.target:.0%}. How long may the period be?""",
                "Use the last question's formula with a whole period, and solve for the period.",
            ),
        ]

    def program(self) -> Figure:
        death = self.period + self.since
        return code(f"""
            from storage_sim import run_campaign

            lost = {{}}
            for delay in ("1min", "21d"):
                array = {{"raid": 5, "disks": {self.disks}, "replace_after": delay}}
                results = run_campaign({{
                    "seed": {self.seed},
                    "trials": {_TRIALS},
                    "duration": "{death + 22}d",
                    "disk": {{"sectors": 100_000, "sector_size": 64}},
                    "stack": ["raw", "fail_fast", {{"durable": array}},
                              {{"scrub": {{"every": "{self.period}d"}}}}],
                    "faults": [{{"kind": "decay", "rate": "{self.rate}/y"}},
                               {{"kind": "disk_failure", "disk": 0, "at": "{death}d"}}],
                }})
                lost[delay] = results.points[0]["data_loss"]["trials"]
                print("new disk after", delay, "->", lost[delay], "of {_TRIALS} lost")
        """)

    def observations(self) -> list[Question]:
        losses = Whole("array|trial|loss|lost")
        return [
            observation(
                "quick_losses", losses, "How many arrays lost data with a new disk at once?"
            ),
            observation("slow_losses", losses, "How many when the new disk took 21 days?"),
        ]

    def solve(self) -> Solution:
        survivors, lost = self.disks - 1, self.run.variables["lost"]
        first_decay = Exponential(YEAR / (survivors * self.rate))
        quick, slow = (float(first_decay.unreliability((self.since + d) * DAY)) for d in (0, 21))
        answers = {
            "mean_latency": Worked(self.period * DAY / 2, f"Half of {self.period} days."),
            "latent_sectors": Worked(
                self.disks * self.rate * self.period / 2 / 365,
                f"{self.disks} disks x {self.rate} a year x {self.period / 2:g} / 365 years.",
            ),
            "loss_chance": Worked(
                quick, f"1 - exp(-{survivors} x {self.rate} x {self.since} / 365)."
            ),
            "longest_period": Worked(
                float(first_decay.inverse_cumulative_hazard(-math.log1p(-self.target))),
                f"-ln(1 - {self.target}) / ({survivors} x {self.rate}) years.",
            ),
            "quick_losses": Worked(lost["1min"]),
            "slow_losses": Worked(lost["21d"]),
        }
        discussion = f"""{against_luck(lost["1min"], _TRIALS, quick)}
            While the array waits for its new disk it has no redundancy, so each decay in those
            21 days is a loss too: the exposure is {self.since} + 21 days.
            {against_luck(lost["21d"], _TRIALS, slow)}
            Scrubbing shortens only the time before the death. Later it can find damage, but has
            nothing to mend it from. That needs a quicker repair, or a second parity."""
        return Solution(answers, [discussion])
