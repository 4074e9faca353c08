"""The driver's loop: answer each request from the ledger if it can be, and by a worker if not."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import Status, brief
from rosterlab.execution.task import Finished
from rosterlab.study.file.definition import Study
from rosterlab.study.running.idleness import IdleWatch
from rosterlab.study.running.progress import Tally
from rosterlab.study.running.requests import CachedRun, Request
from rosterlab.study.running.run_cache import Recorder
from rosterlab.study.running.run_planner import RunPlanner

if TYPE_CHECKING:
    from rosterlab.execution.pool import Pool

_QUEUE_LENGTH = 4000
# The loop places requests for the first of these times, and waits for results for the second.
_PLACING_SECONDS, _POLL_SECONDS = 0.03, 0.1
# Shorter runs are waited for, and none is done on a guess.
_WORTH_A_GUESS = 0.1
_FAILURES_TO_GIVE_UP, _INSTANCES_TO_GIVE_UP = 6, 12
# A tuning with no defaults reaches no test instance before it ends.
_FAILURES_OF_A_TUNING = 100


class FalseStartError(Exception):
    """The first success has come after failures that nothing could check, and that are dropped."""


class Scheduler:
    def __init__(
        self,
        study: Study,
        work: RunPlanner,
        known: dict[str, CachedRun],
        recorder: Recorder,
        open_pool: Callable[[], "Pool"],
    ) -> None:
        self.tally = Tally(work.planned())
        #: The ledger id of a run that failed.
        self.first_failure = 0
        self._study, self._work, self._known, self._recorder = study, work, known, recorder
        # Opened at the first run that is not known, so that repeating a study starts no Ray.
        self._open_pool = open_pool
        self._pool: Pool | None = None
        #: By run key: the request that started the run, and those that the study is waiting with.
        self._waiting: dict[str, tuple[Request, list[Request]]] = {}
        self._unanswered = 0
        self._done_ahead: set[str] = set()
        self._watch = IdleWatch(work.feeds)
        self._ever_succeeded = any(run.ok for run in known.values())
        #: The first failure, for as long as no run has ever succeeded.
        self._unchecked: str | None = None
        self._failed_solvers: set[str] = set()
        self._failed_instances: set[str] = set()

    def run(self, report: Callable[[Tally], None]) -> None:
        try:
            while self._unanswered or not self._work.exhausted:
                self._step()
                if self._recorder.save_if_due():
                    self._report(report)
            if self._all_fails():
                raise self._hopeless()
        finally:
            self._recorder.save()
            self._report(report)

    def _report(self, report: Callable[[Tally], None]) -> None:
        self.tally.planned = self._work.planned()
        self.tally.set_aside |= self._pool.set_aside if self._pool else {}
        self.tally.tunings = {feed.entry.label: feed.progress() for feed in self._work.feeds}
        report(self.tally)

    def _step(self) -> None:
        until, more = time.monotonic() + _PLACING_SECONDS, True
        while more and time.monotonic() < until:
            more = self._place_next()
        if self._pool is None or not self._waiting:
            return
        pool, began, runs = self._pool, time.monotonic(), len(self._waiting)
        pool.wanted = self._work.elastic
        finished = pool.collect(0 if more else _POLL_SECONDS)
        if pool.workers:
            self._watch.waited(time.monotonic() - began, runs=runs, cores=pool.cores)
        self._check_first_results(finished)
        for run in finished:
            first, requests = self._waiting.pop(run.task.key)
            known = self._known[run.task.key] = self._recorder.record(first, run)
            self.tally.add_executed(first.entry.label, run.wall_seconds)
            self.tally.reused += len(requests[1:])
            self._unanswered -= len(requests)
            if not requests:
                self._done_ahead.add(run.task.key)
            for request in requests:
                self._answer(request, known)
        self.tally.workers = pool.workers

    def _check_first_results(self, finished: list[Finished]) -> None:
        """Until some run succeeds, a failure may be the machine's, so none is stored."""
        if self._ever_succeeded or not finished:
            return
        successes = [run for run in finished if run.outcome.status is Status.OK]
        if successes and self._unchecked is not None:
            for run in successes:
                self._recorder.record(self._waiting[run.task.key][0], run)
            self._recorder.save_successes_only()
            raise FalseStartError
        self._ever_succeeded = bool(successes)
        if not successes and self._unchecked is None:
            task, outcome, host, _ = finished[0]
            instance = self._waiting[task.key][0].instance.id
            self._unchecked = f"{task.solver} on {instance} ({host.name}):\n{brief(outcome.error)}"
            self._recorder.withholds = True

    def _place_next(self) -> bool:
        """Answer or start the next run, and return whether there was one."""
        work, pool = self._work, self._pool
        request = work.due()
        if request is None and not work.tuning:
            request = work.benchmark_run() if not pool or pool.queued < _QUEUE_LENGTH else None
        elif request is None and (not pool or not self._waiting or pool.room > 0):
            # While all fails, other solvers and instances show sooner whether anything works.
            request = work.benchmark_run() if self._all_fails() else None
            request = request or work.for_free_worker()
            if request is None and pool and pool.usual_seconds > _WORTH_A_GUESS:
                guess = work.likely_run()
                if guess is not None and guess.task.key not in self._known:
                    self._start(guess)
                return guess is not None
        if request is None:
            return False
        if (key := request.task.key) in self._known:
            self.tally.reused += key not in self._done_ahead
            self._done_ahead.discard(key)
            self._answer(request, self._known[key])
        else:
            self._start(request).append(request)
            self._unanswered += 1
        return True

    def _start(self, request: Request) -> list[Request]:
        """Have the run done, unless it is under way. Returns the requests that wait for it."""
        if request.task.key not in self._waiting:
            self._pool = self._pool or self._open_pool()
            self._pool.submit(request.task)
            self._waiting[request.task.key] = request, []
        return self._waiting[request.task.key][1]

    def _answer(self, request: Request, known: CachedRun) -> None:
        tally, label = self.tally, request.entry.label
        self._recorder.enlist(request, known)
        tally.done[request.phase, label] += 1
        if not known.ok and not tally.failed:
            self.first_failure = known.id
        tally.failed += not known.ok
        if self._all_fails():
            self._give_up_if_hopeless(request)
        if request.done is not None:
            request.done(known)

    def _all_fails(self) -> bool:
        return self._unchecked is not None

    def _give_up_if_hopeless(self, request: Request) -> None:
        """Stop the study if all solvers have failed, and on enough instances."""
        self._failed_solvers.add(request.entry.solver_name)
        self._failed_instances.add(request.instance.id)
        enough = min(_INSTANCES_TO_GIVE_UP, len(self._study.test))
        if self._work.tuning and self.tally.failed >= _FAILURES_OF_A_TUNING:
            enough = min(enough, len(self._study.train))
        if (
            self.tally.failed >= _FAILURES_TO_GIVE_UP
            and self._failed_solvers == {entry.solver_name for entry in self._study.entries}
            and len(self._failed_instances) >= enough
        ):
            raise self._hopeless()

    def _hopeless(self) -> StudyError:
        return StudyError(
            f"Every run so far has failed, so the study stops. {self._unchecked}\n"
            "No failure is stored. Mend the cause, and give the same command again."
        )
