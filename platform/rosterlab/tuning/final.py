"""The final comparison: two finalists on the same fresh blocks, while the budget lasts."""

from statistics import fmean

from rosterlab.tuning.scores import Goal, Observation
from rosterlab.tuning.spending import Spending
from rosterlab.tuning.trials import Trial


class FinalComparison:
    """Of sides 0 and 1, the first has the defaults, if there are any, and wins ties."""

    def __init__(self, goal: Goal, spending: Spending, most_rounds: int) -> None:
        self._goal, self._spending, self.most_rounds = goal, spending, most_rounds
        self.finalists: list[Trial] = []
        #: Runs of each side, finished or not.
        self.started = [0, 0]
        #: Runs of the first side that may start before the second is named.
        self.head_start = 0
        self._seconds_in_search = [0.0, 0.0]

    def enter(self, trial: Trial, seconds_in_search: list[float]) -> None:
        self._seconds_in_search[len(self.finalists)] = fmean(seconds_in_search or [0])
        self.finalists.append(trial)

    def must_wait(self) -> bool:
        """Under a CPU time, no second round starts while a finalist's time is unknown."""
        limited = self._spending.budget.cpu_seconds is not None and self.started[1] > 0
        known = zip(self.finalists, self._seconds_in_search, strict=False)
        return limited and not all(trial.results or seconds for trial, seconds in known)

    def next_side(self, now: float) -> int | None:
        """Whose run is next, or None if the comparison has all the runs that it can have."""
        first, second = self.started
        if first > second and (first >= self.head_start or len(self.finalists) == 2):
            return 1
        if not first or self._has_room(now):
            return 0
        return 1 if first > second else None

    def rounds(self) -> list[list[Observation]]:
        """The runs of each finalist, on the blocks that both have finished."""
        if len(self.finalists) < 2:
            return []
        both = sorted(self.finalists[0].results.keys() & self.finalists[1].results.keys())
        return [[trial.results[block] for block in both] for trial in self.finalists if both]

    def leader(self) -> Trial | None:
        return self.finalists[self._goal.best_row(rounds)] if (rounds := self.rounds()) else None

    def _has_room(self, now: float) -> bool:
        """For one more round. Slow defaults without a cap can cost far more than the usual run."""
        spending, (first, second) = self._spending, self.started
        if (
            first >= self.most_rounds
            or spending.started + 2 + first - second > spending.budget.runs
        ):
            return False
        wanted, usual = 0.0, spending.usual_seconds
        for side, trial in enumerate(self.finalists):
            times = [run.seconds for run in trial.results.values()]
            price = fmean([*times, self._seconds_in_search[side] or usual])
            wanted += price + (self.started[side] - len(times)) * max(price - usual, 0)
        return spending.time_limit_met(1, now, wanted) is None
