"""The runs that a study wants, and in which order.

Tuning comes first. Benchmark runs wait for nothing, so they are kept for workers that tuning leaves
idle: while a final comparison or a step of an ablation waits for its last runs.
"""

from collections import Counter, deque
from collections.abc import Iterator, Mapping

from rosterlab.contract import Params
from rosterlab.records.revision import BENCHMARK, TUNE
from rosterlab.study.file.definition import Study
from rosterlab.study.file.entries import Entry
from rosterlab.study.running.checkpoint import Past
from rosterlab.study.running.requests import Request, task_for
from rosterlab.study.running.tuning_feed import TuningFeed


class RunPlanner:
    def __init__(self, study: Study, pasts: Mapping[Entry, Past]) -> None:
        self._study = study
        self.feeds = [TuningFeed(study, entry, pasts[entry]) for entry in study.plans]
        self._undecided = list(self.feeds)
        self._benchmarks = deque(
            self._benchmark(entry, entry.params) for entry in study.entries if not entry.encoder
        )
        self._guesses: dict[tuple[Entry, int], Iterator[Request]] = {}

    @property
    def tuning(self) -> bool:
        return any(feed.proposing for feed in self.feeds)

    @property
    def exhausted(self) -> bool:
        """Whether every request has been made."""
        return not (self.tuning or self._undecided or self._benchmarks)

    @property
    def elastic(self) -> int:
        """The number of further runs that would start at once, if there were workers for them."""
        planned = self._study.benchmark_runs * len(self._benchmarks)
        return planned + sum(
            feed.plan.budget.runs - feed.tuner.spending.started
            for feed in self.feeds
            if feed.plan.width is None and not feed.tuner.closed
        )

    def planned(self) -> Counter[tuple[str, str]]:
        """Count the runs of each phase and entry. Under a budget of time, tuning's are a guess."""
        study = self._study
        return Counter(
            {(TUNE, feed.entry.label): feed.expected_runs() for feed in self.feeds}
            | {(BENCHMARK, entry.label): study.benchmark_runs for entry in study.entries}
        )

    def due(self) -> Request | None:
        """Give a tuning run that does not wait for a free worker, if there is one."""
        for feed in self._by_need():
            if (request := feed.due()) is not None:
                return request
        for feed in self._undecided[:]:
            if (winner := feed.tuner.winner) is not None:
                self._undecided.remove(feed)
                self._benchmarks.append(self._benchmark(feed.entry, winner.params))
        return None

    def for_free_worker(self) -> Request | None:
        for feed in self._by_need():
            if (request := feed.for_free_worker()) is not None:
                return request
        return self.benchmark_run()

    def benchmark_run(self) -> Request | None:
        """Give the next benchmark run that is ready, with the entries taking turns."""
        while self._benchmarks:
            if (request := next(self._benchmarks[0], None)) is not None:
                self._benchmarks.rotate(-1)
                return request
            self._benchmarks.popleft()
        return None

    def likely_run(self) -> Request | None:
        """Give a benchmark run of the finalist that is ahead, while the last runs are out."""
        for feed in self._undecided:
            if feed.tuner.closed and (leader := feed.tuner.final.leader()) is not None:
                runs = self._benchmark(feed.entry, leader.params)
                runs = self._guesses.setdefault((feed.entry, leader.number), runs)
                if (request := next(runs, None)) is not None:
                    return request
        return None

    def _by_need(self) -> list[TuningFeed]:
        return sorted(self.feeds, key=lambda feed: feed.unanswered)

    def _benchmark(self, entry: Entry, params: Params) -> Iterator[Request]:
        # Seeds are the outer loop, so that an unfinished study has seen every instance.
        seeds = self._study.seeds
        for number, seed in enumerate(seeds):
            for at, instance in enumerate(self._study.test):
                task = task_for(entry, params, instance, seed)
                yield Request(task, entry, instance, BENCHMARK, at * len(seeds) + number)
