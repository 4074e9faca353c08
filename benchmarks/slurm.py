"""A tuning of an executable on a real Slurm, through a time limit and lost nodes.

A study meets its time limit, loses its first node, and then its second. Another study shares the
nodes and may not be requeued, so a standby job takes over from it. Each core has two threads.

As root, with Debian's slurmctld, slurmd, slurm-client, munge and bindfs, and no network but
loopback. The workspace lies on a FUSE mount, which rosterlab treats as it does NFS.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import rosterlab
from local_slurm import LocalSlurm, ask, local_slurm, until
from rosterlab.storage.disks import is_shared
from verifying import assert_once_in_mlflow, numbers, write_scenario

STUDIES = ("long", "short")
# Each of these would change or break a job, if it were heeded.
MISLEADING_VARIABLES = {
    "SBATCH_TIMELIMIT": "1",
    "SBATCH_PARTITION": "none",
    "SBATCH_ARRAY_INX": "1-3",
    "SBATCH_EXPORT": "NONE",
    "SBATCH_WAIT": "1",
    "SBATCH_NO_REQUEUE": "1",
    "SBATCH_NO_KILL": "off",
    "SBATCH_OUTPUT": "/dev/null",
    "SRUN_CPUS_PER_TASK": "99",
    "SQUEUE_PARTITION": "none",
}


@contextlib.contextmanager
def shared_disk(folder: Path) -> Iterator[Path]:
    disk, mount = folder / "disk", folder / "home of #1"
    disk.mkdir()
    mount.mkdir()
    with subprocess.Popen(["bindfs", "-f", disk, mount]) as server:
        try:
            until(mount.is_mount, 20)
            with contextlib.chdir(mount):
                yield mount
        finally:
            subprocess.run(["fusermount3", "-uz", mount], check=False)
            server.terminate()


def command(*arguments: str, **variables: str) -> str:
    line = [sys.executable, "-m", "rosterlab", *arguments]
    return subprocess.check_output(line, text=True, env=os.environ | variables).strip()


def status(name: str) -> dict:
    return rosterlab.status(name).iloc[0].to_dict()


def log(name: str) -> str:
    return Path("rosterlab-workspace/studies", name, "slurm.log").read_text()


def await_runs(name: str, workers: int) -> None:
    """Wait until the study has this many workers, and has done further runs."""
    done = status(name)["done"]
    until(lambda: (now := status(name))["done"] > done + 10 and now["workers"] == workers)


def lose_node(cluster: LocalSlurm, node: str, noticed: Callable[[], object]) -> None:
    """Keep the node down until the jobs have noticed, since Slurm itself handles a quick reboot."""
    cluster.kill(node)
    until(lambda: "down" in ask("sinfo", "-h", "-n", node, "-o", "%T") and noticed())
    cluster.start_node(node)


def main(folder: Path) -> None:
    began = time.monotonic()

    def say(text: str) -> None:
        print(f"{time.monotonic() - began:4.0f} s  {text}", flush=True)

    with local_slurm(folder, nodes=2, cores=3, threads=2) as cluster, shared_disk(folder) as home:
        assert is_shared(home)
        long, short = write_scenario(home / "long", 340), write_scenario(home / "short", 100)
        variables = MISLEADING_VARIABLES | {"SBATCH_ACCOUNT": "lab", "PAUSE": "1.5"}
        options = ["--slurm", "--nodes=2", "--width=16", "--sbatch=-p all --comment='a #1 study'"]
        job = command("submit", str(long), *options, "--cores=2", "--time=2", **variables)
        await_runs("long", workers=4)
        # Slurm counts the eight threads of the four cores as CPUs.
        assert ask("squeue", "-h", "-j", job, "-o", "%l %P %a %C %k") == "2:00 all lab 8 a #1 study"
        say(f"job {job} has four workers")

        until(lambda: status("long")["state"] == "pending")
        say(f"requeued at the time limit, with {status('long')['done']} runs done")
        # From here on, only the loss of a node can restart the job.
        ask("scontrol", "update", f"JobId={job}", "TimeLimit=60")
        options += ["--cores=1", "--time=60", "--sbatch=--no-requeue"]
        other = command("submit", str(short), *options, **variables)
        await_runs("long", workers=4)
        await_runs("short", workers=2)
        lose_node(
            cluster,
            "n1",
            lambda: status("long")["state"] == "pending" and status("short")["job"] != other,
        )
        assert status("long")["job"] == job
        say(f"requeued on losing the first node, with {status('long')['done']} runs done")

        await_runs("long", workers=4)
        lose_node(cluster, "n2", lambda: status("long")["workers"] == 2)
        say(f"the job goes on without its second node, with {status('long')['done']} runs done")
        until(lambda: not ask("squeue", "-h"), 900)
        for name in STUDIES:
            print(log(name))
            assert status(name)["state"] == "finished"
        assert [log(name).count("starts on") for name in STUDIES] == [3, 2]

        for name, scenario in zip(STUDIES, (long, short), strict=True):
            command("run", str(scenario), "--width=16", "--workspace=unbroken")
            assert numbers(name) == numbers(name, "unbroken")
        runs = " and ".join(str(assert_once_in_mlflow(name)) for name in STUDIES)
        say(f"{runs} runs in 3 and 2 starts, equal to unbroken studies', each once in MLflow")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        try:
            main(Path(scratch))
        except BaseException:
            for file in Path(scratch).rglob("*.log"):
                print(f"== {file}\n{file.read_text()[-3000:]}")
            raise
