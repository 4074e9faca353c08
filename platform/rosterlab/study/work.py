"""The runs that a study wants, step by step."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice

from rosterlab.catalog.instance import Instance
from rosterlab.contract import Params
from rosterlab.execution.task import Task
from rosterlab.records.revision import BENCHMARK, TUNE
from rosterlab.study.definition import Study
from rosterlab.study.entries import Entry
from rosterlab.tuning.ablation import ablate
from rosterlab.tuning.capping import Caps, timed
from rosterlab.tuning.race import Proposal, Tuner, Tuning, tune
from rosterlab.tuning.scores import Score


@dataclass(frozen=True, slots=True)
class Request:
    """A run, and its place in the study. A tuning run has a `done`, for score and seconds."""

    task: Task
    entry: Entry
    instance: Instance
    phase: str
    position: int
    trial: int | None = None
    done: Callable[[Score, float], None] | None = None


def task_for(entry: Entry, params: Params, instance: Instance, seed: int) -> Task:
    return Task(
        family=instance.family,
        instance_hash=instance.content_hash,
        solver=entry.solver_name,
        code_hash=entry.code_hash,
        params=params,
        seed=seed,
        budget=entry.budget.for_instance(instance.best_known),
    )


class Work:
    """Tuning steps wait for each other and so are `urgent`; benchmark runs fill the gaps."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.urgent: list[Request] = []
        self.tunings: dict[Entry, Tuning] = {}
        self._benchmarks: deque[Iterator[Request]] = deque()
        for entry in study.entries:
            if entry.cube is None:
                self._benchmarks.append(self._benchmark(entry, entry.params))
            else:
                self._tune(entry)

    @property
    def has_benchmarks(self) -> bool:
        return bool(self._benchmarks)

    def benchmark_requests(self, most: int) -> list[Request]:
        """The next runs that are ready, with the entries taking turns."""
        requests: list[Request] = []
        while self._benchmarks and len(requests) < most:
            taken = list(islice(self._benchmarks[0], 1))
            requests += taken
            if taken:
                self._benchmarks.rotate(-1)
            else:
                self._benchmarks.popleft()
        return requests

    def _benchmark(self, entry: Entry, params: Params) -> Iterator[Request]:
        # Seeds are the outer loop, so that an unfinished study has seen every instance.
        seeds = self._study.seeds
        for number, seed in enumerate(seeds):
            for at, instance in enumerate(self._study.test):
                task = task_for(entry, params, instance, seed)
                yield Request(task, entry, instance, BENCHMARK, at * len(seeds) + number)

    def _tuner(self, entry: Entry) -> Tuner:
        assert entry.cube is not None
        spec, seed, instances = (
            self._study.spec.tuning,
            self._study.spec.seed,
            len(self._study.train),
        )
        tuning = yield from tune(
            entry.cube,
            entry.params if entry.tuned_from else None,
            instances=instances,
            runs=spec.runs,
            width=spec.width,
            seed=seed,
            sampler=spec.sampler,
        )
        if not (spec.ablation and entry.tuned_from):
            return tuning
        path = yield from ablate(
            entry.cube, entry.params, tuning, instances=instances, rounds=spec.ablation, seed=seed
        )
        return replace(tuning, ablation=path)

    def _tune(self, entry: Entry) -> None:
        tuner, positions, caps = self._tuner(entry), count(), Caps()
        by_time = self._study.spec.tuning.goal == "time"

        def launch(proposals: list[Proposal]) -> None:
            step = _Step(len(proposals), lambda scores: advance(proposals[0], scores))
            for at, proposal in enumerate(proposals):
                instance = self._study.train[proposal.instance]
                task = task_for(entry, proposal.params, instance, proposal.seed)
                if by_time and proposal.searching:
                    task = replace(task, budget=caps.apply(proposal.instance, task.budget))
                done = step.slot(at, task.budget.target if by_time else None)
                self.urgent.append(
                    Request(task, entry, instance, TUNE, next(positions), proposal.trial, done)
                )

        def advance(first: Proposal, scores: list[Score]) -> None:
            if by_time and first.searching:
                caps.learn(first.instance, scores)
            try:
                launch(tuner.send(scores))
            except StopIteration as end:
                self.tunings[entry] = end.value
                self._benchmarks.append(self._benchmark(entry, end.value.winner.params))

        launch(next(tuner))


class _Step:
    """Gathers scores as they come, and hands them on in the order in which they were asked for."""

    def __init__(self, size: int, complete: Callable[[list[Score]], None]) -> None:
        self._size, self._complete = size, complete
        self._scores: dict[int, Score] = {}

    def slot(self, at: int, target: float | None) -> Callable[[Score, float], None]:
        def fill(score: Score, seconds: float) -> None:
            self._scores[at] = timed(score, seconds, target)
            if len(self._scores) == self._size:
                self._complete([self._scores[place] for place in range(self._size)])

        return fill
