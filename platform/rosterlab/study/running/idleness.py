"""Telling the user when a tuning's width and the cluster do not suit each other."""

import logging
import time
from collections.abc import Sequence

from rosterlab.study.running.tuning_feed import TuningFeed

log = logging.getLogger(__name__)

_IDLE_SHARE = 0.25
_WATCH_SECONDS, _FEWEST_SECONDS = 15.0, 1.0
# A tuning needs about this many runs for each worker to learn from some before proposing the rest.
_RUNS_A_WORKER = 5


class IdleWatch:
    """A watch on idle workers, which gives each of its warnings once."""

    def __init__(self, feeds: Sequence[TuningFeed]) -> None:
        self._fixed = [feed for feed in feeds if feed.plan.width is not None]
        self._following = [feed for feed in feeds if feed.plan.width is None]
        self._began: float | None = None
        self._idle_seconds = 0.0

    def waited(self, seconds: float, *, runs: int, cores: int) -> None:
        """Note that the driver has waited this long, with this many runs queued or under way."""
        for feed in self._following:
            if feed.tuner.ended_by is None and _RUNS_A_WORKER * runs > feed.plan.budget.runs > 20:
                self._following = []
                log.warning(
                    "%d runs are under way at once, so much of the %d of tuning.runs is proposed "
                    "before any result is in. Raise tuning.runs, or lower --workers.",
                    runs,
                    feed.plan.budget.runs,
                )
                break
        if not self._fixed:
            return
        self._began = self._began or time.monotonic() - seconds
        elapsed, over = time.monotonic() - self._began, all(f.tuner.closed for f in self._fixed)
        if not over:
            self._idle_seconds += seconds * max(1 - runs / cores, 0)
        share = self._idle_seconds / elapsed
        if share > _IDLE_SHARE and elapsed > (_FEWEST_SECONDS if over else _WATCH_SECONDS):
            log.warning(
                "tuning.width = %d leaves %.0f%% of the %d workers idle. `--width auto` keeps "
                "them busy, and goes on from the runs so far. For results that repeat, a width "
                "of %d would fill them.",
                self._fixed[0].plan.width,
                100 * share,
                cores,
                filling_width(cores, len(self._fixed)),
            )
            self._fixed = []
        elif over:
            self._fixed = []


def filling_width(cores: int, tunings: int) -> int:
    """Suggest a width. With log-normal times, six runs a worker keep nine in ten busy."""
    return -(-6 * cores // tunings)
