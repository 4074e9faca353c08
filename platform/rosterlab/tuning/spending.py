"""A tuning's budget, and how much of it is gone or promised to runs under way."""

import math
from collections import deque
from dataclasses import dataclass

FINAL_SHARE = 0.12
_RECENT = 256
# Or a runner that always reports no time would never end a tuning.
_LEAST_SECONDS = 0.001
# While little is known of the runs' times: runs under way at first, and more for each that ends.
_FIRST_AT_ONCE, _MORE_FOR_EACH = 4, 4


@dataclass(frozen=True, kw_only=True)
class TuningBudget:
    """The first limit that is reached ends the tuning."""

    runs: int
    cpu_seconds: float | None = None
    wall_seconds: float | None = None

    @property
    def final_runs(self) -> int:
        return 2 * max(1, round(FINAL_SHARE * self.runs / 2))

    @property
    def timed(self) -> bool:
        return self.cpu_seconds is not None or self.wall_seconds is not None


class Spending:
    def __init__(self, budget: TuningBudget, cutoff: float | None) -> None:
        self.budget, self._cutoff = budget, cutoff
        self.started = self.finished = self._first_wave = 0
        self.cpu_seconds = 0.0
        self._seconds: deque[float] = deque(maxlen=_RECENT)
        self._waits: deque[float] = deque(maxlen=_RECENT)

    @property
    def under_way(self) -> int:
        return self.started - self.finished

    @property
    def usual_seconds(self) -> float:
        return sum(self._seconds) / len(self._seconds) if self._seconds else 0.0

    def finish(self, number: int, seconds: float, waited: float | None) -> None:
        """`waited` is the wall time from proposal to result, if the run was done just now."""
        if waited is not None and not self._waits:
            self._first_wave = self.started
        self.finished += 1
        self._seconds.append(max(seconds, _LEAST_SECONDS))
        self.cpu_seconds += self._seconds[-1]
        if waited is not None:
            # The first runs may have waited long for the cluster to start.
            self._waits.append(min(waited, seconds) if number < self._first_wave else waited)

    def time_limit_met(self, share: float, now: float, wanted: float) -> str | None:
        """The limit whose `share` has no room for more runs, of `wanted` seconds in all."""
        cpu, wall = self.budget.cpu_seconds, self.budget.wall_seconds
        if cpu and self.cpu_seconds + self.under_way * self.usual_seconds + wanted > share * cpu:
            return "cpu_seconds"
        if wall and now + self._slow_wait() > share * wall:
            return "wall_seconds"
        return None

    def must_wait(self) -> bool:
        """Whether one more run at once might overdraw the CPU time, for all that is known yet."""
        if self.budget.cpu_seconds is None:
            return False
        left = (1 - FINAL_SHARE) * self.budget.cpu_seconds - self.cpu_seconds
        safe = left // self._cutoff if self._cutoff else _FIRST_AT_ONCE
        return self.under_way >= max(safe, 1, _MORE_FOR_EACH * self.finished)

    def expected_runs(self, now: float) -> int:
        """In all, if runs go on as they have."""
        runs, cpu, wall = self.budget.runs, self.budget.cpu_seconds, self.budget.wall_seconds
        if self.budget.timed and not self.finished:
            return self.started + 1
        by_cpu = (cpu - self.cpu_seconds) / self.usual_seconds if cpu else math.inf
        by_wall = self.finished * (wall / now - 1) if wall and now else math.inf
        return max(int(min(runs, self.finished + min(by_cpu, by_wall))), self.started)

    def _slow_wait(self) -> float:
        return sorted(self._waits)[len(self._waits) * 9 // 10] if self._waits else 0.0
