"""A Ray of our own, with its own folder, token and ports, that ends with the study."""

import logging
import os
import secrets
import signal
import site
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rosterlab.contract.errors import StudyError
from rosterlab.execution.janitor import janitor
from rosterlab.execution.payload import SCRATCH
from rosterlab.quiet import LOOPBACK_ONLY
from rosterlab.storage.disks import private_disk

log = logging.getLogger(__name__)

STARTS = 3
# Ray adds about 70 bytes to its folder for sockets, whose paths are limited to 107.
_LONGEST_TEMP_FOLDER = 24


class Head(NamedTuple):
    address: str
    token: str


@contextmanager
def private_ray(cores: int, host: str | None = None) -> Iterator[Head]:
    """Start a Ray that other nodes reach at `host`. With no host, it listens on loopback."""
    for left in reversed(range(STARTS)):
        with ExitStack() as stack:
            if host is None:
                stack.enter_context(on_loopback())
            folder, token = stack.enter_context(private_folder()), secrets.token_hex(32)
            cleaning = stack.enter_context(ExitStack())
            stack.callback(disconnect)
            where = {"_node_ip_address": host} if host else {}
            try:
                with _environment(**node_environment(folder), RAY_AUTH_TOKEN=token):
                    started = initialise(
                        address="local",
                        num_cpus=cores,
                        num_gpus=0,
                        include_dashboard=False,
                        _temp_dir=str(folder),
                        **where,
                    )
            except Exception as error:  # Ray raises plain Exceptions too.
                if left:
                    log.warning("The workers did not start in time. Trying again.")
                    continue
                cause = str(error).strip().partition("\n")[0][:300]
                raise StudyError(
                    f"The workers did not start in {STARTS} tries. The machine may be too busy. "
                    f"Finished runs are kept, and the same command resumes. Ray says: {cause}"
                ) from error
            finally:
                cleaning.enter_context(janitor(folder))
            yield Head(started.address_info["gcs_address"], token)
            return


@contextmanager
def private_folder() -> Iterator[Path]:
    """Make a folder for a node's sockets, logs and temporary files, which is also its home."""
    base = private_disk()
    base = base if len(os.fsencode(base)) <= _LONGEST_TEMP_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="rl", dir=base, ignore_cleanup_errors=True) as folder:
        # Unless this file is in its home, Ray asks the metadata addresses of cloud providers who
        # they are.
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        yield Path(folder)


def node_environment(folder: Path) -> dict[str, str]:
    return {"HOME": str(folder), SCRATCH: str(folder), "PYTHONUSERBASE": site.getuserbase()}


@contextmanager
def on_loopback() -> Iterator[None]:
    """Keep Ray on loopback, or it would find its address by way of a public DNS host."""
    value = os.environ.get(LOOPBACK_ONLY, "0")
    # Importing contacts nobody, and leaves the setting at its default for a later, real cluster.
    from ray._private import ray_constants

    before, ray_constants.ENABLE_RAY_CLUSTER = (
        ray_constants.ENABLE_RAY_CLUSTER,
        value.lower() in ("1", "true"),
    )
    try:
        with _environment(**{LOOPBACK_ONLY: value}):
            yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before


def initialise(**options: Any) -> Any:
    import ray

    # Ray would replace the program's own answer to SIGTERM.
    handler = signal.getsignal(signal.SIGTERM)
    try:
        return ray.init(log_to_driver=False, logging_level=logging.ERROR, **options)
    finally:
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def disconnect() -> None:
    import ray

    ray.shutdown()
    # The next cluster that this program uses has another token.
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()  # type: ignore[attr-defined]


@contextmanager
def _environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
