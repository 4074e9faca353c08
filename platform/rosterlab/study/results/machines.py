"""What a reader should know of the machines: nodes that were set aside, and unequal speeds."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from rosterlab.analysis.scores import count_of
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import PROGRESS, Revision, join
from rosterlab.storage.workspace import Workspace
from rosterlab.study.results.timing import ranks_by_time

#: A node is much slower if it takes this many times as long as the others.
_MUCH_SLOWER = 1.5
_FEWEST_RUNS, _STANDARD_ERRORS = 3, 3.0
_MOST_NAMED = 5
_COLUMNS = ("host", "versions", "seconds", "iterations", "objective")
_FACTS = ("cpu", "probe_seconds", "shares_core")


def set_aside_notes(revision: Revision) -> list[str]:
    hosts: dict[str, list[str]] = {}
    for host, reason in revision.read_json(PROGRESS).get("set_aside", {}).items():
        lines = reason.splitlines()
        hosts.setdefault(" ".join(dict.fromkeys([lines[0], lines[-1]]))[:400], []).append(host)
    return [
        f"Set aside for a time, with no doubtful run stored: {_listed(names)}, since {reason}"
        for reason, names in hosts.items()
    ]


def speed_notes(
    workspace: Workspace, revisions: Sequence[Revision], *, all_timed: bool = False
) -> list[str]:
    """Warn if the runs whose results depend on time were not all done at the same speed."""
    runs = pd.concat([_timed_runs(workspace, revision, all_timed) for revision in revisions])
    if runs.empty:
        return []
    notes = list(_slow_nodes(runs))
    if len(models := runs["cpu"].value_counts()) > 1:
        listed = "; ".join(f"{count:,} on {model}" for model, count in models.items())
        notes.append(
            f"Timed runs were done on unlike processors, which favours some of them: {listed}."
        )
    if len(crowded := runs[runs["shares_core"].eq(True)]):
        notes.append(
            f"{count_of(len(crowded), 'timed run')} on {_listed(sorted(set(crowded['host'])))} "
            "shared a physical core with another run, which slows both down. Use at most one "
            "worker for each physical core: see --workers, or --num-cpus of `ray start`."
        )
    return notes


def _timed_runs(workspace: Workspace, revision: Revision, all_timed: bool) -> pd.DataFrame:
    manifest = revision.manifest
    timed = [
        entry.label
        for entry in manifest.entries
        if all_timed or "seconds" in entry.budget or entry.cost_is_time or ranks_by_time(manifest)
    ]
    if not timed:
        return pd.DataFrame()
    listing = revision.listing().filter(pc.field("entry").isin(timed)).drop_columns("run_key")
    rows = join(listing, Ledger(workspace.ledger), _COLUMNS)
    versions = rows["versions"].fill_null("{}").combine_chunks().dictionary_encode()
    facts = pd.DataFrame(map(json.loads, versions.dictionary.to_pylist()), columns=_FACTS)
    facts = facts.iloc[versions.indices.to_numpy()].reset_index(drop=True)
    runs = rows.drop_columns("versions").to_pandas(strings_to_categorical=True)
    return runs.join(facts).assign(study=str(revision.folder))


def _slow_nodes(runs: pd.DataFrame) -> Iterator[str]:
    """Name the slow nodes, judged by the pace of their runs and by each worker's timed probe."""
    if runs["host"].nunique() < 2:
        return
    runs = runs[runs["objective"].notna() & (runs["seconds"] > 0)].reset_index(drop=True)
    pace = np.log(runs["seconds"] / runs["iterations"].clip(lower=1))
    # Like is compared with like: an entry's runs on one instance, each host counting once.
    alike = [runs[name] for name in ("study", "entry", "instance")]
    by_host = pace.groupby([*alike, runs["host"]]).mean()
    by_case = by_host.groupby(level=[0, 1, 2])
    others = (by_case.transform("sum") - by_host) / (by_case.transform("size") - 1)
    excess = (by_host - others)[by_case.transform("size") > 1].groupby(level=3)
    is_sure = (excess.size() >= _FEWEST_RUNS) & (excess.mean() > _STANDARD_ERRORS * excess.sem())
    ratios = np.exp(excess.mean()[is_sure]).to_dict()

    # A passing load slows some probes down, so a host is judged by its quickest. It is cleared if
    # its runs were clearly quicker than the others'.
    probes = (
        runs["probe_seconds"].astype(float).groupby(runs["host"]).agg(["min", "median"]).dropna()
    )
    is_quicker = excess.mean() < -_STANDARD_ERRORS * excess.sem()
    for host in probes.index.difference(is_quicker.index[is_quicker]):
        if len(probes) > 1:
            ratio = probes["min"][host] / probes["median"].drop(host).median()
            ratios[host] = max(ratios.get(host, 1), ratio)
    for host, ratio in sorted(ratios.items(), key=lambda item: -item[1])[:_MOST_NAMED]:
        if ratio >= _MUCH_SLOWER:
            yield (
                f"The node {host} was about {ratio:.1f} times as slow as the others, and time "
                f"decides the results of {count_of((runs['host'] == host).sum(), 'run')} there. "
                "Leave it out of the cluster, or use a budget of iterations."
            )


def _listed(hosts: Sequence[str]) -> str:
    more = len(hosts) - _MOST_NAMED
    return ", ".join(hosts[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
