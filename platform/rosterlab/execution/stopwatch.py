"""Timing a run in wall time, apart from the stalls in which its supervisor did not run."""

import time

# A longer gap between two ticks means that this process did not run.
_SHORTEST_STALL = 0.5
_HARMLESS_STALL, _HARMLESS_SHARE = 1.0, 0.1


class Stopwatch:
    def __init__(self) -> None:
        self.elapsed = self.stalled = 0.0
        self._last = _now()

    def tick(self) -> None:
        before, self._last = self._last, _now()
        if self._last - before > _SHORTEST_STALL:
            self.stalled += self._last - before
        else:
            self.elapsed += self._last - before

    def skip(self) -> None:
        """Leave out the time since the last tick."""
        self._last = _now()

    @property
    def is_spoilt(self) -> bool:
        """Whether a solver that reads the wall clock would have been misled by much."""
        return self.stalled > max(_HARMLESS_STALL, _HARMLESS_SHARE * self.elapsed)


def _now() -> float:
    """Read a clock that, unlike the monotonic one, goes on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
