"""Whose fault a failure is, played through on nodes that are only names."""

import itertools

import pytest

from rosterlab.contract import Budget
from rosterlab.contract.measure import Outcome, Status
from rosterlab.execution.controls import Controls
from rosterlab.execution.task import Finished, Host, Task

OK, EMPTY = Outcome(objective=1.0), Outcome()
FAILED, TIMEOUT = Outcome(status=Status.FAILED), Outcome(status=Status.TIMEOUT)


def task(seed, solver="a"):
    facts = {"family": "f", "instance_hash": "i", "code_hash": "c", "params": {}}
    return Task(solver=solver, seed=seed, budget=Budget(iterations=1), **facts)


class Cluster:
    """Its runs follow one another, each in a batch of its own."""

    def __init__(self, *nodes, stored=()):
        self.controls, self.batches = Controls(lambda: stored), itertools.count(1)
        self.controls.nodes = set(nodes)

    def run(self, node, task, outcome):
        batch = next(self.batches)
        self.controls.add_result(Finished(task, outcome, Host(node, node), 1.0), batch, batch)

    def control(self, node, outcome):
        control = self.controls.start_control(node, is_idle=True)
        run = Finished(control, outcome, Host(node, node), 1.0)
        return self.controls.end_control(run, next(self.batches))

    def failures(self):
        return [r.task.seed for r in self.controls.take_settled() if r.outcome is not OK]


def test_a_failure_counts_once_it_has_recurred_on_another_sound_node():
    cluster = Cluster("w1", "w2")
    cluster.run("w1", task(1), FAILED)
    assert cluster.controls.take_repeat("w2") is None
    cluster.run("w1", task(2), OK)
    assert cluster.controls.take_repeat("w1") is None
    cluster.run("w2", cluster.controls.take_repeat("w2"), FAILED)
    assert cluster.failures() == []
    assert not cluster.control("w2", OK)
    assert (cluster.failures(), cluster.controls.open_runs) == ([1], 0)


def test_a_node_that_fails_controls_gives_its_failures_back():
    cluster = Cluster("w1", stored=[(1.0, task(0))])
    for seed in (1, 2, 3):
        assert cluster.controls.start_control("w1", is_idle=False) is None
        cluster.run("w1", task(seed), FAILED)
    assert [cluster.control("w1", FAILED) for _ in range(2)] == [False, True]
    assert [again.seed for again in cluster.controls.acquit("w1")] == [1, 2, 3]
    assert (cluster.failures(), cluster.controls.open_runs) == ([], 0)


def test_only_a_later_success_of_the_same_solver_speaks_for_a_node():
    cluster = Cluster("w1")
    began_earlier = next(cluster.batches)
    cluster.run("w1", task(1), TIMEOUT)
    cluster.controls.add_result(Finished(task(2), OK, Host("w1", "w1"), 1.0), began_earlier, 2)
    cluster.run("w1", task(3, solver="needs no licence"), OK)
    assert cluster.failures() == []
    cluster.run("w1", task(4), OK)
    assert cluster.failures() == [1]


def test_a_node_must_do_again_what_has_failed_there_alone():
    cluster = Cluster("w1", "w2")
    cluster.run("w1", task(1), FAILED)
    cluster.run("w1", task(2), OK)
    cluster.run("w2", cluster.controls.take_repeat("w2"), OK)
    assert cluster.controls.start_control("w1", is_idle=False).seed == 1
    assert cluster.failures() == []


@pytest.mark.parametrize(("outcome", "repeats"), [(FAILED, 1), (TIMEOUT, 0), (EMPTY, 0)])
def test_with_no_control_a_failure_is_settled_in_the_end(outcome, repeats):
    cluster, seen = Cluster("w1"), 0
    cluster.run("w1", task(1), outcome)
    assert cluster.failures() == []
    while cluster.controls.open_runs:
        cluster.controls.go_on_without_controls()
        if again := cluster.controls.take_repeat("w1"):
            seen += 1
            cluster.run("w1", again, outcome)
    assert (cluster.failures(), seen) == ([1], repeats)


def test_two_nodes_never_do_the_same_control_at_once():
    cluster = Cluster("w1", "w2", stored=[(1.0, task(0))])
    for seed, node in enumerate(["w1", "w2"], start=1):
        cluster.run(node, task(seed), FAILED)
    assert cluster.controls.start_control("w1", is_idle=True).seed == 0
    assert cluster.controls.start_control("w2", is_idle=True) is None


def test_a_solver_that_has_never_succeeded_borrows_anothers_control():
    cluster = Cluster("w1", stored=[(1.0, task(0, solver="cached"))])
    cluster.run("w1", task(1), FAILED)
    assert cluster.controls.start_control("w1", is_idle=True) is None
    cluster.controls.borrow_controls()
    assert [cluster.control("w1", FAILED) for _ in range(2)] == [False, True]
    assert cluster.failures() == []
