"""What a study, an incumbent, a trial and a run look like in MLflow."""

import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from json import dumps, loads
from typing import Any

from rosterlab.analysis.gaps import gap
from rosterlab.contract.measure import as_metrics
from rosterlab.records.ledger import cpu_in
from rosterlab.records.revision import BENCHMARK, InstanceFacts, Revision
from rosterlab.records.study_folder import TUNING

#: The ledger's columns that `solver_run` needs.
RUN_COLUMNS = (
    *("solver", "params", "seed", "budget", "status", "objective", "feasible", "bound", "seconds"),
    *("prepare_seconds", "iterations", "trace_iterations", "trace_objective", "error", "host"),
    *("versions", "finished", "metrics"),
)
#: For each kind of MLflow run, the tag that identifies it within its experiment.
KEY_TAGS = {
    "run": "run_key",
    "trial": "trial_key",
    "incumbent": "incumbent_key",
    "study": "study_key",
}
_TRAJECTORY = {"gain": "estimated_gain", "trial": "incumbent_trial", "cpu_seconds": "cpu_seconds"}
_LEDGER_METRICS = ("objective", "feasible", "seconds", "prepare_seconds", "iterations", "bound")
_BUILT_IN_METRICS = (*_LEDGER_METRICS, "gap", "best_so_far")
_CURVE_POINTS, _SHORT_NAME = 24, 12
_LONGEST_NAME, _LONGEST_VALUE = 240, 5000


@dataclass(frozen=True, kw_only=True)
class MlflowRun:
    """One MLflow run. Times are in milliseconds, and a metric is (name, value, step)."""

    name: str
    start: int
    end: int
    tags: dict[str, str]
    params: dict[str, str] = field(default_factory=dict)
    metrics: list[tuple[str, float, int]] = field(default_factory=list)
    status: str = "FINISHED"

    @property
    def key(self) -> str:
        return self.tags[KEY_TAGS[self.tags["kind"]]]


def safe_key(name: str) -> str:
    """Escape the characters that MLflow refuses in the name of a metric or a parameter."""
    return re.sub(r"[^\w. -]|^\.|\.(?=\.)", lambda odd: f"_{ord(odd[0]):x}_", name)[:_LONGEST_NAME]


def metric_keys(names: Iterable[str]) -> dict[str, str]:
    """Give each of a run's metrics a key that MLflow accepts, and that no other metric has."""
    wanted = {name: _metric_key(name) for name in names}
    keys, taken = {}, set()
    # A name that needs no change keeps its key, so those come first.
    for name in sorted(wanted, key=lambda name: (wanted[name] != name, name)):
        key = wanted[name]
        while _as_compared(key) in taken:
            key = _with_checksum(key, name)
        keys[name] = key
        taken.add(_as_compared(key))
    return keys


def _metric_key(name: str) -> str:
    if _as_compared(name) in _BUILT_IN_METRICS:
        return f"metric.{name.rstrip()}"
    parts = name.split("/")
    key = "/".join(map(safe_key, parts)) if all(parts) else safe_key(name)
    return key if 0 < len(key) < _LONGEST_NAME else _with_checksum(key, name)


def _with_checksum(key: str, name: str) -> str:
    return f"{key[: _LONGEST_NAME - 9]}_{zlib.crc32(ascii((key, name)).encode()):08x}"


def _as_compared(key: str) -> str:
    """MySQL and SQL Server ignore the letter case of a key, and the blanks at its end."""
    return key.casefold().rstrip(" ")


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    def text(value: Any) -> str:
        return value if isinstance(value, str) else dumps(value)

    return {safe_key(k): text(v)[:_LONGEST_VALUE] for k, v in values.items() if v is not None}


def short_names(instances: Sequence[str]) -> dict[str, str]:
    """Drop the instances' common prefix, since MLflow's tables cut long names off at the end."""
    start = os.path.commonprefix([name[:-1] for name in instances])  # noqa: RUF071
    folder = len(start[: start.rfind("/") + 1])
    if max(map(len, instances)) - folder <= _SHORT_NAME or len(instances) == 1:
        return {name: name[folder:] for name in instances}
    cut = max(len(start.rstrip("0123456789")), folder)
    ellipsis = "…" if cut > folder else ""
    return {name: ellipsis + name[cut:] for name in instances}


def solver_run(row: Mapping[str, Any], instance: InstanceFacts, short_name: str) -> MlflowRun:
    objective, best = row["objective"], instance.best_known
    reported = as_metrics(loads(row["metrics"] or "{}"))
    keys = metric_keys(reported)
    figures = {name: row[name] for name in _LEDGER_METRICS}
    figures |= {keys[name]: value for name, value in reported.items()}
    if row["feasible"] and best is not None:
        figures["gap"] = gap(objective, best)
    metrics = [(name, float(value), 0) for name, value in figures.items() if value is not None]
    if row["phase"] == BENCHMARK:
        curve = list(
            dict(zip(row["trace_iterations"], row["trace_objective"], strict=True)).items()
        )
        curve = curve[:-1][:: len(curve) // _CURVE_POINTS + 1] + curve[-1:]
        if curve and row["iterations"] > curve[-1][0]:
            curve.append((row["iterations"], objective))
        metrics += [("best_so_far", value, step) for step, value in curve]
        name = f"{short_name}, seed {row['seed']}: {row['entry']}"
    else:
        name = f"trial {row['trial']} on {short_name}: {row['entry']}"

    end = int(row["finished"].timestamp() * 1000)
    tags = {name: row[name] for name in ("run_key", "phase", "entry", "trial", "host", "error")}
    tags["cpu"] = cpu_in(row["versions"])
    tags["renamed_metrics"] = {key: name for name, key in keys.items() if key != name} or None
    facts = {
        "solver": row["solver"],
        "instance": instance.id,
        "seed": row["seed"],
        "budget": row["budget"],
    }
    params = {f"solver.{k}" if k in facts else k: v for k, v in loads(row["params"]).items()}
    return MlflowRun(
        name=name[:_LONGEST_NAME],
        start=end - int(1000 * row["seconds"]),
        end=end,
        tags=_texts({"kind": "run", **tags}),
        params=_texts(facts | params),
        metrics=metrics,
        status={"ok": "FINISHED", "timeout": "KILLED"}.get(row["status"], "FAILED"),
    )


def trial_runs(revision: Revision) -> Iterator[MlflowRun]:
    for entry, tuning in revision.read_json(TUNING).items():
        for trial in tuning["trials"]:
            yield trial_run(trial | {"entry": entry, "finished": tuning["finished"]})


def trial_run(trial: Mapping[str, Any]) -> MlflowRun:
    entry, number, when = trial["entry"], trial["number"], int(trial["finished"] * 1000)
    tags = {"kind": "trial", "trial_key": f"{entry}/{number}", "entry": entry, "trial": number}
    return MlflowRun(
        name=f"trial {number} ({trial['role']}): {entry}"[:_LONGEST_NAME],
        start=when,
        end=when,
        tags=_texts(tags | {"role": trial["role"]}),
        params=_texts(trial["params"]),
        metrics=[(name, float(trial[name]), 0) for name in ("score", "step", "runs")],
    )


def incumbent_run(entry: str, tuning: Mapping[str, Any], when: int) -> MlflowRun:
    """Describe an incumbent. Its values are tags, since MLflow's parameters cannot change."""
    tags = {"kind": "incumbent", "incumbent_key": f"incumbent of {entry}", "entry": entry}
    tags |= {name: tuning[name] for name in ("trial", "trials", "confirmed", "ended_by")}
    tags |= {"incumbent": dumps(tuning["incumbent"], ensure_ascii=False)}
    return MlflowRun(
        name=f"{entry}: incumbent"[:_LONGEST_NAME],
        start=when,
        end=when,
        tags=_texts(tags),
        metrics=[
            (metric, float(step[name]), step["runs"])
            for step in tuning["trajectory"]
            for name, metric in _TRAJECTORY.items()
        ],
    )


def study_run(
    revision: Revision, best: Mapping[str, Any], board: list[dict[str, str]], now: int
) -> MlflowRun:
    manifest = revision.manifest
    facts = {"family": manifest.family, "seeds": manifest.seeds, "revision": revision.number}
    tuned = {f"{entry}.{name}": v for entry, params in best.items() for name, v in params.items()}
    return MlflowRun(
        name=f"study {manifest.name}",
        # The UI lists the newest runs first, and the study belongs at the top.
        start=now,
        end=now,
        tags=_texts(
            {"kind": "study", "study_key": "study", "leader": board[0]["entry"] if board else None}
        ),
        params=_texts(facts | tuned),
        metrics=[
            (safe_key(f"{row['entry'][:150]}.{name}"), float(row[name]), 0)
            for row in board
            for name in ("mean_rank", "mean_gap", "feasible_rate", "mean_seconds")
            if row[name]
        ],
    )
