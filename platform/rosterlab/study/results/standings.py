"""Leaderboards of one study or several, family by family."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rosterlab.analysis.comparison import compare_scores
from rosterlab.analysis.criteria import USUAL, Criteria
from rosterlab.analysis.leaderboard import Leaderboard, by_instance, leaderboard
from rosterlab.analysis.scores import Scores, count_of, score
from rosterlab.analysis.speed import speed_verdict, time_scores
from rosterlab.records.revision import PublishedResult, Revision
from rosterlab.records.study_folder import reference_to
from rosterlab.storage.workspace import Workspace
from rosterlab.study.file.published import published_notes, with_published
from rosterlab.study.results.machines import speed_notes
from rosterlab.study.results.runs import benchmark_results, budgets, caveats
from rosterlab.study.results.timing import ranks_by_time
from rosterlab.study.results.tuning_notes import worse_means


@dataclass(frozen=True, kw_only=True)
class Standings:
    """Entries that ran on the same instances. `study_of` names each entry's study."""

    family: str
    verified: bool
    title: str
    scores: Scores
    study_of: dict[str, str]
    tuned_from: dict[str, str]
    warnings: list[str]
    #: If entries are ranked by time; and then the tuned ones.
    times: Scores | None
    tuned: list[str]
    criteria: Criteria
    published: list[PublishedResult]

    @cached_property
    def board(self) -> Leaderboard:
        comparison = compare_scores(self.times or self.scores, criteria=self.criteria)
        return leaderboard(self.scores, self.tuned_from, self.times, comparison)

    @property
    def verdicts(self) -> list[str]:
        times, defaults = self.times, self.tuned_from
        speeds = [speed_verdict(times, e, defaults.get(e)) for e in self.tuned] if times else []
        return [*speeds, *self.board.verdicts, *worse_means(times or self.scores, defaults)]

    @property
    def notes(self) -> list[str]:
        return self.warnings + self.board.comparison.notes + published_notes(self.published)

    def table(self, *, per_instance: bool = False) -> pd.DataFrame:
        rows = by_instance(self.scores, self.times) if per_instance else self.board.table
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
) -> list[Standings]:
    """One for each family, or for each study where a family's have no instance in common."""
    by_family: dict[str, list[Revision]] = defaultdict(list)
    for revision in {revision.folder: revision for revision in revisions}.values():
        by_family[revision.manifest.family].append(revision)
    boards = []
    for group in by_family.values():
        if _shared_instances(group):
            boards.append(_merge(workspace, group, censor, criteria, []))
        else:
            apart = [
                "The studies' instances differ, with none common to all, so each is ranked alone."
            ]
            boards += [_merge(workspace, [revision], censor, criteria, apart) for revision in group]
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
        results = benchmark_results(workspace, revision)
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
        warnings += [note for note in caveats(revision) if note not in warnings]
        if unused := sum(i.test and i.content_hash not in shared for i in manifest.instances):
            warnings.insert(
                0, f"The studies' instances differ: {unused} of {study}'s are left out."
            )
    if len(by_budget) > 1:
        listed = "; ".join(f"{budget} for {', '.join(who)}" for budget, who in by_budget.items())
        warnings.append(f"Budgets differ, so read the ranks beside the times: {listed}.")
    warnings += speed_notes(workspace, group)

    results = pd.concat(parts, ignore_index=True)
    if len(group) > 1:
        results["best_known"] = results.groupby("instance")["best_known"].transform("min")
    timed = [ranks_by_time(revision.manifest) for revision in group]
    if any(timed) and not all(timed):
        warnings.append("Not all of these studies are about time, so the table ranks by objective.")
    par = max(revision.manifest.par for revision in group)
    seeds = " or ".join(map(str, sorted({revision.manifest.seeds for revision in group})))
    family = group[0].manifest.family
    size = f"{count_of(len(shared), 'instance')}, {seeds} seed{'s' * (seeds != '1')}"
    return Standings(
        family=family,
        verified=all(revision.manifest.verified for revision in group),
        title=f"{', '.join(map(reference_to, group))}: family {family}, {size}",
        scores=score(results, censor=censor),
        study_of=study_of,
        tuned_from=tuned_from,
        warnings=warnings,
        times=time_scores(results.assign(cutoff=results["cutoff"].max()), par)
        if all(timed)
        else None,
        tuned=tuned,
        criteria=criteria,
        published=[] if all(timed) else list(published.values()),
    )
