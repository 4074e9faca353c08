"""Ray on the nodes of a Slurm job: the head in this process, and one job step on each other node.

A step for each node, since Slurm ends a whole step when one of its nodes is lost. `ray
symmetric-run` does not fit: it refuses a node that has a Ray already, and ends by stopping all.

A second step on each other node is a watchdog, which restarts the job if its first node is lost.
"""

import contextlib
import ipaddress
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rosterlab.contract import InputError
from rosterlab.execution import slurm
from rosterlab.execution.janitor import end_family
from rosterlab.execution.private import STARTS, node_environment, private_folder, private_ray
from rosterlab.quiet import LOOPBACK_ONLY

# In a job of more cores than this, the driver keeps one for itself.
_CORES_WITHOUT_A_SPARE = 16
_FREE_PORTS = ("min-worker-port", "max-worker-port", "dashboard-agent-listen-port")
# The watchdogs of a job together ask the controller about once in this time.
_WATCH_SECONDS = 30.0


@contextlib.contextmanager
def ray_on_allocation() -> Iterator[None]:
    others = slurm.allocated_cores()
    spare = sum(others.values()) > _CORES_WITHOUT_A_SPARE
    # Some sites give `salloc` its shell on the login node, which has no cores to offer.
    cores = max(others.pop(os.environ.get("SLURMD_NODENAME", ""), 0) - spare, 0)
    host = _address_towards(slurm.node_address(next(iter(others)))) if others else None
    with private_ray(cores, host) as head:
        # Other users can read a command line, but not an environment.
        secret = {"RAY_AUTH_TOKEN": head.token}
        steps = [
            _start_step(node, "ray", [head.address, str(count)], secret)
            for node, count in others.items()
        ]
        try:
            yield
        finally:
            _end_steps(steps)


@contextlib.contextmanager
def first_node_watched(log: Path) -> Iterator[None]:
    """Have the other nodes restart the job if this one, which runs its script, is lost.

    With --no-kill, Slurm only takes a lost node out of the job. It does so with the first node too,
    and the job would then stay idle until its time limit.
    """
    first = os.environ["SLURMD_NODENAME"]
    others = [node for node in slurm.node_names(os.environ["SLURM_JOB_NODELIST"]) if node != first]
    arguments = [first, str(_WATCH_SECONDS * len(others)), str(log)]
    steps = [_start_step(node, "watchdog", arguments, {}) for node in others]
    try:
        yield
    finally:
        _end_steps(steps)


def _address_towards(other: str) -> str:
    """Find this node's address on the network that it shares with another."""
    try:
        family, kind, _, _, target = socket.getaddrinfo(other, 9, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as probe:
            probe.connect(target)  # This sends nothing.
            address = str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(f"There is no way to the job's node {other}: {error}.") from error
    # Ray would replace 127.0.0.1 by the address from which it reaches a public DNS host.
    return "127.0.0.2" if ipaddress.ip_address(address).is_loopback else address


def _start_step(
    node: str, role: str, arguments: Sequence[str], variables: Mapping[str, str]
) -> "subprocess.Popen[bytes]":
    """Run this module on another node, where it may use all that the job has."""
    step = [
        *("srun", f"--jobid={slurm.current_job().id}", f"--job-name={role}"),
        *(f"--nodelist={node}", "--nodes=1", "--ntasks=1", "--whole", "--mem=0", "--overlap"),
        *("--export=ALL", "--cpu-bind=none", "--mpi=none"),
        *(sys.executable, "-P", "-m", __name__, role, *arguments),
    ]
    # With this variable, srun finds a job that `salloc --clusters` started on another cluster.
    environment = slurm.command_environment("SLURM_WORKING_CLUSTER") | dict(variables)
    return subprocess.Popen(step, stdin=subprocess.PIPE, env=environment, start_new_session=True)


def _end_steps(steps: list["subprocess.Popen[bytes]"]) -> None:
    for step in steps:
        assert step.stdin is not None
        with contextlib.suppress(BrokenPipeError), step.stdin:
            step.stdin.write(b"\n")
    deadline = time.monotonic() + 5
    for step in steps:
        try:
            step.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            step.kill()
            step.wait()


def _serve(head: str, cores: str) -> None:
    """Be a node of Ray until the standard input has a line, or ends."""
    over = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: over.set())

    def await_end() -> None:
        os.read(0, 1)
        over.set()

    threading.Thread(target=await_end, daemon=True).start()
    host = _address_towards(head.rpartition(":")[0].strip("[]"))
    for _ in range(STARTS):
        with private_folder() as folder:
            command = [
                *(sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block"),
                *(f"--address={head}", f"--num-cpus={cores}", "--num-gpus=0"),
                *(f"--temp-dir={folder}", f"--node-ip-address={host}"),
                *(f"--{port}=0" for port in _FREE_PORTS),
            ]
            variables = node_environment(folder) | {LOOPBACK_ONLY: "1"}
            with Path(folder, "output").open("w+") as output:
                node = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env=os.environ | variables,
                )
                while node.poll() is None and not over.wait(0.5):
                    pass
                end_family(node)
                if over.is_set():
                    return
                output.seek(0)
                last_words = output.read().strip()[-400:]
            print(f"Warning: Ray ended on {socket.gethostname()}: {last_words}", file=sys.stderr)
    sys.exit(1)


def _watch(first: str, mean_pause: str, log: str) -> None:
    """Be a watchdog until the standard input has a line. Its end may mean that `first` is lost."""
    over = threading.Event()

    def await_line() -> None:
        if os.read(0, 1):
            over.set()

    threading.Thread(target=await_line, daemon=True).start()
    # Random pauses spread the questions of the watchdogs over time.
    while not over.wait(random.uniform(0, 2 * float(mean_pause))):
        # The controller may be busy, or another watchdog may have been quicker.
        with contextlib.suppress(InputError):
            _restart_if_lost(slurm.current_job(), first, Path(log))


def _restart_if_lost(job: slurm.Job, first: str, log: Path) -> None:
    if not slurm.has_lost(job, first):
        return
    # This step's own output went through the lost node.
    with contextlib.suppress(OSError), log.open("a") as file:
        print(f"The job's first node, {first}, is lost. The study will resume.", file=file)
    if slurm.can_requeue(job):
        slurm.requeue(job)
    else:
        # Such a job has a standby job in the queue, which starts once this one has failed.
        slurm.cancel(job)


if __name__ == "__main__":
    if sys.argv[1] == "watchdog":
        _watch(*sys.argv[2:])
    else:
        _serve(*sys.argv[2:])
