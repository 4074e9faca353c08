"""Deciding whose fault a failed run is: its configuration's, or its node's.

A failure is held back until the same solver has succeeded on that node afterwards. If no run does
so in the course of the study, the node does a control: it repeats a run that has succeeded. The
failed run is then repeated, on another node if there is one, and counts only if it fails again.
A node that keeps failing controls is at fault, and its failures count for nothing.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from rosterlab.contract.measure import Status
from rosterlab.execution.task import Finished, Task

#: After this many failures in a row, a control does not wait for an idle worker.
FAILURES_IN_A_ROW = 3
# A solver that fails at random fails controls too, so each false alarm earns it another try.
_FEWEST_TRIES, _MOST_TRIES = 2, 6
_CONTROLS_KEPT = 8
# A solver that has never succeeded has no control. Beyond this many of its failures, the success
# of any other solver has to do.
_MOST_HELD = 100

SolverId = tuple[str, str]


class _Held(NamedTuple):
    run: Finished
    #: The number of its batch, and the number of batches that had been sent when it came back.
    batch: int
    returned: int


def is_suspect(run: Finished) -> bool:
    """Tell whether a run may have failed. A wrapper may hide a failure as "no solution"."""
    outcome = run.outcome
    # Under a time limit, finding no solution is no surprise.
    is_empty = outcome.objective is None and run.task.budget.seconds is None
    return outcome.status is not Status.OK or is_empty


class Controls:
    """The failures in doubt. Nodes are known by their ids, and batches numbered as sent."""

    def __init__(self, stored_successes: Callable[[], Iterable[tuple[float, Task]]]) -> None:
        """`stored_successes` gives quick runs of earlier studies, with their seconds."""
        self._read_stored: Callable[[], Iterable[tuple[float, Task]]] | None = stored_successes
        self._successes: dict[SolverId, list[tuple[float, Task]]] = defaultdict(list)
        self._held: dict[str, dict[SolverId, list[_Held]]] = {}
        #: By run key, the node on which a run that is being repeated has failed first.
        self._failed_on: dict[str, str] = {}
        #: By node, a run that it must do again, since that failed there and succeeded elsewhere.
        self._disputed: dict[str, Task] = {}
        self._under_way: dict[str, Task] = {}
        self._failed_controls: Counter[str] = Counter()
        self._false_alarms: Counter[SolverId] = Counter()
        #: The solvers that have never succeeded, for which the success of any other has to do.
        self._borrowers: set[SolverId] = set()
        self._repeats: deque[Task] = deque()
        self._settled: list[Finished] = []
        #: The nodes that can repeat a run. The pool keeps this up to date.
        self.nodes: set[str] = set()

    @property
    def doubted_nodes(self) -> set[str]:
        return self._held.keys() | self._disputed.keys()

    @property
    def open_runs(self) -> int:
        """The number of failed runs that are held back, or wait to be repeated."""
        held = (runs for by_solver in self._held.values() for runs in by_solver.values())
        return len(self._repeats) + sum(map(len, held))

    def has_control(self, task: Task) -> bool:
        return bool(self._controls_of(task.solver_id))

    def take_settled(self) -> list[Finished]:
        """Hand over the runs whose results can be trusted. Each comes out once."""
        settled, self._settled = self._settled, []
        return settled

    def take_repeat(self, node: str) -> Task | None:
        for task in self._repeats:
            if self._failed_on[task.key] != node or self.nodes <= {node}:
                self._repeats.remove(task)
                return task
        return None

    def add_result(self, run: Finished, batch: int, batches_sent: int) -> None:
        node, task = run.host.node, run.task
        if is_suspect(run):
            held = self._held.setdefault(node, {}).setdefault(task.solver_id, [])
            held.append(_Held(run, batch, batches_sent))
            if len(held) > _MOST_HELD:
                self._borrowers.add(task.solver_id)
            return
        self._settled.append(run)
        self._keep_as_control(run.wall_seconds, task)
        if self._failed_on and (first := self._failed_on.pop(task.key, node)) != node:
            self._disputed.setdefault(first, task)
        if node in self._held:
            self._vouch(node, task.solver_id, batch)

    def start_control(self, node: str, *, is_idle: bool) -> Task | None:
        """Choose the control that the node should do now, if any."""
        candidates = [self._disputed[node]] if node in self._disputed else []
        for solver, held in self._held.get(node, {}).items():
            tasks = self._controls_of(solver) if is_idle or len(held) >= FAILURES_IN_A_ROW else []
            if tasks:
                turn = self._failed_controls[node] % len(tasks)
                candidates += tasks[turn:] + tasks[:turn]
        # Two equal runs at once might write the same files.
        busy = {task.key for task in self._under_way.values()}
        task = next((task for task in candidates if task.key not in busy), None)
        if task is None or node in self._under_way:
            return None
        self._under_way[node] = task
        return task

    def end_control(self, run: Finished, batch: int) -> bool:
        """Take a control's result, and return whether the node has now failed too many."""
        node, solver = run.host.node, run.task.solver_id
        self.abandon_control(node)
        if is_suspect(run):
            self._failed_controls[node] += 1
            tries = min(_FEWEST_TRIES + self._false_alarms[solver], _MOST_TRIES)
            return self._failed_controls[node] >= tries
        if self._failed_controls.pop(node, 0):
            self._false_alarms[solver] += 1
        if node in self._disputed and self._disputed[node].key == run.task.key:
            del self._disputed[node]
        self._vouch(node, solver, batch)
        return False

    def abandon_control(self, node: str) -> None:
        self._under_way.pop(node, None)

    def acquit(self, node: str, failed_control: Task | None = None) -> list[Task]:
        """Give back the failed runs of a node that is at fault or gone, to be done again.

        It will have to pass the control that it failed.
        """
        self._disputed.pop(node, None)
        if failed_control is not None:
            self._disputed[node] = failed_control
        return [held.run.task for runs in self._held.pop(node, {}).values() for held in runs]

    def borrow_controls(self) -> None:
        """Let the failing solvers that have no controls use those of other solvers."""
        self._borrowers.update(*self._held.values())

    def go_on_without_controls(self) -> None:
        """Move all failures on to their next step, since no control can be done at all."""
        for by_solver in self._held.values():
            for runs in by_solver.values():
                for held in runs:
                    self._advance(held.run)
        self._held.clear()

    def _controls_of(self, solver: SolverId) -> list[Task]:
        if self._read_stored is not None:
            read, self._read_stored = self._read_stored, None
            for seconds, stored in read():
                self._keep_as_control(seconds, stored)
        lenders = list(self._successes) if self._borrows(solver) else [solver]
        return [task for lender in lenders for _, task in self._successes[lender]]

    def _borrows(self, solver: SolverId) -> bool:
        return solver in self._borrowers and not self._successes[solver]

    def _keep_as_control(self, seconds: float, task: Task) -> None:
        kept = self._successes[task.solver_id]
        if len(kept) < _CONTROLS_KEPT or seconds < kept[-1][0]:
            kept.append((seconds, task))
            kept.sort(key=lambda control: control[0])
            del kept[_CONTROLS_KEPT:]

    def _vouch(self, node: str, succeeded: SolverId, batch: int) -> None:
        """Move on the node's failures that had ended before this success began."""
        still_held: dict[SolverId, list[_Held]] = {}
        for solver, runs in self._held.pop(node, {}).items():
            applies = solver == succeeded or self._borrows(solver)
            for held in runs:
                if applies and (held.returned < batch or held.batch == batch):
                    self._advance(held.run)
                else:
                    still_held.setdefault(solver, []).append(held)
        if still_held:
            self._held[node] = still_held

    def _advance(self, run: Finished) -> None:
        """Have a first failure repeated. A timeout takes too long to repeat on the same node."""
        node, status = run.host.node, run.outcome.status
        is_worth_repeating = status is Status.FAILED or (
            status is Status.TIMEOUT and not self.nodes <= {node}
        )
        if self._failed_on.pop(run.task.key, None) is None and is_worth_repeating:
            self._failed_on[run.task.key] = node
            self._repeats.append(run.task)
        else:
            self._settled.append(run)
