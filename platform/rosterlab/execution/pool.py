"""A pool of long-lived actors, from which only those results come that can be trusted."""

import logging
import math
import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from rosterlab.contract import InputError, Tables
from rosterlab.contract.errors import StudyError
from rosterlab.contract.measure import Outcome, Status, brief
from rosterlab.execution.actors import Member
from rosterlab.execution.cluster import Cluster
from rosterlab.execution.controls import FAILURES_IN_A_ROW, Controls, is_suspect
from rosterlab.execution.nodes import Fault
from rosterlab.execution.payload import WorkerPayload
from rosterlab.execution.shipping import DriverFiles
from rosterlab.execution.staffing import Staffing
from rosterlab.execution.task import Finished, Limits, Task
from rosterlab.execution.worker import Answer, Batch, Setup

log = logging.getLogger(__name__)

# A call costs the driver about a millisecond, so runs travel in batches, and the more workers there
# are, the longer a batch lasts. Long ones would make finished runs wait to be recorded.
_SHORTEST_BATCH, _BATCH_SECONDS_A_WORKER, _LONGEST_BATCH = 0.1, 0.006, 2.1
_LARGEST_BATCH = 200
# A tuner proposes better runs the later it is asked, so few of them are queued ahead.
_LARGEST_BATCH_AHEAD = 8
# A run that has taken this many actors with it has failed.
_MOST_LOSSES = 4
_TEND_EVERY, _LONGEST_TICK = 0.25, 1.0
# Failures wait this long for a worker on a node that could show whose fault they are.
_WAIT_FOR_WITNESS = 20.0


class Pool:
    """Tasks go in by `submit`, and each comes out of `collect` exactly once."""

    def __init__(
        self,
        cluster: Cluster,
        *,
        instances: Mapping[str, Tables],
        limits: Limits,
        payload: WorkerPayload,
        files: DriverFiles,
        stored_successes: Callable[[], Iterable[tuple[float, Task]]],
        most_workers: int | None,
    ) -> None:
        self._instances, self._files, self._is_timed = instances, files, payload.is_timed
        setup = Setup(limits, cluster.environment, payload, files.are_submitted)
        self._staff = Staffing(cluster, setup, most_workers, files.pack, self._on_fault)
        self._controls = Controls(stored_successes)
        self._references: dict[str, Any] = {}
        self._queue: deque[Task] = deque()
        self._usual_seconds: dict[tuple[str, str], float] = {}
        self._losses: Counter[str] = Counter()
        #: The number of workers that have a batch, by node.
        self._busy: Counter[str] = Counter()
        self._batches = 0
        self._ticked, self._tended = time.monotonic(), -math.inf
        self._waited_for_witness = 0.0
        self._ending: Exception | None = None
        #: Runs that are not submitted until there is `room`. The pool grows for them too.
        self.wanted = 0
        #: The wall time of a run, of late.
        self.usual_seconds = 0.0

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def workers(self) -> int:
        return self._staff.ready.total()

    @property
    def cores(self) -> int:
        """The number of workers that there could be now."""
        cores = sum(self._staff.sound_cores.values())
        return max(min(cores, self._staff.most_workers or cores), self.workers, 1)

    @property
    def room(self) -> int:
        """The number of further runs that would start at once, or in the next short batches."""
        ahead = min(int(self._span / (self.usual_seconds or math.inf)), _LARGEST_BATCH_AHEAD)
        return len(self._staff.idle) + ahead * self.workers - len(self._queue)

    @property
    def set_aside(self) -> dict[str, str]:
        """The reason for each host that has been set aside at some time."""
        return self._staff.set_aside.reasons

    @property
    def _span(self) -> float:
        span = _BATCH_SECONDS_A_WORKER * len(self._staff.actors.members)
        return min(max(span, _SHORTEST_BATCH), _LONGEST_BATCH)

    def submit(self, task: Task) -> None:
        self._queue.append(task)

    def collect(self, timeout: float) -> list[Finished]:
        """Hand out work, and wait up to this long for some of it to finish.

        A timeout of 0 says that more tasks are about to be submitted.
        """
        if self._ending is not None:
            raise self._ending
        try:
            self._exchange(timeout)
        except (InputError, StudyError) as error:
            # The runs that have been settled are handed over first.
            self._ending = error
            return self._controls.take_settled()
        # Whoever gets a result may have another task, which is worth more than a control.
        settled = self._controls.take_settled()
        self._dispatch(expects_more=bool(settled) or not timeout)
        return settled

    def close(self) -> None:
        self._staff.close()

    def _exchange(self, timeout: float) -> None:
        tick = self._tick()
        self._dispatch(expects_more=not timeout)
        if self._controls.open_runs and not self._busy and (timeout or self._queue):
            self._break_stalemate(tick)
        for member, handler, future in self._staff.actors.answers(timeout):
            member.heard, member.pinged = self._staff.now, math.inf
            try:
                answer = future.result()
            except RayError as error:
                if isinstance(error, RayTaskError) and isinstance(error.cause, StudyError):
                    raise StudyError(str(error.cause)) from None
                self._on_death(member, error)
            else:
                handler(member, answer)

    def _tick(self) -> float:
        """Move the clock on, and see to the workers now and then. Returns the time passed."""
        staff, before = self._staff, self._ticked
        self._ticked = time.monotonic()
        tick = min(self._ticked - before, _LONGEST_TICK)
        staff.now += tick
        staff.nodes.check_head(tick)
        if staff.now - self._tended < _TEND_EVERY:
            return tick
        self._tended = staff.now
        self._files.check_now_and_then()
        self._drop_dead_nodes()
        for member in staff.actors.find_silent(staff.now):
            self._on_silence(member)
        under_way = sum(len(member.batch) for member in staff.actors.members)
        work = self.wanted + len(self._queue) + under_way + self._controls.open_runs
        staff.resize(work, keep_on=self._controls.doubted_nodes)
        return tick

    def _dispatch(self, *, expects_more: bool = False) -> None:
        staff, controls = self._staff, self._controls
        if controls.doubted_nodes or controls.open_runs or staff.set_aside.nodes:
            controls.nodes = staff.ready.keys() - staff.set_aside.nodes
            if self._waited_for_witness < _WAIT_FOR_WITNESS:
                controls.nodes |= staff.sound_cores.keys()
            for member in list(staff.idle):
                self._dispatch_check(member, is_idle=not (self._queue or expects_more))
        passed_over = []
        while staff.idle and self._queue and self._has_free_place():
            member = staff.idle.pop()
            if self._must_rest(member) or member.node in staff.set_aside:
                passed_over.append(member)
            else:
                self._send(member, self._next_batch())
        staff.idle.extend(passed_over)

    def _must_rest(self, member: Member) -> bool:
        """A worker that keeps failing waits for another's success, which can then be a control.

        Otherwise one broken node would go through the whole study.
        """
        has_failed = member.failures >= FAILURES_IN_A_ROW and self._controls.open_runs > 0
        return has_failed and not self._controls.has_control(self._queue[0])

    def _dispatch_check(self, member: Member, *, is_idle: bool) -> None:
        """Give an idle worker a control or a failed run to repeat, if one is due on its node."""
        staff, controls, node = self._staff, self._controls, str(member.node)
        if node in staff.set_aside and node not in controls.doubted_nodes:
            staff.readmit(node)
        if not self._has_free_place():
            return
        control = controls.start_control(node, is_idle=is_idle)
        task = control or (None if node in staff.set_aside else controls.take_repeat(node))
        if task is not None:
            staff.idle.remove(member)
            self._send(member, [task], is_control=control is not None)

    def _has_free_place(self) -> bool:
        """Tell whether another run may start. A worker that checks a node must not add one."""
        most = self._staff.most_workers
        return most is None or self.workers <= most or self._busy.total() < most

    def _next_batch(self) -> list[Task]:
        # No batch takes more than a share of the queue, so that workers finish together.
        most = min(len(self._queue) // len(self._staff.actors.members), _LARGEST_BATCH)
        batch, span = [self._queue.popleft()], self._span
        seconds = self._expected(batch[0])
        while len(batch) < most and (seconds := seconds + self._expected(self._queue[0])) <= span:
            batch.append(self._queue.popleft())
        return batch

    def _expected(self, task: Task) -> float:
        if task.key in self._losses:
            return math.inf
        return self._usual_seconds.get((task.solver, task.instance_hash), math.inf)

    def _send(self, member: Member, tasks: list[Task], *, is_control: bool = False) -> None:
        new = {task.instance_hash for task in tasks} - member.instances
        for instance in new - self._references.keys():
            self._references[instance] = ray.put(
                pickle.dumps(self._instances[instance], protocol=5)
            )
        member.instances |= new
        self._batches += 1
        self._busy[str(member.node)] += 1
        member.batch, member.batch_number, member.does_control = tasks, self._batches, is_control
        member.since, member.sent = self._staff.now, time.monotonic()
        batch = pickle.dumps(Batch(tasks, self._span, is_control))
        call = member.actor.call.remote("run", batch, {key: self._references[key] for key in new})
        self._staff.actors.expect(member, call, self._on_answer)

    def _take_back(self, member: Member) -> list[Task]:
        """End the worker's batch. Returns its tasks, unless it is a control."""
        tasks, member.batch, node = member.batch, [], str(member.node)
        if tasks:
            self._busy[node] -= 1
            if not self._busy[node]:
                del self._busy[node]
        if tasks and member.does_control:
            self._controls.abandon_control(node)
            return []
        return tasks

    def _requeue(self, tasks: list[Task]) -> None:
        self._queue.extendleft(reversed(tasks))

    def _on_answer(self, member: Member, pickled: bytes) -> None:
        assert member.host is not None
        staff, host, answer = self._staff, member.host, pickle.loads(pickled)
        assert isinstance(answer, Answer)
        if self._is_timed:
            shares_core = self._busy[host.node] > staff.physical_cores[host.node]
            speed = {"probe_seconds": answer.probe_seconds, "shares_core": shares_core}
            host = replace(host, facts={**host.facts, **speed})
        runs = [
            Finished(task, outcome, host, seconds)
            for task, (outcome, seconds) in zip(member.batch, answer.runs, strict=False)
        ]
        self._requeue(self._take_back(member)[len(runs) :])
        if not answer.fault and not all(map(is_suspect, runs)):
            staff.set_aside.note_success()
        if runs:
            took = (time.monotonic() - member.sent) / len(runs)
            self.usual_seconds += (took - self.usual_seconds) * (0.05 if self.usual_seconds else 1)
        for run in runs:
            self._usual_seconds[run.task.solver, run.task.instance_hash] = run.wall_seconds + 1e-4
        if fault := self._judge(member, runs) or answer.fault:
            self._on_fault(member, fault)
        elif host.node in staff.set_aside and not member.is_on_trial:
            staff.dismiss(member)
        else:
            member.since = staff.now
            staff.idle.append(member)

    def _judge(self, member: Member, runs: list[Finished]) -> Fault | None:
        """Pass results on to the controls. Returns the node's fault, if they show one."""
        for run in runs:
            if member.does_control:
                if self._controls.end_control(run, member.batch_number):
                    reason = f"a run of {run.task.solver} that has succeeded before fails there."
                    return Fault(f"{reason} {brief(run.outcome.error)}", failed_control=run.task)
            elif is_suspect(run) and run.host.node in self._staff.set_aside:
                self._requeue([run.task])
            else:
                self._controls.add_result(run, member.batch_number, self._batches)
                member.failures = member.failures + 1 if is_suspect(run) else 0
        return None

    def _break_stalemate(self, tick: float) -> None:
        """Go on although no run is under way that could settle the failures so far."""
        staff, controls, sound = self._staff, self._controls, self._staff.sound_cores.keys()
        witnesses = controls.doubted_nodes & sound
        if len(staff.ready) < 2 and controls.open_runs:
            witnesses |= set(sorted(sound - staff.ready.keys() - witnesses)[:1])
        staff.start_on(witnesses)
        is_complete = witnesses <= staff.ready.keys()
        self._waited_for_witness = 0.0 if is_complete else self._waited_for_witness + tick
        if not is_complete and self._waited_for_witness < _WAIT_FOR_WITNESS:
            return
        controls.borrow_controls()
        for member in list(staff.idle):
            self._dispatch_check(member, is_idle=True)
        if not self._busy:
            controls.go_on_without_controls()
            for member in staff.idle:
                member.failures = 0
            self._dispatch()

    def _on_fault(self, member: Member, fault: Fault) -> None:
        """Set the worker's node aside. Its other workers may finish the runs that they have."""
        staff, node = self._staff, str(member.node)
        # A node that shares the driver's disk is not to blame for a change there.
        self._files.check()
        self._requeue(self._take_back(member))
        staff.dismiss(member)
        if node not in staff.set_aside:
            assert member.host is not None
            self._requeue(self._controls.acquit(node, fault.failed_control))
            staff.set_aside.add(node, member.host.name, fault, staff.now, staff.nodes.cores)
            for other in [other for other in staff.idle if other.node == node]:
                staff.dismiss(other)
        elif member.is_on_trial:
            staff.set_aside.fail_trial(node, fault, staff.now, staff.nodes.cores)

    def _on_silence(self, member: Member) -> None:
        if any(m.node == member.node and m is not member for m in self._staff.actors.members):
            self._requeue(self._take_back(member))
            self._staff.dismiss(member)
        else:
            seconds = self._staff.now - member.heard
            self._on_fault(member, Fault(f"it has not answered for {seconds:.0f} s."))

    def _on_death(self, member: Member, error: RayError) -> None:
        """The actor or its node is gone. Its runs go back to the queue."""
        if not (member.is_ready and member.host):
            self._staff.fail_start(member, str(error).strip().splitlines()[-1])
            return
        log.warning("Lost a worker on %s. Its runs will be done again.", member.host.name)
        self._losses.update(task.key for task in member.batch)
        fatal = [
            t for t in member.batch if member.does_control or self._losses[t.key] >= _MOST_LOSSES
        ]
        self._requeue([task for task in self._take_back(member) if task not in fatal])
        outcome = Outcome(status=Status.FAILED, error=f"Its workers die.\n{str(error)[:2000]}")
        if fault := self._judge(member, [Finished(t, outcome, member.host, 0.0) for t in fatal]):
            self._on_fault(member, fault)
        else:
            self._staff.dismiss(member)

    def _drop_dead_nodes(self) -> None:
        staff, dead = self._staff, self._staff.nodes.dead
        for member in [member for member in staff.actors.members if member.node in dead]:
            if member.host and member.batch:
                log.warning("Lost a worker on %s. Its runs will be done again.", member.host.name)
            self._requeue(self._take_back(member))
            staff.dismiss(member)
        for node in dead & (self._controls.doubted_nodes | staff.set_aside.nodes):
            self._requeue(self._controls.acquit(node))
            staff.set_aside.forget(node)
