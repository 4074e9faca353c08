"""A Slurm cluster on loopback, from Debian's slurmctld, slurmd, slurm-client and munge."""

import contextlib
import fcntl
import os
import secrets
import signal
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

SIOCSIFADDR = 0x8916
CONFIGURATION = """\
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={port}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmdTimeout=20
ReturnToService=2
KillWait=10
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters={unit}
SchedulerParameters=sched_interval=2,batch_sched_delay=1
SlurmdParameters=config_overrides
{nodes}
PartitionName=all Nodes=ALL Default=YES
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition: Callable[[], object], seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s in vain")
        time.sleep(0.5)


def ask(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


class LocalSlurm:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.daemons: dict[str, subprocess.Popen] = {}

    def start(self, name: str, *command: str) -> None:
        with (self.folder / f"{name}.log").open("a") as log:
            marked = os.environ | {"LOCAL_SLURM": f"{self.folder}/{name}"}
            self.daemons[name] = subprocess.Popen(command, stdout=log, stderr=log, env=marked)

    def start_node(self, name: str) -> None:
        self.start(name, "slurmd", "-D", "-N", name)

    def kill(self, name: str) -> None:
        """As by a power cut: the daemon, its job steps, and all that these have started."""
        doomed = []
        # Job steps leave their daemon's family, but have its environment. Their tasks do not.
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if self._belongs(process, name):
                    doomed += [process, *process.children(recursive=True)]
        # All stop first, or `srun` could still tell the other nodes that it is ending.
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for process in doomed:
                with contextlib.suppress(psutil.Error):
                    process.send_signal(number)
        daemon = self.daemons.pop(name)
        daemon.kill()
        daemon.wait()

    def _belongs(self, process: psutil.Process, name: str) -> bool:
        variables = process.environ()
        if "SLURMD_NODENAME" in variables:
            ours = variables.get("SLURM_CONF") == os.environ["SLURM_CONF"]
            return ours and variables["SLURMD_NODENAME"] == name
        if process.name() == "slurmstepd":
            spool = f"{self.folder}/spool-{name}/"
            return any(str(c.laddr).startswith(spool) for c in process.net_connections("unix"))
        return variables.get("LOCAL_SLURM") == f"{self.folder}/{name}"


@contextlib.contextmanager
def local_slurm(
    folder: Path, nodes: int, cores: int, threads: int = 1, unit: str = "CR_Core"
) -> Iterator[LocalSlurm]:
    """The nodes are called n1, n2 and so on. Slurm's commands find it by SLURM_CONF.

    Each core has `threads` hardware threads, and `unit` says what Slurm allocates.
    """
    if [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] != ["lo"]:
        raise SystemExit("Slurm listens on every interface. Run this with loopback alone.")
    # The C library resolves nothing for Slurm while 127.0.0.1 is the machine's only address.
    with socket.socket() as probe:
        alias = struct.pack("16sH2x4s16x", b"lo:1", socket.AF_INET, socket.inet_aton("127.0.0.2"))
        fcntl.ioctl(probe, SIOCSIFADDR, alias)
    host, names = socket.gethostname().partition(".")[0], [f"n{n + 1}" for n in range(nodes)]
    lines = [
        f"NodeName={name} NodeHostname={host} NodeAddr=127.0.0.1 Port={free_port()} "
        f"Sockets=1 CoresPerSocket={cores} ThreadsPerCore={threads}"
        for name in names
    ]
    (folder / "state").mkdir()
    (folder / "munge.key").touch(0o400)
    (folder / "munge.key").write_bytes(secrets.token_bytes(64))
    text = CONFIGURATION.format(
        host=host, port=free_port(), folder=folder, unit=unit, nodes="\n".join(lines)
    )
    (folder / "slurm.conf").write_text(text)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    cluster = LocalSlurm(folder)
    try:
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        cluster.start("munge", "munged", "-F", "-f", f"--socket={folder}/munge.socket", *files)
        until((folder / "munge.socket").exists, 20)
        cluster.start("controller", "slurmctld", "-D", "-c")
        for name in names:
            cluster.start_node(name)
        until(lambda: ask("sinfo", "-h", "-N", "-o", "%T").split() == ["idle"] * nodes, 60)
        yield cluster
    finally:
        for name in reversed(list(cluster.daemons)):
            cluster.kill(name)
