from storage_sim.analysis.models.checkpoint import CheckpointResult, checkpoint
from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Share, Time
from storage_sim.labs.lab import Lab, Question, Solution, Worked, observation
from storage_sim.labs.text import Figure, code

_INTERVALS = (4, 20, 100)
_RESTART = 0.2


class Checkpoints(Lab):
    name = "checkpoints"
    title = "How often to take a checkpoint"
    reading = "Fukumoto's thesis on recovery techniques, section 2.1"
    explain = """Why do both the shortest and the longest interval lose time? Give two reasons why
        the run at 20 seconds differs from your prediction. Which of the three figures would
        change most with another seed?"""

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.mttf = draws.apart(range(120, 250, 5))
        self.pause = draws.apart(range(20, 42, 2)) / 100
        self.redo = draws.pick(range(15, 31)) / 100

    def setting(self) -> list[str]:
        return [
            """A store logs its updates, and after each interval T of work it stops to take a
            checkpoint. After a power failure it restarts, and redoes from its log all the work
            since the last checkpoint. Frequent checkpoints cost time, and so do rare ones.""",
            f"""Here a checkpoint takes C = {self.pause} seconds. The power fails at random,
            every M = {self.mttf} seconds on average. A restart takes {_RESTART} seconds, and
            redoing a second of work takes r = {self.redo} seconds. Checkpoints and recoveries
            are short beside T, and T is short beside M, so work to first order.""",
        ]

    def predictions(self) -> list[Question]:
        return [
            Question(
                "recovery_time",
                Time(0.03),
                "With T = 20 seconds, how long does a recovery take on average, restart included?",
                "A failure falls anywhere in the interval, and redoing is quicker than doing.",
            ),
            Question(
                "lost_share",
                Share(0.03),
                "What share of all time then goes on checkpoints and recoveries?",
                "There is one checkpoint in each T, and one recovery in each M.",
            ),
            Question(
                "best_interval",
                Time(0.03),
                "Which T loses the least time?",
                "One loss falls with T and one grows. Their sum is least where they are equal. "
                "Do not forget r.",
            ),
        ]

    def program(self) -> Figure:
        return code(f"""
            from storage_sim import run_campaign

            lost = {{}}
            for interval in {_INTERVALS}:
                store = {{"interval": f"{{interval}}s", "checkpoint_time": "{self.pause}s",
                         "restart_time": "{_RESTART}s", "redo_ratio": {self.redo},
                         "update_share": 1, "pages": 4, "pages_per_update": 1}}
                results = run_campaign({{
                    "seed": {self.seed},
                    "duration": "40min",
                    "on_data_loss": "continue",
                    "disk": {{"sectors": 512, "sector_size": 128}},
                    "stack": ["raw", "fail_fast"],
                    "workload": {{"checkpoint": store}},
                    "faults": [{{"kind": "power_failure", "mttf": "{self.mttf}s"}}],
                }})
                seen = results.points[0]["workload"]
                lost[interval] = 1 - seen["availability"]
                print(f"T = {{interval}} s: {{lost[interval]:.2%}} of the time lost,",
                      seen["failures"], "failures")
        """)

    def observations(self) -> list[Question]:
        return [
            observation(f"lost_at_{t}", Share(), f"What share was lost with T = {t} seconds?")
            for t in _INTERVALS[1:]
        ]

    def _model(self, interval: float | None) -> CheckpointResult:
        return checkpoint(
            mttf=self.mttf,
            checkpoint_time=self.pause,
            update_share=1,
            redo_ratio=self.redo,
            undo_time=_RESTART,
            interval=interval,
        )

    def solve(self) -> Solution:
        given, best, lost = self._model(20), self._model(None), self.run.variables["lost"]
        recovery = _RESTART + self.redo * 10
        share = self.pause / 20 + recovery / self.mttf
        interval = (2 * self.pause * self.mttf / self.redo) ** 0.5
        answers = {
            "recovery_time": _both(given.recovery_time, f"{_RESTART} + r T / 2", recovery),
            "lost_share": _both(1 - given.availability, f"C / T + {recovery:.3g} / M", share),
            "best_interval": _both(
                best.interval, "C / T and r T / (2 M) are equal at sqrt(2 C M / r)", interval
            ),
        } | {f"lost_at_{t}": Worked(lost[t]) for t in _INTERVALS[1:]}
        expected = ", ".join(f"{1 - self._model(t).availability:.2%}" for t in _INTERVALS)
        discussion = f"""The model expects {expected}. The short interval loses its time to
            checkpoints, and the long one to redoing. Forty minutes hold only about
            {2400 / self.mttf:.0f} failures, so their number and their places in the interval
            are a matter of luck, which matters most at the long interval. The real store also
            takes a checkpoint at the end of each recovery, which the prediction leaves out."""
        return Solution(answers, [discussion])


def _both(exact: float, formula: str, first_order: float) -> Worked:
    working = f"""To first order, {formula} = {first_order:.3g}. The figure above is the exact
        model's, and either earns the mark."""
    return Worked(exact, working, others=[first_order])
