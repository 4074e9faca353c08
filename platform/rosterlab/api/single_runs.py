"""Looking at one stored run: its output, and doing it again."""

import json
import math
import sys
from dataclasses import dataclass
from typing import Any

from rosterlab.contract import Params
from rosterlab.contract.measure import Outcome, Status
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.running.replay import find_run, reopen_run


@dataclass(frozen=True, kw_only=True)
class RunLog:
    """One run, with what it has printed. As text, it is what `rosterlab logs` shows.

    Attributes
    ----------
    run_key, solver, instance, params, seed
        What was run.
    status, objective, feasible, seconds, metrics
        What came of it. The status is ok, failed or timeout.
    error : str or None
        Why it failed, with the whole traceback of an exception.
    stdout, stderr : str or None
        The last 64 KiB of each stream, or None if the run's output was not kept.
    """

    run_key: str
    solver: str
    instance: str
    params: Params
    seed: int
    status: str
    objective: float | None
    feasible: bool
    seconds: float
    metrics: dict[str, float]
    error: str | None
    stdout: str | None
    stderr: str | None

    def __str__(self) -> str:
        lines = [
            f"Run {self.run_key}: {self.solver} on {self.instance}, seed {self.seed}",
            f"Parameters: {json.dumps(self.params, ensure_ascii=False)}",
            f"Result: {_result_of(self)}, after {self.seconds:.3g} s",
        ]
        if self.metrics:
            lines.append(f"Metrics: {', '.join(f'{k} {v:.10g}' for k, v in self.metrics.items())}")
        if self.stdout is None:
            lines.append(
                "Its output was not kept. `rosterlab replay` shows it, and `rosterlab run "
                "--keep-output` keeps that of all new runs."
            )
        for title, text in (
            ("stdout", self.stdout),
            ("stderr", self.stderr),
            ("error", self.error),
        ):
            if text is not None:
                lines += [f"\n--- {title} ---", text.rstrip("\n") or "(nothing)"]
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True)
class Replay:
    """A run that was done again.

    Attributes
    ----------
    stored, replayed : RunLog
        The run in the ledger, and the new one.
    is_same : bool
        Whether both have the same objective and feasibility, or have failed in the same way.
    verdict : str
        The same in words, with what has changed since, if anything has.
    command : str or None
        For an executable, the line that does the run in a shell.
    """

    stored: RunLog
    replayed: RunLog
    is_same: bool
    verdict: str
    command: str | None

    def __repr__(self) -> str:
        return self.verdict


def logs(run: str, *, workspace: PathLike | None = None) -> RunLog:
    """Give a stored run's own output, and its error with the whole traceback.

    Parameters
    ----------
    run
        A run key, or its first characters, as `runs` lists it.
    workspace
        The folder that holds the run. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    RunLog
        The run. Its output is kept if it has failed, or if its study ran with `keep_output`.

    Raises
    ------
    InputError
        If no run has such a key, or several have.
    """
    return _as_log(find_run(Workspace.at(workspace), str(run)))


def replay(run: str, *, pdb: bool = False, workspace: PathLike | None = None) -> Replay:
    """Do a stored run again with its output showing, and compare the results. Nothing is stored.

    A study file's solver runs as its code is now, so a fix can be tried. A function runs as it
    was when its study started.

    Parameters
    ----------
    run
        A run key, or its first characters, as `runs` lists it.
    pdb
        Whether to run it in this process, in Python's debugger. That stops at the exception of a
        run that has raised one, and otherwise at the solver's first line. An executable has none.
    workspace
        The folder that holds the run. By default `ROSTERLAB_WORKSPACE`.

    Returns
    -------
    Replay
        Both runs, and whether they agree.

    Raises
    ------
    InputError
        If no run has such a key, or its study's solver or instance cannot be found any more.
    """
    home = Workspace.at(workspace)
    row = find_run(home, str(run))
    stored, reopened = _as_log(row), reopen_run(home, row)
    command = reopened.command_line()
    if command:
        print(f"To run it in a shell: {command}", file=sys.stderr, flush=True)
    if pdb and not command:
        outcome = reopened.debug(stops_at_start="\nTraceback" not in (stored.error or ""))
    else:
        outcome = reopened.run()
        if outcome.error:
            print(outcome.error.rstrip(), file=sys.stderr, flush=True)

    replayed = _as_log(row | _as_row(outcome))
    is_same = _agree(stored, replayed)
    verdict = f"The replay got the stored result: {_result_of(stored)}."
    if not is_same:
        verdict = (
            f"The replay did not get the stored result. Stored: {_result_of(stored)}. "
            f"Now: {_result_of(replayed)}."
        )
        if reopened.task.budget.seconds and not reopened.changes:
            verdict += " Its budget counts seconds, so it depends on the machine's speed."
    if reopened.changes:
        verdict += f" Since it was stored, {reopened.changes}."
    return Replay(
        stored=stored, replayed=replayed, is_same=is_same, verdict=verdict, command=command
    )


def _as_row(outcome: Outcome) -> dict[str, Any]:
    return vars(outcome) | {"status": str(outcome.status), "metrics": json.dumps(outcome.metrics)}


def _as_log(row: dict[str, Any]) -> RunLog:
    names = ("run_key", "solver", "seed", "status", "objective", "feasible", "seconds")
    return RunLog(
        **{name: row[name] for name in (*names, "error", "stdout", "stderr")},
        instance=row["instance_name"],
        params=json.loads(row["params"]),
        metrics=json.loads(row["metrics"] or "{}"),
    )


def _result_of(run: RunLog) -> str:
    if run.status != Status.OK:
        return f"{run.status} ({_first_line(run).rstrip('.')})"
    if run.objective is None:
        return "no solution"
    return f"objective {run.objective:.12g}, {'feasible' if run.feasible else 'infeasible'}"


def _first_line(run: RunLog) -> str:
    return (run.error or "").partition("\n")[0][:200]


def _agree(one: RunLog, other: RunLog) -> bool:
    """Two errors agree in their kind, since the rest may name a time or an address."""
    kinds = {(run.status, run.feasible, _first_line(run).partition(":")[0]) for run in (one, other)}
    if one.objective is None or other.objective is None:
        return len(kinds) == 1 and one.objective == other.objective
    return len(kinds) == 1 and math.isclose(one.objective, other.objective, rel_tol=1e-12)
