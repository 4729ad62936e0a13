"""Which stories are kept, so that memory and files stay small however many trials run.

Every choice depends only on the stories that came before, in the order of the trials, so the
same ones are kept by any number of workers.
"""

from dataclasses import dataclass, field, replace

from storage_sim.outcomes.story import Story

# For a whole run: each point has an equal share.
STORED_TRIALS, RESERVED_TRIALS = 100_000, 20_000
STORED_EVENTS, RESERVED_EVENTS = 100_000, 100_000
EXAMPLE_TRIALS, EXAMPLE_EVENTS = 2_000, 20_000
_LEAST_SHARE = 10


@dataclass
class Allowance:
    """Room for any trial, and then a reserve for those that went wrong."""

    general: int
    reserve: int

    def take(self, amount: int, *, went_wrong: bool) -> bool:
        if self.general > 0:
            self.general -= amount
        elif went_wrong and self.reserve > 0:
            self.reserve -= amount
        else:
            return False
        return True


@dataclass
class Quota:
    """One point's room for stories.

    An out-of-date copy lets through all that the true one will, so workers trim with a copy.
    """

    trials: Allowance
    events: Allowance

    @classmethod
    def on_disk(cls, points: int) -> "Quota":
        return cls(
            Allowance(_share(STORED_TRIALS, points), _share(RESERVED_TRIALS, points)),
            Allowance(_share(STORED_EVENTS, points), _share(RESERVED_EVENTS, points)),
        )

    @classmethod
    def in_memory(cls, points: int) -> "Quota":
        return cls(
            Allowance(0, _share(EXAMPLE_TRIALS, points)),
            Allowance(0, _share(EXAMPLE_EVENTS, points)),
        )

    def copy(self) -> "Quota":
        return Quota(replace(self.trials), replace(self.events))

    def trim(self, story: Story) -> Story | None:
        """The story whole, without its events, or not at all, as there is room."""
        if not self.trials.take(1, went_wrong=story.went_wrong):
            return None
        if self.events.take(len(story.events), went_wrong=story.went_wrong):
            return story
        return replace(story, events=(), events_dropped=story.events_dropped + len(story.events))


@dataclass
class Examples:
    """The first trials that went wrong, which the results hold in memory."""

    quota: Quota
    stories: list[Story] = field(default_factory=list)

    @property
    def is_full(self) -> bool:
        return self.quota.trials.reserve <= 0

    def offer(self, story: Story) -> None:
        if kept := self.quota.trim(story):
            self.stories.append(kept)


def _share(total: int, points: int) -> int:
    return max(_LEAST_SHARE, total // points)
