"""Other people's results, which a leaderboard shows below its entries but does not test."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from rosterlab.analysis.gaps import gap
from rosterlab.analysis.scores import Scores
from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.io.table import read_table
from rosterlab.records.revision import PublishedResult
from rosterlab.result_tables.published import published_tables
from rosterlab.storage.workspace import expanded


def read_published(
    name: str | None, beside: Path, test: Sequence[Instance]
) -> list[PublishedResult]:
    """Read the rows of a bundled table or a file that name a test instance."""
    if name is None:
        return []
    path = published_tables().get(name) or beside / expanded(name)
    table = read_table(path, columns=["instance", "method", "objective"])
    ids = {key: instance.id for instance in test for key in (instance.name, instance.id)}
    optional = ("seconds", "remark")
    times, remarks = (table.texts(n) if table.has(n) else [""] * len(table.rows) for n in optional)
    results: dict[tuple[str, str], PublishedResult] = {}
    rows = zip(*map(table.texts, ("instance", "method", "objective")), strict=True)
    for row, (instance, method, value) in enumerate(rows):
        if instance not in ids or not value:
            continue
        if (method, ids[instance]) in results:
            raise table.error(row, f"{method} has a second result on {instance}.")
        results[method, ids[instance]] = PublishedResult(
            instance=ids[instance],
            method=method,
            objective=table.number(row, "objective", value),
            seconds=table.number(row, "seconds", times[row]) if times[row] else None,
            remark=remarks[row],
        )
    if not results and name not in published_tables():
        raise InputError(f"{path} has no result on any of the test instances.")
    return list(results.values())


def with_published(
    table: pd.DataFrame, results: Sequence[PublishedResult], scores: Scores
) -> pd.DataFrame:
    """Add a row for each published method to a leaderboard, overall or by instance."""
    known = pd.Series(scores.reference, scores.instances)
    known = known if "instance" in table else known[scores.complete]
    rows = pd.DataFrame([result.model_dump() for result in results if result.instance in known])
    if rows.empty:
        return table
    rows = rows.assign(
        entry=rows["method"] + " (published)",
        best_known=rows["instance"].map(known),
        mean_seconds=rows["seconds"].astype(float),
    )
    rows["mean_gap"] = gap(rows["objective"], rows["best_known"])
    if "instance" in table:
        rows = rows.rename(columns={"objective": "mean"}).filter(list(table))
    else:
        rows = rows.groupby("entry", sort=False, as_index=False).agg(
            mean_gap=("mean_gap", "mean"),
            mean_objective=("objective", "mean"),
            mean_seconds=("mean_seconds", "mean"),
            instances=("instance", "size"),
        )
        rows["entry"] = [
            f"{entry} on {count} of {len(known)}" if count < len(known) else entry
            for entry, count in zip(rows["entry"], rows["instances"], strict=True)
        ]
        rows = rows.sort_values("mean_gap", kind="stable")
    nullable = {name: "Int64" for name, kind in table.dtypes.items() if kind == "int64"}
    nullable |= {name: "boolean" for name, kind in table.dtypes.items() if kind == "bool"}
    marked = rows.assign(published=True, verified=False, family=table["family"].iloc[0])
    joined = pd.concat([table.assign(published=False), marked], ignore_index=True).astype(nullable)
    if "instance" not in table:
        return joined
    order = {name: at for at, name in enumerate(scores.instances)}
    return joined.sort_values(
        "instance", key=lambda n: n.map(order), kind="stable", ignore_index=True
    )


def published_notes(results: Sequence[PublishedResult]) -> list[str]:
    if not results:
        return []
    methods: dict[str, dict[str, None]] = {}
    for result in results:
        methods.setdefault(result.remark, {})[result.method] = None
    return [
        "Published rows are their authors' figures and time limits, on other machines. rosterlab "
        "did not run them, and neither ranks nor tests them.",
        *(f"{', '.join(names)}: {remark}" for remark, names in methods.items() if remark),
    ]
