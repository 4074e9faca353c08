"""Keeping workers on the sound nodes, as many as the work and the cluster allow."""

import logging
import math
import pickle
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import ray

from rosterlab.contract import InputError
from rosterlab.execution.actors import Actors, Member
from rosterlab.execution.cluster import Cluster
from rosterlab.execution.nodes import Fault, NodeList, SetAside
from rosterlab.execution.task import Host
from rosterlab.execution.worker import Machine, Setup

log = logging.getLogger(__name__)

_MOST_FAILED_STARTS = 10
_RELEASE_IDLE_AFTER = 30.0
_SAY_WAITING_AFTER = 20.0


class Staffing:
    """The workers, which are started, check their nodes, and are ended when not needed."""

    def __init__(
        self,
        cluster: Cluster,
        setup: Setup,
        most_workers: int | None,
        pack_files: Callable[[], bytes],
        on_fault: Callable[[Member, Fault], None],
    ) -> None:
        self.actors, self.set_aside = Actors(), SetAside()
        self.nodes = NodeList(ray.nodes, ray.get_runtime_context().gcs_address)
        self.most_workers = most_workers or cluster.cores
        #: The workers that are ready and have no batch, with the longest idle first.
        self.idle: deque[Member] = deque()
        #: The number of workers that are ready, by node.
        self.ready: Counter[str] = Counter()
        self.physical_cores: dict[str, int] = {}
        #: The pool's clock, which stands still while the driver does.
        self.now = 0.0
        self._may_grow = cluster.cores is None
        self._setup, self._version = ray.put(pickle.dumps(setup)), version("rosterlab")
        self._pack_files, self._on_fault = pack_files, on_fault
        self._failed_starts, self._waiting_since = 0, 0.0

    @property
    def sound_cores(self) -> dict[str, int]:
        return {node: n for node, n in self.nodes.cores.items() if node not in self.set_aside}

    def resize(self, work: int, keep_on: set[str]) -> None:
        """Follow the number of runs to be done. Idle workers stay on the nodes `keep_on`."""
        members, workers = self.actors.members, self.ready.total()
        for member in [*self.idle, *(m for m in members if m.node is None and len(members) > 1)]:
            is_spare = len(members) > work and member.node not in keep_on
            if is_spare and self.now - member.since > _RELEASE_IDLE_AFTER:
                self.dismiss(member)

        # An actor that waits for a core is a demand that the autoscaler sees, and it starts as
        # soon as a node joins. Asking for twice the cores in use lets the cluster double each time.
        wanted = min(work, self.most_workers or work)
        if self._may_grow:
            wanted = min(wanted, max(sum(self.sound_cores.values()), 2 * workers, 8))
        regular = [m for m in members if m.is_ready or not m.pinned_to]
        for _ in range(wanted - sum(m.node not in self.set_aside for m in regular)):
            self._start(Member(None, self.now, barred_from=self.set_aside.nodes))
        self.start_on(self.set_aside.due(self.now, self.nodes.cores))

        if workers or self.set_aside.nodes:
            self._waiting_since = self.now
        elif self.now - self._waiting_since > _SAY_WAITING_AFTER:
            self._waiting_since = math.inf
            log.warning("Waiting for the cluster to offer a free core.")

    def start_on(self, nodes: Iterable[str]) -> None:
        """Ask for a worker on each of these nodes that has none."""
        for node in set(nodes) - {member.node for member in self.actors.members}:
            self._start(Member(None, self.now, pinned_to=node, is_on_trial=node in self.set_aside))

    def dismiss(self, member: Member) -> None:
        self.actors.end(member)
        if member.is_ready and member.host:
            self.ready -= Counter([member.host.node])
        if member in self.idle:
            self.idle.remove(member)

    def readmit(self, node: str) -> None:
        self.set_aside.pass_trial(node)
        for member in list(self.actors.members):
            if member.node == node:
                member.is_on_trial = False
            elif member.host is None and node in member.barred_from:
                self.dismiss(member)

    def fail_start(self, member: Member, cause: str) -> None:
        """An actor has died before it was ready."""
        if member.host or member.is_on_trial:
            self._on_fault(member, Fault(f"workers do not start there: {cause}"))
            return
        self.dismiss(member)
        self._failed_starts += 1
        if not self.ready and self._failed_starts >= _MOST_FAILED_STARTS + len(self.actors.members):
            raise InputError(f"Workers do not start on the cluster. Ray says: {cause}")

    def close(self) -> None:
        self.nodes.close()
        for member in [] if self.nodes.is_head_lost else list(self.actors.members):
            self.dismiss(member)

    @cached_property
    def _archive(self) -> Any:
        """A reference to the packed files, or None if they cannot be sent."""
        try:
            return ray.put(self._pack_files())
        except InputError as error:
            log.warning("The nodes must use their own files. %s", error)
            return None

    def _start(self, member: Member) -> None:
        self.actors.start(member)
        self.actors.expect(member, member.actor.greet.remote(self._version), self._on_greeting)

    def _on_greeting(self, member: Member, greeting: tuple[str, str, str | None]) -> None:
        name, node, difference = greeting
        member.host, self._failed_starts = Host(name, node), 0
        if node in self.set_aside and not member.is_on_trial:
            self.dismiss(member)
        elif difference:
            self._on_fault(member, Fault(f"{difference}.", is_difference=True))
        else:
            call = member.actor.call.remote("set_up", self._setup)
            self.actors.expect(member, call, self._on_set_up)

    def _on_set_up(self, member: Member, needs_files: bool) -> None:
        assert member.node is not None
        doubted = self.set_aside.fault(member.node).task if member.node in self.set_aside else None
        call = member.actor.call.remote("start", self._archive if needs_files else None, doubted)
        self.actors.expect(member, call, self._on_start)

    def _on_start(self, member: Member, answer: Machine | Fault) -> None:
        assert member.host is not None
        node = member.host.node
        if isinstance(answer, Fault):
            self._on_fault(member, answer)
        elif node in self.set_aside and not member.is_on_trial:
            self.dismiss(member)
        else:
            member.host = replace(member.host, facts={"rosterlab": self._version} | answer.facts)
            member.is_ready, member.since = True, self.now
            self.physical_cores[node] = answer.physical_cores
            self.ready[node] += 1
            self.idle.append(member)
