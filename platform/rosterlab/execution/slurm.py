"""Slurm's commands: writing a job, submitting it, and asking after it."""

import math
import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rosterlab.contract import InputError

_TIME = re.compile(r"\d+-\d+(:\d+){0,2}|\d+(:\d+){0,2}")
_WAITING = ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "SUSPENDED", "COMPLETING")
_AT_WORK = ("RUNNING", "RESIZING", "SIGNALING")
# With these the job would run the study several times at once, not at all, or without its
# settings, or sbatch would not return.
_REFUSED = re.compile(r"--(array|export|wrap|parsable|test-only|wait)(=|$)|-[aW]")

# Slurm's commands take options from variables such as these. Each command gets only those that
# say how to reach the controller, and those that its caller names.
_SLURM_VARIABLES = re.compile(r"(SLURM|SBATCH|SRUN|SQUEUE|SCONTROL|SCANCEL)_")
_CONNECTION_VARIABLES = r"SLURM_(CONF|CONF_SERVER|JWT)"
# The user's defaults for sbatch, except those that would break the job and that no option undoes.
_JOB_DEFAULTS = (
    r"SLURM_(CLUSTERS|HINT|UMASK)|SBATCH_(?!(ARRAY_INX|WAIT|SIGNAL|OVERCOMMIT|ERROR)$).*"
)


@dataclass(frozen=True)
class Job:
    """A job's id holds within one cluster. With no `cluster`, that is this machine's own."""

    id: str
    cluster: str | None = None

    @property
    def cluster_options(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []

    @property
    def cancel_command(self) -> list[str]:
        return ["scancel", *self.cluster_options, self.id]


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What a job asks for. With no `cores` it takes whole nodes."""

    nodes: int | str
    cores: int | None
    time: str | None
    options: Sequence[str]

    def directives(self, name: str) -> list[list[str]]:
        """Give the words of each option, for a job of this name."""
        if not re.fullmatch(r"[1-9]\d*(-[1-9]\d*)?", str(self.nodes)):
            raise InputError(f'nodes is "{self.nodes}", but must be a number, or a range: 2-4.')
        if self.cores is not None and self.cores < 1:
            raise InputError(f"cores is {self.cores}, but must be at least 1.")
        if self.time is not None and not _TIME.fullmatch(self.time):
            raise InputError(
                f'time is "{self.time}". Write it as Slurm does: 90 (minutes), 12:00:00 or 2-00.'
            )
        options = [
            f"--nodes={self.nodes}",
            "--ntasks-per-node=1",
            f"--cpus-per-task={self.cores}" if self.cores else "--exclusive",
            *([f"--time={self.time}"] if self.time else []),
        ]
        # Each default gives way to these options and variables of the user's.
        defaults = {
            f"--job-name={name}": r"--job-name|-J|SBATCH_JOB_NAME$",
            "--threads-per-core=1": (
                r"--hint|--threads-per-core|--extra-node-info|-B"
                r"|(SBATCH_THREADS_PER_CORE|SBATCH_HINT|SLURM_HINT)$"
            ),
        }
        if not self.cores:
            defaults["--mem=0"] = r"--mem(?!-bind)|SBATCH_MEM_PER_"
        users_options = list(map(_option_words, self.options))
        stated = [*os.environ, *(word for words in users_options for word in words)]
        options += [
            option
            for option, replacements in defaults.items()
            if not any(re.match(replacements, word) for word in stated)
        ]
        return [*([option] for option in options), *users_options]


def _option_words(option: str) -> list[str]:
    try:
        words = shlex.split(option)
    except ValueError as error:
        raise InputError(f"The sbatch option {option!r} cannot be read: {error}.") from error
    if not words or not words[0].startswith("-"):
        raise InputError(f"{option!r} is not an option of sbatch, such as --partition=long.")
    if refused := next(filter(_REFUSED.match, words), None):
        raise InputError(f"A study's job cannot have the sbatch option {refused}.")
    return words


def job_script(name: str, resources: Resources, log: Path, command: Sequence[str]) -> str:
    """Write a script that runs the command in the working folder. Later directives win."""
    directives = [
        [f"--output={str(log).replace('%', '%%')}"],
        *(["--open-mode=append"], ["--requeue"], ["--no-kill"]),
        *resources.directives(name),
    ]
    lines = [f"#SBATCH {' '.join(map(_quoted, words))}" for words in directives]
    start = [f"cd {shlex.quote(str(Path.cwd()))} || exit", f"exec {shlex.join(command)}"]
    return "\n".join(["#!/bin/sh", *lines, *start, ""])


def _quoted(word: str) -> str:
    """Quote a word for a directive, which sbatch does not read quite as a shell would."""
    if not word.isprintable():
        raise InputError(f"A job's option cannot hold a control character: {word!r}.")
    escaped = re.sub(r"""(["'\\#])""", r"\\\1", word)
    return f'"{escaped}"' if " " in word or not word else escaped


def _script_options(script: Path) -> list[str]:
    """Read the directives back as words of a command line, which undoes `_quoted`."""
    directives = re.findall(r"(?m)^#SBATCH (.*)", script.read_text())
    words = re.findall(r'"(?:\\.|[^"])*"|\S+', "\n".join(directives))
    return [re.sub(r'\\(.)|"', r"\1", word) for word in words]


def submit_script(script: Path, variables: Mapping[str, str], options: Sequence[str] = ()) -> Job:
    """Submit a job that inherits this environment and `variables`, with further `options`.

    A variable overrules a directive but not the command line, so the directives are repeated there.
    """
    output = _ask(
        *("sbatch", "--parsable", *_script_options(script), *options, "--export=ALL", str(script)),
        environment=command_environment(_JOB_DEFAULTS) | dict(variables),
    )
    number, _, cluster = output.splitlines()[-1].partition(";")
    return Job(number, cluster or None)


def requeue(job: Job) -> None:
    _ask("scontrol", *job.cluster_options, "requeue", job.id)


def cancel(job: Job) -> None:
    _ask(*job.cancel_command)


def withdraw(job: Job) -> None:
    """Cancel the job unless it has started."""
    _ask("scancel", *job.cluster_options, "--state=PENDING", job.id)


def can_requeue(job: Job) -> bool:
    """A site may switch requeueing off, whatever the job asks for."""
    return _query(job, "--Format=Requeue") != "0"


def has_lost(job: Job, node: str) -> bool:
    """Say whether the job is running on without this node, which Slurm has found to be down."""
    state, _, nodes = _query(job, "--format=%T %N").partition(" ")
    return state == "RUNNING" and node not in node_names(nodes)


def queued_state(job: Job, script: Path) -> str | None:
    """Return "pending" or "running", or None if the job has ended or its id is another's."""
    try:
        output = _query(job, "--format=%T %o")
    except InputError as error:
        if "Invalid job id" in str(error):
            return None
        raise
    state, _, command = output.partition(" ")
    if Path(command).parts[-2:] != script.parts[-2:] or state not in (*_WAITING, *_AT_WORK):
        return None
    return "pending" if state in _WAITING else "running"


def seconds_left(job: Job) -> float:
    text = _query(job, "--format=%L")
    if not _TIME.fullmatch(text):
        return 0.0 if text == "INVALID" else float("inf")
    parts = reversed(re.split("[-:]", text))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _query(job: Job, fields: str) -> str:
    output = _ask("squeue", *job.cluster_options, "--noheader", "--all", f"--jobs={job.id}", fields)
    # A line with the cluster's name may come first.
    return output.rpartition("\n")[2]


def current_job() -> Job:
    """Give the job that this process is a part of. Its nodes belong to its cluster."""
    return Job(os.environ["SLURM_JOB_ID"])


def allocated_cores() -> dict[str, int]:
    """Count the physical cores on each node of the job that this process is a part of.

    If the job has asked for several threads of each core, count those threads.
    """
    if "SLURM_JOB_CPUS_PER_NODE" not in os.environ:
        raise InputError(
            "The address slurm is for use inside a job of Slurm. `rosterlab submit --slurm` "
            "starts one."
        )
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_JOB_CPUS_PER_NODE"])
    counts = [int(cpus) for cpus, times in groups for _ in range(int(times or 1))]
    cpus = dict(zip(node_names(os.environ["SLURM_JOB_NODELIST"]), counts, strict=True))
    # Slurm counts the threads that the job asked for, and all threads if it did not say.
    hints = os.environ.get("SLURM_HINT", "").split(",")
    if "SLURM_THREADS_PER_CORE" in os.environ or "multithread" in hints:
        return cpus
    return {node: math.ceil(count / _cpus_per_core(node)) for node, count in cpus.items()}


def _cpus_per_core(node: str) -> int:
    """This is not always ThreadsPerCore: a site may count a core of two threads as one CPU."""
    facts = dict(re.findall(r"(\w+)=(\d+)", _ask("scontrol", "show", "node", node)))
    return max(int(facts["CPUTot"]) // (int(facts["Sockets"]) * int(facts["CoresPerSocket"])), 1)


def node_names(node_list: str) -> list[str]:
    """Expand a list such as `n[1-3]`."""
    return _ask("scontrol", "show", "hostnames", node_list).split()


def node_address(node: str) -> str:
    address = re.search(r"NodeAddr=(\S+)", _ask("scontrol", "show", "node", node))
    return address[1] if address else node


def command_environment(*kept: str) -> dict[str, str]:
    """Give this environment without Slurm's variables, except those that match a `kept` pattern."""
    wanted = re.compile("|".join([_CONNECTION_VARIABLES, *kept]))
    return {
        name: value
        for name, value in os.environ.items()
        if wanted.fullmatch(name) or not _SLURM_VARIABLES.match(name)
    }


def _ask(*command: str, environment: Mapping[str, str] | None = None) -> str:
    variables = environment or command_environment()
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=variables, timeout=120)
    except FileNotFoundError:
        raise InputError(f"{command[0]} is not found. Use a login node of the cluster.") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} does not answer.") from None
    if done.returncode:
        raise InputError(f"Slurm refuses: {(done.stderr or done.stdout).strip()[-600:]}")
    return done.stdout.strip()
