"""One entry's tuning, as a source of requests: the replay of its past, the tuner, the ablation."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rosterlab.records.revision import TUNE
from rosterlab.study.file.definition import Study
from rosterlab.study.file.entries import Entry
from rosterlab.study.results.timing import solved_in
from rosterlab.study.running.checkpoint import Past
from rosterlab.study.running.requests import CachedRun, Request, task_for
from rosterlab.tuning.ablation import Ablation, ablate
from rosterlab.tuning.capping import Caps
from rosterlab.tuning.history import TrialLog, progress_of
from rosterlab.tuning.lag import Lag
from rosterlab.tuning.scores import FEASIBLE, INFEASIBLE, NO_SOLUTION, SOLVED, Observation, Score
from rosterlab.tuning.trials import (
    ABLATION,
    SEARCH,
    Blocks,
    Event,
    Incumbent,
    Proposal,
    Trial,
)
from rosterlab.tuning.tuner import Tuner

# A solver that is told to stop at a cap may do so a little before it.
_NEARLY = 0.9


class TuningFeed:
    def __init__(self, study: Study, entry: Entry, past: Past) -> None:
        assert entry.encoder is not None
        self.entry, self.plan, self._study = entry, study.plans[entry], study
        spec, goal = study.spec.tuning, self.plan.goal
        # The benchmark then finds the runs of a deterministic solver done.
        self._fixed_seed = study.seeds[0] if entry.spec.deterministic else None
        can_cap = goal.by_time and spec.capping and entry.solver.capabilities.takes_budget
        self.tuner = Tuner(
            entry.encoder,
            entry.params if entry.tuned_from else None,
            instances=len(study.train),
            budget=self.plan.budget,
            seed=study.spec.seed,
            goal=goal,
            sampler=spec.sampler,
            caps=Caps(goal.cutoff, spec.cap_digits) if can_cap else None,
            fixed_seed=self._fixed_seed,
            shuffle=spec.shuffle,
        )
        self._lag = None if self.plan.width is None else Lag(self.tuner, self.plan.width)
        self._past, self._replay = past, deque(past.events)
        self._origin = time.monotonic()
        self.log = TrialLog()
        self.unanswered = 0
        #: The ablation's result, once it is complete.
        self.path: list[Trial] | None = None if study.ablation_runs(entry) else []
        self._ablation: Ablation | None = None
        self._ablation_runs: deque[Proposal] = deque()
        self._ablation_results: dict[int, Observation] = {}
        self._ablation_step = 0

    @property
    def now(self) -> float:
        return round(time.monotonic() - self._origin, 3)

    @property
    def proposing(self) -> bool:
        """Whether more requests may come."""
        return self.tuner.winner is None or self.path is None

    def expected_runs(self) -> int:
        return self.tuner.expected_runs(self.now) + self._study.ablation_runs(self.entry)

    def progress(self) -> dict[str, Any]:
        return progress_of(self.tuner, self.log.trials, self.now)

    def due(self) -> Request | None:
        """Return a run that is wanted whether or not a worker is free."""
        while self._replay:
            if not self._takes(event := self._replay.popleft()):
                self._replay.clear()
                break
            self.tuner.replay(event)
            if isinstance(event, Proposal):
                self._origin = time.monotonic() - event.at
                return self._request(event, self._tell)
        if self._lag and (proposal := self._lag.ask(self.now)) is not None:
            return self._request(proposal, self._tell)
        self.tuner.decide(self.now)
        if self.tuner.winner is not None and self.path is None and self._ablation is None:
            self._start_ablation(self.tuner.winner)
        if self._ablation_runs:
            return self._request(self._ablation_runs.popleft(), self._tell_ablation)
        return None

    def for_free_worker(self) -> Request | None:
        if self._lag or self._replay or (proposal := self.tuner.ask(self.now)) is None:
            return None
        return self._request(proposal, self._tell)

    def _takes(self, event: Event) -> bool:
        """Tell whether to replay an event.

        Another revision's search is replayed as far as the budget goes, and its final comparison
        only if the budget is the same.
        """
        if len(self.tuner.events) < self._past.own or isinstance(event, Incumbent):
            return True
        if isinstance(event, Proposal):
            whole = self._past.same_budget or event.role != SEARCH
            return whole or self.tuner.search_limit(event.at) is None
        return self._past.same_budget and not self.unanswered

    def _request(
        self, proposal: Proposal, tell: Callable[[Proposal, Observation], None]
    ) -> Request:
        instance = self._study.train[proposal.instance]
        task = task_for(self.entry, proposal.params, instance, proposal.seed)
        if proposal.cap is not None:
            task = replace(task, budget=replace(task.budget, seconds=proposal.cap))
        self.unanswered += 1
        done = partial(self._done, proposal, task.budget.target, tell)
        return Request(task, self.entry, instance, TUNE, proposal.number, proposal.trial, done)

    def _done(
        self,
        proposal: Proposal,
        target: float | None,
        tell: Callable[[Proposal, Observation], None],
        run: CachedRun,
    ) -> None:
        self.unanswered -= 1
        score, capped = self._score(run, target, proposal.cap)
        tell(proposal, Observation(proposal.instance, score, run.seconds, capped))

    def _score(self, run: CachedRun, target: float | None, cap: float | None) -> tuple[Score, bool]:
        """Score a run, and tell whether its time is censored because it reached its cap."""
        goal, spent = self.plan.goal, run.seconds
        score = Score(NO_SOLUTION, 0.0)
        if run.objective is not None:
            score = Score(FEASIBLE if run.feasible else INFEASIBLE, run.objective)
        if goal.by_time and score.tier == FEASIBLE:
            solved, seconds = solved_in(
                run.objective,
                run.seconds,
                target=math.nan if target is None else target,
                cutoff=cap or goal.cutoff,
                cost_is_time=self.entry.solver.capabilities.cost_is_time,
            )
            if solved:
                return Score(SOLVED, seconds), False
            spent = max(spent, min(seconds, cap or seconds))
            score = Score(FEASIBLE, 0.0) if target is None else score
        if cap is not None and _NEARLY * cap <= spent < (goal.cutoff or math.inf):
            return Score(SOLVED, max(spent, cap)), True
        return score, False

    def _tell(self, proposal: Proposal, observation: Observation) -> None:
        self.log.add(self.tuner.trials[proposal.trial], observation)
        (self._lag or self.tuner).tell(proposal.number, observation, self.now)

    def _start_ablation(self, winner: Trial) -> None:
        study, entry = self._study, self.entry
        assert entry.encoder is not None
        self._ablation = ablate(
            entry.encoder,
            entry.params,
            winner.params,
            goal=self.plan.goal,
            blocks=Blocks(len(study.train), study.spec.seed, ABLATION, self._fixed_seed),
            rounds=study.spec.tuning.ablation,
            first_trial=len(self.tuner.trials),
            first_run=self.tuner.spending.started,
        )
        self._queue_ablation(next(self._ablation))

    def _queue_ablation(self, proposals: list[Proposal]) -> None:
        self._ablation_runs.extend(proposals)
        self._ablation_step, self._ablation_results = len(proposals), {}

    def _tell_ablation(self, proposal: Proposal, observation: Observation) -> None:
        assert self._ablation is not None
        results = self._ablation_results
        results[proposal.number] = observation
        if len(results) == self._ablation_step:
            try:
                self._queue_ablation(self._ablation.send([results[n] for n in sorted(results)]))
            except StopIteration as end:
                self.path = end.value
