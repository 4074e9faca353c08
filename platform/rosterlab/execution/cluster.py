"""Starting a private Ray on this machine, or joining a cluster."""

import re
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from rosterlab.contract import InputError
from rosterlab.execution.allocation import ray_on_allocation
from rosterlab.execution.last_words import last_words
from rosterlab.execution.machine import local_cores
from rosterlab.execution.private import disconnect, initialise, on_loopback, private_ray
from rosterlab.execution.slurm import allocated_cores
from rosterlab.quiet import quiet_ray

#: The address that stands for the nodes of the Slurm job that this process is a part of.
SLURM = "slurm"
TOKEN_HINT = "Set RAY_AUTH_TOKEN to the cluster's token, or put it in ~/.ray/auth_token."


@dataclass(frozen=True)
class Cluster:
    """A Ray cluster's cores, or None if they may change, and the variables for its solvers."""

    cores: int | None
    environment: Mapping[str, str]


def count_cores(address: str | None) -> int:
    if address is None:
        return local_cores()
    if address == SLURM:
        return sum(allocated_cores().values())
    with connect(address, None):
        import ray

        return max(int(ray.cluster_resources().get("CPU", 0)), 1)


@contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[Cluster]:
    """Join the cluster, or start a private Ray. One that the program has started comes first."""
    quiet_ray()
    usual_home = {"HOME": str(Path.home())}
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield Cluster(None, {})
    elif address is None:
        with private_ray(cores := workers or local_cores()):
            yield Cluster(cores, usual_home)
    elif address == SLURM:
        with ray_on_allocation():
            yield Cluster(None, usual_home)
    else:
        with ExitStack() as stack:
            if address.startswith(("127.", "localhost:")):
                stack.enter_context(on_loopback())
            if address.startswith(("http://", "https://")):
                raise InputError(
                    f"{address} is for `rosterlab submit`. `run` needs the head's HOST:PORT."
                )
            if address != "auto":
                check_reachable(address)
                stack.enter_context(last_words(address.rpartition("://")[2]))
            stack.callback(disconnect)
            _join(address)
            yield Cluster(None, {})


def _join(address: str) -> None:
    from ray.exceptions import AuthenticationError

    try:
        initialise(address=address)
    except AuthenticationError as error:
        raise InputError(f"The Ray cluster at {address} refused us. {TOKEN_HINT}") from error
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address}: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    """Explain why joining failed. Ray lists the cluster's versions, and then this process's."""
    versions = re.findall(r"Ray: (\S+)\s+Python: (\S+)", str(error))
    if len(versions) != 2:
        return " ".join(str(error).split())[:600]
    (ray, python), (own_ray, own_python) = versions
    return (
        f"it has Ray {ray} on Python {python}, but {socket.gethostname()} has Ray {own_ray} on "
        f"Python {own_python}. Both must be the same, to the last digit. Install rosterlab in the "
        "environment that the cluster runs in, or start the cluster from this one."
    )


def check_reachable(address: str) -> None:
    """Refuse an address at which nothing answers, since Ray would try it for many minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or {"http": 80, "https": 443}.get(parts.scheme)
        if not parts.hostname or not port:
            raise ValueError("an address has the form HOST:PORT")
        socket.create_connection((parts.hostname, port), timeout=10).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Ray cluster answers at {address}: {error}. Check the address. If the head has "
            "been lost, start Ray there again: `run` and `submit` then resume a study."
        ) from error
