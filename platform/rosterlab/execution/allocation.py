"""Ray on the nodes of a Slurm job: the head in this process, and one job step on each other node.

A step for each node, since Slurm ends a whole step when one of its nodes is lost. `ray
symmetric-run` does not fit: it refuses a node that has a Ray already, and ends by stopping all.
"""

import contextlib
import ipaddress
import os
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


def _address_towards(other: str) -> str:
    """This node's address on the network that it shares with another."""
    try:
        family, kind, _, _, target = socket.getaddrinfo(other, 9, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as probe:
            probe.connect(target)  # This sends nothing.
            own = str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(f"There is no way to the job's node {other}: {error}.") from error
    # Ray would replace 127.0.0.1 by the address from which it reaches a public DNS host.
    return "127.0.0.2" if ipaddress.ip_address(own).is_loopback else own


def _start_step(
    node: str, role: str, arguments: Sequence[str], variables: Mapping[str, str]
) -> "subprocess.Popen[bytes]":
    """Run this module on another node, where it may use all that the job has."""
    step = [
        *("srun", f"--jobid={slurm.current_job().id}", f"--job-name={role}"),
        *(f"--nodelist={node}", "--nodes=1", "--ntasks=1", "--whole", "--overlap"),
        *("--export=ALL", "--cpu-bind=none", "--mpi=none"),
        *(sys.executable, "-P", "-m", __name__, role, *arguments),
    ]
    # With this variable, srun finds a job that `salloc --clusters` started on another cluster.
    environment = slurm.command_environment("SLURM_WORKING_CLUSTER") | dict(variables)
    return subprocess.Popen(step, stdin=subprocess.PIPE, env=environment, start_new_session=True)


def _end_steps(steps: list["subprocess.Popen[bytes]"]) -> None:
    for step in steps:
        assert step.stdin is not None
        step.stdin.close()
    deadline = time.monotonic() + 5
    for step in steps:
        try:
            step.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            step.kill()
            step.wait()


def _serve(head: str, cores: str) -> None:
    """Be a node until the standard input ends."""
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
                said = output.read().strip()[-400:]
            print(f"Warning: Ray ended on {socket.gethostname()}: {said}", file=sys.stderr)
    sys.exit(1)


if __name__ == "__main__":
    _serve(*sys.argv[2:])
