"""Ray's actors, as the pool sees them: starting them, calling them, and hearing from them."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

import ray

from rosterlab.execution.task import Host, Task

# The second thread answers pings while the first does runs.
_OPTIONS: dict[str, Any] = {"num_cpus": 1, "enable_task_events": False, "max_concurrency": 2}
_NODE_LABEL = "ray.io/node-id"
_PING_EVERY, _MOST_PINGS_A_SECOND = 2.0, 50
# An actor is given up after this long a silence, or after a share of the work that would be lost.
_PATIENCE, _PATIENCE_SHARE = 10.0, 0.1


@dataclass(eq=False)
class Member:
    """An actor, and what it is doing. Its times are those of the pool's clock."""

    actor: Any
    #: When it was made, or last got or returned a batch.
    since: float
    #: The node that it must start on, or those that it must not.
    pinned_to: str | None = None
    barred_from: frozenset[str] = frozenset()
    #: Whether it was started to find out if a node that is set aside is sound again.
    is_on_trial: bool = False
    #: It has no host until it has a core, and is ready once it has checked its node.
    host: Host | None = None
    is_ready: bool = False
    batch: list[Task] = field(default_factory=list)
    batch_number: int = 0
    does_control: bool = False
    #: When the batch was sent, by the monotonic clock.
    sent: float = 0.0
    #: How many of its latest runs have failed.
    failures: int = 0
    #: The hashes of the instances that it has been sent.
    instances: set[str] = field(default_factory=set)
    heard: float = 0.0
    pinged: float = math.inf

    @property
    def node(self) -> str | None:
        return self.host.node if self.host else self.pinned_to


Handler = Callable[[Member, Any], None]


def _actor_class() -> type:
    """A local class travels whole, so even a node that lacks rosterlab can say which it is."""

    class Worker:
        def greet(self, expected: str) -> tuple[str, str, str | None]:
            """Return the host, the node's id, and what is wrong with its rosterlab, if anything."""
            import socket
            from importlib import import_module, metadata

            place = socket.gethostname(), ray.get_runtime_context().get_node_id()
            try:
                if (installed := metadata.version("rosterlab")) != expected:
                    return (
                        *place,
                        f"rosterlab is at {installed}, but the study started with {expected}",
                    )
                self._worker = import_module("rosterlab.execution.worker").Worker()
            except Exception as error:
                return *place, f"rosterlab does not load: {error}"
            return *place, None

        def call(self, method: str, *arguments: Any) -> Any:
            return getattr(self._worker, method)(*arguments)

        def ping(self) -> None:
            pass

    return Worker


class Actors:
    def __init__(self) -> None:
        self._remote: Any = ray.remote(**_OPTIONS)(_actor_class())
        self._answers: SimpleQueue[tuple[Member, Handler, Future[Any]]] = SimpleQueue()
        self.members: set[Member] = set()

    def start(self, member: Member) -> None:
        labels = {_NODE_LABEL: member.pinned_to} if member.pinned_to else {}
        if member.barred_from:
            labels = {_NODE_LABEL: f"!in({','.join(sorted(member.barred_from))})"}
        remote = self._remote.options(label_selector=labels) if labels else self._remote
        member.actor = remote.remote()
        self.members.add(member)

    def end(self, member: Member) -> None:
        self.members.remove(member)
        ray.kill(member.actor)

    def expect(self, member: Member, reference: Any, handler: Handler) -> None:
        """Have `answers` give the answer to this call, with the function that takes it."""
        reference.future().add_done_callback(lambda f: self._answers.put((member, handler, f)))

    def answers(self, timeout: float) -> Iterator[tuple[Member, Handler, Future[Any]]]:
        """Wait up to this long for the first. Those of actors that have been ended are dropped."""
        with suppress(Empty):
            answer = self._answers.get(timeout=timeout)
            while True:
                if answer[0] in self.members:
                    yield answer
                answer = self._answers.get_nowait()

    def find_silent(self, now: float) -> list[Member]:
        """Ping the actors that are due, and return those that have not answered for too long.

        Ray takes a minute to give up on a node, and up to five on a call to it.
        """
        every = max(_PING_EVERY, len(self.members) / _MOST_PINGS_A_SECOND)
        silent = []
        for member in self.members:
            at_stake = member.heard - member.since if member.batch else 0.0
            if now - member.pinged > max(_PATIENCE, _PATIENCE_SHARE * at_stake):
                silent.append(member)
            elif member.host and member.pinged == math.inf and now - member.heard > every:
                member.pinged = now
                self.expect(member, member.actor.ping.remote(), lambda *_: None)
        return silent
