"""The cluster's nodes: which of them are alive, and which are set aside for their faults."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from rosterlab.contract.errors import InputError, StudyError
from rosterlab.execution.last_words import head_lost, knock
from rosterlab.execution.task import Task

log = logging.getLogger(__name__)

_ASK_EVERY = 1.0
# Ray itself ends a driver that has not reached the head for 60 s, and says nothing of use.
_HEAD_PATIENCE = 30.0
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 300.0
# With no sound node left, each gets this many more trials, this far apart.
_LAST_TRIALS, _LAST_PAUSE = 2, 2.0


class Fault(NamedTuple):
    """Why a node is set aside."""

    reason: str
    #: Whether its files or packages differ from the driver's.
    is_difference: bool = False
    #: The run that was refused, or the control that failed. The node's next trial starts with it.
    task: Task | None = None
    failed_control: Task | None = None


class NodeList:
    """Ray's list of nodes. A thread asks for it, since the call hangs once the head is lost."""

    def __init__(self, ask: Callable[[], list[dict[str, Any]]], head: str) -> None:
        self._ask, self._head, self._closed = ask, head, threading.Event()
        #: The cores of each node that is alive and has any, by the node's id.
        self.cores: dict[str, int] = {}
        self.dead: set[str] = set()
        self.is_head_lost = False
        self._silence = 0.0
        self._refresh()
        threading.Thread(target=self._keep_asking, daemon=True).start()

    def check_head(self, waited: float) -> None:
        self._silence += waited
        self.is_head_lost |= self._silence > _HEAD_PATIENCE
        if self.is_head_lost:
            raise StudyError(head_lost(self._head))

    def close(self) -> None:
        self._closed.set()

    def _keep_asking(self) -> None:
        while not (self._closed.wait(_ASK_EVERY) or self.is_head_lost):
            try:
                # Ray ends this process if its question reaches a head that has been restarted.
                knock(self._head, _HEAD_PATIENCE)
                self._refresh()
            except Exception as error:  # Whatever went wrong, the head has not answered.
                self.is_head_lost |= isinstance(error, ConnectionRefusedError)

    def _refresh(self) -> None:
        nodes = self._ask()
        cores = {n["NodeID"]: int(n["Resources"].get("CPU", 0)) for n in nodes if n["Alive"]}
        self.cores = {node: count for node, count in cores.items() if count}
        self.dead = {node["NodeID"] for node in nodes if not node["Alive"]}
        self._silence = 0.0


@dataclass
class _Record:
    host: str
    #: Why it was set aside, and why it has failed its last trial.
    first: Fault
    fault: Fault
    since: float


class SetAside:
    """The nodes that get no runs. Each is tried again, after pauses that grow."""

    def __init__(self) -> None:
        self._records: dict[str, _Record] = {}
        self._pauses: dict[str, float] = {}
        #: By node, its faults since a run last succeeded, while no other node was sound.
        self._last_faults: Counter[str] = Counter()
        #: By host, the first reason for which it was ever set aside.
        self.reasons: dict[str, str] = {}

    def __contains__(self, node: object) -> bool:
        return node in self._records

    @property
    def nodes(self) -> frozenset[str]:
        return frozenset(self._records)

    def fault(self, node: str) -> Fault:
        return self._records[node].fault

    def add(self, node: str, host: str, fault: Fault, now: float, alive: Collection[str]) -> None:
        log.warning("The node %s is set aside, and will be tried again: %s", host, fault.reason)
        self.reasons.setdefault(host, fault.reason)
        self._records[node] = _Record(host, fault, fault, now)
        self.fail_trial(node, fault, now, alive)

    def fail_trial(self, node: str, fault: Fault, now: float, alive: Collection[str]) -> None:
        """Stop the study if no node is sound, and all have had their last trials."""
        record = self._records[node]
        record.fault, record.since = fault, now
        self._lengthen_pause(node)
        if not self._has_all(alive):
            return
        self._last_faults[node] += 1
        records = [self._records[node] for node in alive]
        if records and all(self._last_faults[node] > _LAST_TRIALS for node in alive):
            raise _no_sound_node(records)

    def pass_trial(self, node: str) -> None:
        log.info("The node %s is sound again, and takes part.", self._records.pop(node).host)

    def note_success(self) -> None:
        self._last_faults.clear()

    def forget(self, node: str) -> None:
        self._records.pop(node, None)

    def due(self, now: float, alive: Collection[str]) -> list[str]:
        longest = _LAST_PAUSE if self._has_all(alive) else _LONGEST_PAUSE
        return [
            node
            for node, record in self._records.items()
            if now - record.since >= min(self._pauses[node], longest)
        ]

    def _has_all(self, alive: Collection[str]) -> bool:
        return all(node in self._records for node in alive)

    def _lengthen_pause(self, node: str) -> None:
        self._pauses[node] = min(2 * self._pauses.get(node, _FIRST_PAUSE / 2), _LONGEST_PAUSE)


def _no_sound_node(records: list[_Record]) -> Exception:
    hosts: dict[str, list[str]] = {}
    for record in records:
        hosts.setdefault(record.first.reason, []).append(record.host)
    lines = [f"On {', '.join(names)}: {reason}" for reason, names in list(hosts.items())[:3]]
    is_setup = all(record.first.is_difference for record in records)
    remedy = "Give the nodes the driver's files and packages" if is_setup else "Mend the cause"
    message = [
        "No machine can do the runs, so the study stops.",
        *lines,
        f"Finished runs are kept, and nothing from this fault is stored. {remedy}, and give the "
        "same command to resume.",
    ]
    return (InputError if is_setup else StudyError)("\n".join(message))
