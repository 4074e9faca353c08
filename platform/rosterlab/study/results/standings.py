"""Leaderboards of one study or several, family by family."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rosterlab.analysis.comparison import compare_scores, unmeasured
from rosterlab.analysis.criteria import USUAL, Criteria
from rosterlab.analysis.leaderboard import Leaderboard, by_instance, leaderboard
from rosterlab.analysis.measures import Measure
from rosterlab.analysis.scores import Scores, count_of, score
from rosterlab.analysis.speed import speed_verdict
from rosterlab.records.revision import PublishedResult, Revision
from rosterlab.records.study_folder import reference_to
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.published import published_notes, with_published
from rosterlab.study.results.machines import speed_notes
from rosterlab.study.results.measuring import (
    SECONDS,
    choose_measure,
    measure_notes,
    measured_results,
)
from rosterlab.study.results.runs import budgets, caveats
from rosterlab.study.results.timing import ranks_by_time
from rosterlab.study.results.tuning_notes import worse_means


@dataclass(frozen=True, kw_only=True)
class Standings:
    """Entries that ran on the same instances. `study_of` names each entry's study."""

    family: str
    verified: bool
    title: str
    #: By the measure that ranks the entries, and by the objective. Often the two are the same.
    scores: Scores
    objectives: Scores
    study_of: dict[str, str]
    tuned_from: dict[str, str]
    warnings: list[str]
    tuned: list[str]
    criteria: Criteria
    published: list[PublishedResult]

    @cached_property
    def board(self) -> Leaderboard:
        comparison = compare_scores(self.scores, criteria=self.criteria)
        return leaderboard(self.scores, self.tuned_from, self.objectives, comparison)

    @property
    def verdicts(self) -> list[str]:
        scores, defaults = self.scores, self.tuned_from
        timed = self.tuned if scores.measure.is_time else []
        speeds = [speed_verdict(scores, entry, defaults.get(entry)) for entry in timed]
        return [*speeds, *self.board.verdicts, *worse_means(scores, defaults), *unmeasured(scores)]

    @property
    def notes(self) -> list[str]:
        notes = self.warnings + self.board.comparison.notes + published_notes(self.published)
        verdicts = self.verdicts
        return [note for note in notes if note not in verdicts]

    def table(self, *, per_instance: bool = False) -> pd.DataFrame:
        rows = by_instance(self.scores, self.objectives) if per_instance else self.board.table
        rows = rows.assign(
            verified=self.verified,
            family=self.family,
            study=rows["entry"].map(self.study_of),
        )
        return with_published(rows, self.published, self.scores)


def standings(
    workspace: Workspace,
    revisions: Sequence[Revision],
    censor: float | None = None,
    criteria: Criteria = USUAL,
    *,
    metric: str | None = None,
    maximize: bool = False,
) -> list[Standings]:
    """Rank each family's studies together, or each alone if they have no instance in common."""
    revisions = list({revision.folder: revision for revision in revisions}.values())
    by_family: dict[str, list[Revision]] = defaultdict(list)
    for revision in revisions:
        by_family[revision.manifest.family].append(revision)
    groups: list[tuple[list[Revision], list[str]]] = []
    for group in by_family.values():
        if _shared_instances(group):
            groups.append((group, []))
        else:
            apart = (
                "The studies' instances differ, with none common to all, so each is ranked alone."
            )
            groups += [([revision], [apart]) for revision in group]

    # The metric is looked up in all studies at once, since some of them may lack it.
    runs = dict(zip(revisions, measured_results(workspace, revisions, metric), strict=True))
    boards = []
    for group, warnings in groups:
        manifests = [revision.manifest for revision in group]
        measure = choose_measure(manifests, metric, maximize)
        if metric is None and not measure.is_time and any(map(ranks_by_time, manifests)):
            warnings.append(
                "Not all of these studies are about time, so the table ranks by objective."
            )
        warnings += measure_notes(manifests, measure)
        boards.append(_merge(workspace, group, runs, measure, censor, criteria, warnings))
    return boards


def combined(boards: Sequence[Standings], *, per_instance: bool = False) -> pd.DataFrame:
    table = pd.concat(
        [board.table(per_instance=per_instance) for board in boards], ignore_index=True
    )
    table.attrs["verdicts"] = [verdict for board in boards for verdict in board.verdicts]
    table.attrs["notes"] = list(dict.fromkeys(note for board in boards for note in board.notes))
    return table


def _shared_instances(group: Sequence[Revision]) -> set[str]:
    return set.intersection(
        *({i.content_hash for i in r.manifest.instances if i.test} for r in group)
    )


def _merge(
    workspace: Workspace,
    group: Sequence[Revision],
    runs: Mapping[Revision, pd.DataFrame],
    measure: Measure,
    censor: float | None,
    criteria: Criteria,
    warnings: list[str],
) -> Standings:
    shared, warnings = _shared_instances(group), list(warnings)
    labels = Counter(entry.label for revision in group for entry in revision.manifest.entries)
    facts = [
        i for revision in group for i in revision.manifest.instances if i.content_hash in shared
    ]
    # An instance is known by its content, and goes by the name that the first study gives it.
    names = {instance.content_hash: instance.id for instance in reversed(facts)}
    parts, tuned = [], []
    published: dict[tuple[str, str | None], PublishedResult] = {}
    study_of: dict[str, str] = {}
    tuned_from: dict[str, str] = {}
    by_budget: dict[str, list[str]] = defaultdict(list)
    for revision in group:
        manifest, study = revision.manifest, reference_to(revision)
        shown = {
            e.label: e.label if labels[e.label] == 1 else f"{study}/{e.label}"
            for e in manifest.entries
        }
        results = runs[revision]
        tuned += [shown[entry.label] for entry in manifest.entries if entry.tuned]
        ids = {i.id: names.get(i.content_hash) for i in manifest.instances}
        published |= {
            (r.method, ids[r.instance]): r.model_copy(update={"instance": ids[r.instance]})
            for r in manifest.published
            if ids[r.instance]
        }
        if len(group) > 1:
            results = results.astype({"entry": str, "instance": str})
            results = results.assign(
                entry=results["entry"].map(shown), instance=results["instance"].map(ids)
            )
        parts.append(results.dropna(subset="instance"))
        study_of |= dict.fromkeys(shown.values(), study)
        tuned_from |= {
            shown[e.label]: shown[e.tuned_from] for e in manifest.entries if e.tuned_from
        }
        for label, budget in budgets(manifest).items():
            by_budget[budget].append(shown[label])
        warnings += [note for note in caveats(revision, measure) if note not in warnings]
        if unused := sum(i.test and i.content_hash not in shared for i in manifest.instances):
            warnings.insert(
                0, f"The studies' instances differ: {unused} of {study}'s are left out."
            )
    if len(by_budget) > 1:
        listed = "; ".join(f"{budget} for {', '.join(who)}" for budget, who in by_budget.items())
        warnings.append(f"Budgets differ, so read the ranks beside the times: {listed}.")
    warnings += speed_notes(workspace, group, all_timed=measure.metric == SECONDS)

    results = pd.concat(parts, ignore_index=True)
    if len(group) > 1:
        results["best_known"] = results.groupby("instance")["best_known"].transform("min")
    if measure.is_time:
        results["cutoff"] = results["cutoff"].max()
    scores = score(results, censor=censor, measure=measure)
    # With a metric, the censoring value is in that metric's units.
    objective_censor = censor if measure.metric is None else None
    objectives = scores if measure.is_objective else score(results, censor=objective_censor)
    seeds = " or ".join(map(str, sorted({revision.manifest.seeds for revision in group})))
    family = group[0].manifest.family
    size = f"{count_of(len(shared), 'instance')}, {seeds} {'seed' if seeds == '1' else 'seeds'}"
    if measure.metric is not None:
        size += f", by {measure.label}"
    return Standings(
        family=family,
        verified=all(revision.manifest.verified for revision in group),
        title=f"{', '.join(map(reference_to, group))}: family {family}, {size}",
        scores=scores,
        objectives=objectives,
        study_of=study_of,
        tuned_from=tuned_from,
        warnings=warnings,
        tuned=tuned,
        criteria=criteria,
        published=list(published.values()) if measure.is_objective else [],
    )
