"""A study's runs as a DataFrame, and what a reader should know about them."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from rosterlab.analysis.measures import Measure
from rosterlab.analysis.scores import count_of
from rosterlab.contract import Budget, InputError
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import BENCHMARK, Manifest, Revision, join
from rosterlab.records.study_folder import open_revision, reference_to, study_names
from rosterlab.storage.workspace import PathLike, Workspace
from rosterlab.study.file.scenarios import scenario_name
from rosterlab.study.file.spec import read_spec
from rosterlab.study.results.machines import set_aside_notes
from rosterlab.study.results.timing import ranks_by_time, with_times
from rosterlab.study.results.tuning_notes import tuning_notes
from rosterlab.targets.scenarios.scenario import is_scenario

log = logging.getLogger(__name__)

_FOR_ANALYSIS = ("status", "objective", "feasible", "seconds", "prepare_seconds")


def study_name(study: PathLike, workspace: Workspace) -> str:
    """Find the name of a study that the user gave by its name or by its file."""
    name = str(study)
    if name not in study_names(workspace) and Path(name).is_file():
        path = Path(name)
        if is_scenario(path):
            return scenario_name(path, workspace)
        return read_spec(path)[0].name or path.stem
    return name


def find_revision(study: PathLike, workspace: Workspace) -> Revision:
    return open_revision(workspace, study_name(study, workspace))


def load_runs(
    workspace: Workspace, revision: Revision, columns: Sequence[str], phase: str | None = None
) -> pd.DataFrame:
    """Load the listed runs with these columns of the ledger, and their best-known values."""
    listing, name = revision.listing(), reference_to(revision)
    if not revision.finished:
        log.warning(
            "%s is not finished: these are %d of its %d runs.",
            name,
            len(listing),
            revision.runs,
        )
    if phase is not None:
        listing = listing.filter(pc.field("phase") == phase).drop_columns("run_key")
    rows = join(listing, Ledger(workspace.ledger), columns)
    if len(rows) < len(listing):
        log.warning(
            "The ledger has lost %d runs of %s. Run the study again to redo them.",
            len(listing) - len(rows),
            name,
        )
    runs = rows.to_pandas(categories=["entry", "instance"] if phase else None)
    best = {instance.id: instance.best_known for instance in revision.manifest.instances}
    return runs.assign(
        verified=revision.manifest.verified,
        best_known=runs["instance"].map(best).astype(float),
    )


def benchmark_results(
    workspace: Workspace, revision: Revision, extra_columns: Sequence[str] = ()
) -> pd.DataFrame:
    results = load_runs(workspace, revision, [*_FOR_ANALYSIS, *extra_columns], BENCHMARK)
    if results.empty:
        raise InputError(
            f"{reference_to(revision)} has no benchmark run yet. See `rosterlab status`."
        )
    return with_times(revision.manifest, results) if ranks_by_time(revision.manifest) else results


def budgets(manifest: Manifest) -> dict[str, str]:
    return {entry.label: str(Budget(**entry.budget)) for entry in manifest.entries}


def caveats(revision: Revision, measure: Measure) -> list[str]:
    manifest = revision.manifest
    tested = [instance for instance in manifest.instances if instance.test]
    notes = []
    if not revision.finished:
        notes.append(f"{manifest.name} is not finished, so these figures will change.")
    if any(entry.tuned for entry in manifest.entries) and any(i.train for i in tested):
        uses_seeds = any(entry.tuned and not entry.deterministic for entry in manifest.entries)
        fresh = " with fresh seeds" if uses_seeds else ""
        notes.append(
            f"{manifest.name} has no test instances: tuning is judged on its training instances"
            f"{fresh}, and the result holds for those only."
        )
    notes += manifest.notes
    if measure.metric is None:
        notes += tuning_notes(revision)
    notes += set_aside_notes(revision)
    if nouns := dict.fromkeys(entry.noun for entry in manifest.entries if not entry.verified):
        what = "costs" if measure.metric is None else "results"
        notes.append(f"The {what} are unverified: they are what the {' or '.join(nouns)} reported.")
    # A comparison may use only some of them.
    whole = f"the study's {count_of(len(tested), 'instance')}"
    if generated := sum(instance.generated for instance in tested):
        share = "The instances" if generated == len(tested) else f"{generated} of {whole}"
        notes.append(f"{share} are generated, not real data.")
    unproven = sum(i.best_known is not None and i.lower_bound != i.best_known for i in tested)
    if unproven and measure.metric is None:
        notes.append(
            f'"Optimal" means the best-known value, which is not proven on {unproven} of {whole}.'
        )
    return notes
