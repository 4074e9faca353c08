"""A Ray cluster of separate test hosts on one Linux machine. It needs root and iproute2.

Each host has its own network, hostname, process table, /home, /opt and /tmp. They are joined by a
bridge that has no route out, and share only the rest of the file system, with this Python.
"""

import contextlib
import os
import secrets
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

HOME = "/home/tester"
#: On each host's PYTHONPATH, for packages that are installed on its own disk.
SITE = "/opt/site"
#: A worker's TMPDIR. It is a small disk, which Ray's own files are not on.
SCRATCH = "/tmp/scratch"
CORES = {"head": 0, "w1": 2, "w2": 1, "w3": 1}
ADDRESSES = {name: f"10.78.0.{number}" for number, name in enumerate(CORES, start=1)}
RAY_ADDRESS = f"{ADDRESSES['head']}:6379"
JOBS_ADDRESS = f"http://{ADDRESSES['head']}:8265"

_OWN_FOLDERS = ("/home", "/opt", "/tmp")
_STORE_BYTES = 100_000_000
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
}
_START_HEAD = f"""\
ray start --head --port 6379 --num-cpus 0 --node-ip-address {ADDRESSES["head"]} \
--dashboard-host {ADDRESSES["head"]} --disable-usage-stats --object-store-memory {_STORE_BYTES}"""
# `ray start --address` refuses under the loopback setting, so join as ray.cluster_utils does.
_JOIN = """\
from ray._private import node, parameter
settings = parameter.RayParams(
    gcs_address="{head}", node_ip_address="{address}", num_cpus={cores}, num_gpus=0,
    object_store_memory={store}, node_manager_port=0,
)
node.Node(settings, head=False, shutdown_at_exit=False, spawn_reaper=False)
"""


class Host:
    def __init__(self, name: str, disk: Path, init: int, switch: int, token: str) -> None:
        self.name, self._disk, self._switch = name, disk, switch
        self._init = psutil.Process(init)
        inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        self._environment = _QUIET | {
            "HOME": HOME,
            "LANG": "C.UTF-8",
            "PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "PYTHONPATH": os.pathsep.join([*(str(Path(p).resolve()) for p in inherited), SITE]),
            "TMPDIR": SCRATCH if CORES[name] else "/tmp",
            "RAY_TMPDIR": "/tmp",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": token,
        }

    def path(self, path: str) -> Path:
        """Where a file in this host's /home, /opt or /tmp is, seen from outside."""
        return self._disk / path.lstrip("/")

    def start(self, command: str, **options: Any) -> subprocess.Popen[bytes]:
        """Start a shell command in the home folder. The options are those of `Popen`."""
        enter = ["nsenter", f"--target={self._init.pid}", "--net", "--mount", "--uts", "--ipc"]
        return subprocess.Popen(
            [*enter, "--pid", "sh", "-ec", f"cd; {command}"],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            **options,
        )

    def run(self, command: str) -> None:
        # Ray's daemons would keep a pipe open, so the output goes to a file.
        with tempfile.TemporaryFile("w+") as output:
            if self.start(command, stdout=output, stderr=output).wait(120):
                output.seek(0)
                raise RuntimeError(f"{self.name}: {command} failed:\n{output.read()[-3000:]}")

    def start_ray(self) -> None:
        join = _JOIN.format(
            head=RAY_ADDRESS,
            address=ADDRESSES[self.name],
            cores=CORES[self.name],
            store=_STORE_BYTES,
        )
        self.run(f"python -c {shlex.quote(join)}" if CORES[self.name] else _START_HEAD)

    def daemons(self, words: str = "") -> list[psutil.Process]:
        """Ray and all that it has started, or those with these words in their command line."""
        matches = []
        for process in self._init.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if words in " ".join(process.cmdline()):
                    matches.append(process)
        return matches

    def signal_daemons(self, number: signal.Signals) -> None:
        # A process may start another before the signal reaches it.
        signalled: set[psutil.Process] = set()
        while processes := set(self.daemons()) - signalled:
            signalled |= processes
            for process in processes:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.send_signal(number)

    def connect(self) -> None:
        _ip(self._switch, f"link set {self.name} master switch up")

    def disconnect(self) -> None:
        """Lose all packets to and from this host. Its own link stays up."""
        _ip(self._switch, f"link set {self.name} nomaster")


def _ip(process: int, arguments: str) -> None:
    """Run `ip` in the network of this process."""
    subprocess.run(
        ["nsenter", f"--target={process}", "--net", "ip", *arguments.split()], check=True
    )


@contextlib.contextmanager
def _namespaces(options: str, setup: list[str], folder: Path) -> Iterator[int]:
    """Yield the id of the first process in new namespaces. When it ends, so do all the others."""
    # It waits for the end of a pipe, so it ends even if we are killed. It also reaps orphans.
    script = "\n".join([*setup, "echo ready", "exec env --ignore-signal=CHLD cat"])
    with subprocess.Popen(
        ["unshare", "--fork", "--kill-child", *options.split(), "sh", "-ec", script],
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        if not (process.stdout and process.stdout.readline()):
            raise RuntimeError("The test hosts did not start. They need Linux and root.")
        yield psutil.Process(process.pid).children()[0].pid


def _hidden_installation() -> list[Path]:
    """The folders of this Python and its modules that a host's own folders would hide."""
    paths = {Path(p).absolute() for p in (sys.prefix, sys.base_prefix, *sys.path) if p}
    paths |= {path.resolve() for path in paths}
    return sorted(
        path
        for path in paths
        if path.is_dir() and any(Path(own) in path.parents for own in _OWN_FOLDERS)
    )


def _prepare_disk(name: str, disk: Path) -> list[str]:
    """Make a host's files, and return the commands that mount them, to be run in `disk`."""
    installation = _hidden_installation()
    for folder in (HOME, SITE, SCRATCH, *installation):
        (disk / Path(folder).relative_to("/")).mkdir(parents=True, exist_ok=True)
    # Without this file, Ray asks the addresses of cloud metadata services.
    (disk / HOME[1:] / "ray_bootstrap_config.yaml").write_text("{}\n")
    names = "".join(f"{address} {host}\n" for host, address in ADDRESSES.items())
    (disk / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
    (disk / "nsswitch.conf").write_text("hosts: files\n")
    mount = "mount --no-canonicalize"
    return [
        f"hostname {name}",
        *(f"{mount} --bind {file} /etc/{file}" for file in ("hosts", "nsswitch.conf")),
        *(f"{mount} --bind {shlex.join([str(p), f'.{p}'])}" for p in installation),
        *(f"{mount} --rbind .{folder} {folder}" for folder in _OWN_FOLDERS),
        "mount -t tmpfs none /dev/shm",
        f"mount -t tmpfs -o size=16m none {SCRATCH}",
    ]


@contextlib.contextmanager
def local_hosts() -> Iterator[list[Host]]:
    """Start the hosts and Ray on them. The head comes first."""
    with contextlib.ExitStack() as stack:
        before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        stack.callback(signal.signal, signal.SIGTERM, before)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rosterlab-hosts-")))
        switch = stack.enter_context(_namespaces("--net", [], folder))
        _ip(switch, "link add switch up type bridge")
        hosts, token = [], secrets.token_hex(32)
        for name, address in ADDRESSES.items():
            disk, options = folder / name, "--net --mount --uts --ipc --pid --mount-proc"
            init = stack.enter_context(_namespaces(options, _prepare_disk(name, disk), disk))
            _ip(switch, f"link add {name} type veth peer name eth0 netns {init}")
            for arguments in ("link set lo up", f"addr add {address}/24 dev eth0"):
                _ip(init, arguments)
            _ip(init, "link set eth0 up")
            hosts.append(host := Host(name, disk, init, switch, token))
            host.connect()
            host.start_ray()
        yield hosts
