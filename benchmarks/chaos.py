"""Run studies on separate test hosts under random faults, and compare with undisturbed ones.

An irace scenario, a Python function and a plug-in take turns, each time in a new workspace, until
all the faults are made. A command that stops with an error message is given again. This needs what
local_hosts.py needs.
"""

import argparse
import contextlib
import json
import random
import shutil
import signal
import sqlite3
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psutil

from local_hosts import HOME, JOBS_ADDRESS, RAY_ADDRESS, SCRATCH, SITE, Host, local_hosts
from verifying import numbers, write_scenario

TUNING_RUNS, WIDTH, RUN_SECONDS, RUN_LIMIT = 200, 16, 0.2, 4
LONGEST_CALM, LONGEST_STALL = 6.0, 180.0
#: True costs are between 100 and 200. A wrong build multiplies them by this.
WRONG = 1000
FOLDER, SOLVER_PATH, BROKEN = f"{HOME}/chaos", "/opt/bin/solver", "/opt/broken"

# The executable and the package both need the scratch disk, and both crash if x is above 8.
SOLVER = f"""\
#!/bin/sh -e
[ ! -e {BROKEN} ] || {{ echo "libsolver.so: cannot open shared object file" >&2; exit 127; }}
sleep {RUN_SECONDS}
cost=$(mktemp)
trap 'rm "$cost"' EXIT
awk -v seed="$2" -v x="$4" -v y="$6" 'x > 8 {{ exit 3 }}
  {{ print FACTOR * ($1 + (x - 3) ^ 2 + (y + 1) ^ 2 + (seed % 97) / 97) }}' "$1" >"$cost"
cat "$cost"
"""
PACKAGE = f"""\
import os, tempfile, time

def cost(base, params, seed):
    if os.path.exists("{BROKEN}"):
        raise RuntimeError("The licence has expired.")
    time.sleep({RUN_SECONDS})
    with tempfile.TemporaryFile() as log:
        log.write(b"solving")
    if params["x"] > 8:
        raise OverflowError("x is too large.")
    return FACTOR * (base + (params["x"] - 3) ** 2 + (params["y"] + 1) ** 2 + seed % 97 / 97)
"""
RUNNER = f"""\
#!/bin/sh
seed=$3 instance=$4
shift 4
exec {SOLVER_PATH} "$instance" "$seed" "$@"
"""
SPACE = 'Real("x", low=0, high=10, default=7), Real("y", low=-5, high=5, default=3)'
FUNCTION = f"""\
import sys
from pathlib import Path

import chaoslib
import rosterlab
from rosterlab.contract.errors import InputError, StudyError
from rosterlab.contract import Real

def chaos(params, instance, seed):
    return chaoslib.cost(int(Path(instance).read_text()), params, seed)

train, test = (sorted(map(str, Path("{FOLDER}", role).iterdir())) for role in ("train", "test"))
try:
    rosterlab.tune(
        chaos, [{SPACE}], train, test, runs={TUNING_RUNS}, seeds=3, width={WIDTH},
        timeout_seconds={RUN_LIMIT}, address="{RAY_ADDRESS}",
    )
except (InputError, StudyError) as error:
    sys.exit(f"Error: {{error}}")
"""
PLUGIN = f"""\
import chaoslib
from rosterlab.contract import Evaluation, Real, TextFamily, as_solver

class Bowl(TextFamily):
    def parse(self, text):
        return int(text)

    def evaluate(self, base, solution):
        return Evaluation(solution[0])

@as_solver({SPACE})
def descend(base, params, seed, budget):
    return [chaoslib.cost(base, params, seed)]
"""
STUDY_FILE = f"""\
family = "bowl:Bowl"
instances = {{ train = "chaos/train/*", test = "chaos/test/*" }}
budget = {{ iterations = 1 }}
tuning = {{ runs = {TUNING_RUNS} }}
benchmark = {{ seeds = 3 }}
limits = {{ timeout_seconds = {RUN_LIMIT} }}
solvers = [{{ name = "bowl:descend", tune = true }}]
"""
FILES = {"scenario": "chaos/scenario.txt", "plug-in": "chaos.toml"}
#: The kind of solver in each study, and whether the study is submitted as a job.
TURNS = [
    *(("scenario", False), ("function", False), ("plug-in", False)),
    *(("scenario", True), ("function", False), ("plug-in", True)),
]


def write_program(path: Path, text: str) -> None:
    """Replace the file in one step, as a linker does."""
    draft = path.with_suffix(".draft")
    draft.parent.mkdir(exist_ok=True)
    draft.write_text(text)
    draft.chmod(0o755)
    draft.replace(path)


def install_solver(host: Host, factor: int) -> None:
    write_program(host.path(SOLVER_PATH), SOLVER.replace("FACTOR", str(factor)))


def install_package(host: Host, factor: int) -> None:
    """Remove the old version and then add the new one, as pip does."""
    site = host.path(SITE)
    for folder in sorted(site.glob("chaoslib*")):
        shutil.rmtree(folder, ignore_errors=True)
    (record := site / f"chaoslib-{factor}.0.dist-info").mkdir()
    metadata = f"Metadata-Version: 2.1\nName: chaoslib\nVersion: {factor}.0\n"
    (record / "METADATA").write_text(metadata)
    (record / "RECORD").write_text(f"chaoslib/__init__.py,,\n{record.name}/METADATA,,\n")
    write_program(site / "chaoslib/__init__.py", PACKAGE.replace("FACTOR", str(factor)))


def install_all(host: Host) -> None:
    install_solver(host, 1)
    install_package(host, 1)
    scenario = write_scenario(host.path(FOLDER), TUNING_RUNS)
    scenario.write_text(f"{scenario.read_text()}targetRunnerTimeout = {RUN_LIMIT}\n")
    write_program(scenario.with_name("target-runner"), RUNNER)
    if host.name == "head":
        for name, text in {
            "tune.py": FUNCTION,
            "bowl.py": PLUGIN,
            "chaos.toml": STUDY_FILE,
        }.items():
            host.path(f"{HOME}/{name}").write_text(text)


class Study:
    """One study in a new workspace on the head, and the command that drives it."""

    def __init__(self, hosts: list[Host], name: str, kind: str, submitted: bool) -> None:
        self.hosts, self.head, self.name = hosts, hosts[0], name
        self.kind, self.submitted = kind, submitted
        self.install = install_solver if kind == "scenario" else install_package
        self.workspace = self.head.path(f"{HOME}/{name}")
        #: Where the runs are stored as they finish.
        self.ledger = self.workspace.with_name(f"{name}-job" if submitted else name) / "runs"
        self.log = self.workspace.with_suffix(".log")
        self.error_exits = 0
        self.start()

    def command(self) -> str:
        if self.kind == "function":
            return "exec python tune.py"
        file, rosterlab = FILES[self.kind], "python -m rosterlab"
        if not self.submitted:
            return f"exec {rosterlab} run {file} --width {WIDTH} --address {RAY_ADDRESS}"
        return (
            f"{rosterlab} submit {file} --width {WIDTH} --address {JOBS_ADDRESS} "
            f"--remote-workspace {self.name}-job; "
            f"{rosterlab} fetch {file} --address {JOBS_ADDRESS} --wait"
        )

    def start(self) -> None:
        self.started, self.killed = time.time(), False
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            command = f"export ROSTERLAB_WORKSPACE={HOME}/{self.name}; {self.command()}"
            self.process = self.head.start(command, stdout=log, stderr=subprocess.STDOUT)

    def last_stored(self) -> float:
        """When the ledger last changed."""
        return self.ledger.stat().st_mtime if self.ledger.exists() else 0.0

    def has_finished(self, *, may_restart: bool) -> bool:
        """Give the command again if it was killed, or has stopped with a proper message."""
        status = self.process.poll()
        if status is None or (status and not may_restart):
            return False
        output = "\n" + self.log.read_bytes()[self._log_start :].decode(errors="replace")
        assert "\nTraceback" not in output, "The command printed a traceback."
        if status and not self.killed:
            assert status in (1, 2) and "\nError: " in output, f"Status {status}, and no message."
            self.error_exits += 1
        if status:
            self.start()
        return status == 0


#: A fault does its harm, yields how many seconds that lasts, and undoes it. If it finds nothing to
#: harm, it yields nothing.
Harm = Iterator[float]


def kill_one(processes: list[psutil.Process], chance: random.Random) -> Harm:
    try:
        chance.choice(processes).kill()
    except (IndexError, psutil.NoSuchProcess):
        return
    yield 0


def driver_killed(study: Study, host: Host, chance: random.Random) -> Harm:
    if study.submitted:
        drivers = study.head.daemons(f".job run ~/{study.name}-job")
        yield from kill_one(drivers[-1:], chance)
    elif study.process.poll() is None:
        for seconds in kill_one(psutil.Process(study.process.pid).children(), chance):
            study.killed = True
            yield seconds


def worker_killed(study: Study, host: Host, chance: random.Random) -> Harm:
    yield from kill_one(host.daemons("ray::Worker"), chance)


def solver_killed(study: Study, host: Host, chance: random.Random) -> Harm:
    words = SOLVER_PATH if study.kind == "scenario" else "rosterlab.execution.sandbox"
    yield from kill_one(host.daemons(words), chance)


def node_killed(study: Study, host: Host, chance: random.Random) -> Harm:
    host.signal_daemons(signal.SIGKILL)
    yield chance.uniform(0, 4)
    host.start_ray()


def head_lost(study: Study, host: Host, chance: random.Random) -> Harm:
    study.head.signal_daemons(signal.SIGKILL)
    yield chance.uniform(2, 8)
    # The nodes of the old cluster cannot join the new one.
    for each in study.hosts:
        each.signal_daemons(signal.SIGKILL)
        each.start_ray()


def node_broken(study: Study, host: Host, chance: random.Random) -> Harm:
    host.path(BROKEN).touch()
    yield chance.uniform(1, 8)
    host.path(BROKEN).unlink()


def scratch_full(study: Study, host: Host, chance: random.Random) -> Harm:
    # A run that ends frees its own files, so ask for more than the disk has several times.
    host.run(f"for _ in 1 2 3; do cat /dev/zero >>{SCRATCH}/filler || sleep 0.1; done")
    yield chance.uniform(1, 8)
    host.run(f"rm {SCRATCH}/filler")


def other_build(study: Study, host: Host, chance: random.Random) -> Harm:
    if study.kind == "scenario":
        install_solver(host, WRONG)
        yield chance.uniform(1, 8)
        install_solver(host, 1)


def other_version(study: Study, host: Host, chance: random.Random) -> Harm:
    if study.kind != "scenario":
        install_package(host, WRONG)
        # Only a process that starts afterwards imports the new version.
        next(solver_killed(study, host, chance), None)
        yield chance.uniform(3, 8)
        install_package(host, 1)


def stale_instance(study: Study, host: Host, chance: random.Random) -> Harm:
    if study.kind != "plug-in" and (files := sorted(host.path(FOLDER).glob("*/*.txt"))):
        contents = {file: file.read_text() for file in chance.sample(files, len(files) // 2)}
        for file in contents:
            file.write_text(f"{100 * WRONG}\n")
        yield chance.uniform(1, 8)
        for file, text in contents.items():
            file.write_text(text)


def rebuilt_everywhere(study: Study, host: Host, chance: random.Random) -> Harm:
    # A driver that has not yet read its files would rightly take the new build for the study's.
    if study.last_stored() > study.started:
        for each in study.hosts:
            study.install(each, WRONG)
        yield chance.uniform(1, 6)
        for each in study.hosts:
            study.install(each, 1)


def node_frozen(study: Study, host: Host, chance: random.Random) -> Harm:
    host.signal_daemons(signal.SIGSTOP)
    yield RUN_LIMIT + chance.uniform(1, 6)
    host.signal_daemons(signal.SIGCONT)


def node_cut_off(study: Study, host: Host, chance: random.Random) -> Harm:
    host.disconnect()
    yield chance.uniform(2, 20)
    host.connect()


Fault = Callable[[Study, Host, random.Random], Harm]
#: Some faults apply to few of the studies or moments, and the loss of the head is slow.
WEIGHTS: dict[Fault, float] = {
    **dict.fromkeys([driver_killed, worker_killed, solver_killed, node_killed], 1),
    **dict.fromkeys([node_broken, scratch_full, node_frozen, node_cut_off], 1),
    **dict.fromkeys([other_version, stale_instance, rebuilt_everywhere], 1.5),
    other_build: 3,
    head_lost: 0.4,
}


class Undoing(NamedTuple):
    due: float
    hosts: set[Host]
    harm: Harm


def hosts_held(fault: Fault, study: Study, host: Host) -> set[Host]:
    """A host has one lasting fault at a time. A process can be killed at any time."""
    if fault in (driver_killed, worker_killed, solver_killed):
        return set()
    return set(study.hosts) if fault in (head_lost, rebuilt_everywhere) else {host}


def disturb(study: Study, faults: list[Fault], most: int, chance: random.Random) -> Counter[str]:
    """See the study to its end under at most this many faults, and count them by kind."""
    counts: Counter[str] = Counter()
    lasting: list[Undoing] = []
    began, fault = time.time(), None
    next_fault = began + chance.uniform(0, LONGEST_CALM)
    while True:
        for undoing in [u for u in lasting if u.due <= time.time()]:
            next(undoing.harm, None)
            lasting.remove(undoing)
        held = {host for undoing in lasting for host in undoing.hosts}
        if study.has_finished(may_restart=study.head not in held):
            break
        stall = time.time() - max(began, study.last_stored())
        assert stall < LONGEST_STALL, f"No run was stored for {stall:.0f} s."
        # A study that is at a standstill gets the calm to recover in.
        if counts.total() < most and time.time() >= next_fault and stall < 5 * LONGEST_CALM:
            fault = fault or chance.choices(faults, [WEIGHTS[f] for f in faults])[0]
            host = chance.choice(study.hosts[1:])
            if not (hosts := hosts_held(fault, study, host)) & held:
                if (seconds := next(harm := fault(study, host, chance), None)) is not None:
                    counts[fault.__name__] += 1
                    lasting.append(Undoing(time.time() + seconds, hosts, harm))
                    next_fault = time.time() + chance.uniform(0, LONGEST_CALM)
                    with study.log.open("a") as log:
                        when = f"{time.time() - began:.1f} s"
                        print(f"[{when}: {fault.__name__}, {host.name}, {seconds:.1f} s]", file=log)
                fault = None
        time.sleep(0.1)
    for undoing in lasting:
        next(undoing.harm, None)
    return counts


def spoil_copies(workers: list[Host], chance: random.Random) -> None:
    """Leave one worker without the scenario's folder, and another with stale instances."""
    lacking, stale = chance.sample(workers, 2)
    shutil.rmtree(lacking.path(FOLDER))
    for file in stale.path(FOLDER).glob("*/*.txt"):
        file.write_text(f"{100 * WRONG}\n")


def statuses_in_mlflow(workspace: Path) -> list[tuple[str, str]]:
    """The key and status of each solver run there."""
    query = "SELECT value, status FROM runs JOIN tags USING (run_uuid) WHERE key = 'run_key'"
    with contextlib.closing(sqlite3.connect(workspace / "mlflow.db", timeout=60)) as database:
        return sorted(database.execute(query))


def check(study: Study, reference: Study) -> int:
    """Compare a finished study with the undisturbed one. Returns the number of runs."""
    runs, best = numbers("chaos", study.workspace)
    true_runs, true_best = numbers("chaos", reference.workspace)
    truth = pd.DataFrame(true_runs).drop_duplicates("run_key").set_index("run_key")
    assert set(truth["status"]) == {"ok", "failed"}, "The reference must have some true failures."
    for ledger in {study.ledger, study.workspace / "runs"}:
        rows = pd.read_parquet(ledger, columns=["run_key", "host", "status", "objective", "error"])
        expected = truth.reindex(rows["run_key"]).reset_index()
        differs = (rows["status"] != expected["status"]) | (
            rows["objective"].fillna(0) != expected["objective"].fillna(0)
        )
        impossible = (rows["status"] == "timeout") | (rows["objective"] >= WRONG)
        wrong = rows[impossible | (differs & expected["status"].notna())]
        assert wrong.empty, f"Wrong rows in the ledger:\n{wrong.iloc[:, 1:].to_string(max_rows=20)}"
    pd.testing.assert_frame_equal(pd.DataFrame(runs), pd.DataFrame(true_runs), check_exact=True)
    assert best == true_best, f"The best configuration is {best}, not {true_best}."
    once = sorted(truth["status"].map({"ok": "FINISHED", "failed": "FAILED"}).items())
    assert statuses_in_mlflow(study.workspace) == once, "MLflow does not have each run once."
    return len(truth)


@contextlib.contextmanager
def showing_output(study: Study) -> Iterator[Study]:
    """On a failure or an interruption, print the output, in which the faults are noted."""
    try:
        yield study
    except BaseException:
        print(f"{study.name}, {study.kind}:\n{study.log.read_text(errors='replace')[-12000:]}")
        raise


def main(total: int, seed: int, faults: list[Fault], results: Path | None) -> None:
    done: list[dict[str, Any]] = []
    if results and results.exists():
        done = json.loads(results.read_text())
    counts = sum((Counter(study["faults"]) for study in done), Counter[str]())
    references: dict[str, Study] = {}
    with local_hosts() as hosts:
        while counts.total() < total:
            number = len(done) + 1
            kind, submitted = TURNS[len(done) % len(TURNS)]
            chance = random.Random(f"{seed}-{number}")
            for host in hosts:
                install_all(host)
            if kind not in references:
                references[kind] = Study(hosts, f"undisturbed-{kind}", kind, submitted=False)
                with showing_output(references[kind]) as reference:
                    disturb(reference, [], 0, random.Random())
                    assert not reference.error_exits, "The undisturbed study stopped."
                    check(reference, reference)
            if kind == "scenario" and stale_instance in faults:
                spoil_copies(hosts[1:], chance)
            began = time.time()
            with showing_output(Study(hosts, f"study-{number}", kind, submitted)) as study:
                made = disturb(study, faults, total - counts.total(), chance)
                runs = check(study, references[kind])
            counts += made
            figures = {"runs": runs, "error_exits": study.error_exits, "faults": dict(made)}
            figures["seconds"] = round(time.time() - began)
            done.append({"kind": kind, "submitted": submitted, "seed": seed, **figures})
            print(f"Study {number} equals the undisturbed one: {done[-1]}", flush=True)
            if results:
                results.with_suffix(".draft").write_text(json.dumps(done, indent=1))
                results.with_suffix(".draft").replace(results)
    for fault in faults:
        print(f"{counts[fault.__name__]:4} {fault.__name__}")
    exits = sum(study["error_exits"] for study in done)
    print(f"{counts.total()} faults in {len(done)} studies, and {exits} exits with a message.")


if __name__ == "__main__":
    by_name = {fault.__name__: fault for fault in WEIGHTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", "--kills", type=int, default=100, help="How many to make.")
    parser.add_argument("--seed", type=int, default=1, help="Seeds the choice of faults.")
    parser.add_argument("--only", nargs="+", choices=by_name, help="Make only these faults.")
    parser.add_argument("--results", type=Path, help="A JSON file to save to and resume from.")
    asked = parser.parse_args()
    main(asked.faults, asked.seed, [by_name[n] for n in asked.only or by_name], asked.results)
