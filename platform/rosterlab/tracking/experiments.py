"""Finding a revision's experiment in a store that other studies and other people use too."""

from mlflow import MlflowClient
from mlflow.entities import Experiment, ViewType

from rosterlab.records.revision import Revision
from rosterlab.records.study_folder import reference_to
from rosterlab.tracking.mlflow_runs import safe_key
from rosterlab.tracking.stores import IDENTITY
from rosterlab.tracking.views import missing_views

_REVISION, _LINEAGE = "rosterlab.revision", "rosterlab.lineage"
# A tag holds 5,000 characters.
_LONGEST_LINEAGE = 500


class DeletedError(Exception):
    """The user has deleted the experiment. Carries its name."""


def open_experiment(
    client: MlflowClient, revision: Revision, artifacts: str | None, *, restore: bool
) -> Experiment:
    """The latest revision's experiment has the study's name, and an earlier one's `NAME@N`."""
    manifest, lineage = revision.manifest, _lineage(revision)
    namesakes = _experiments_of_study(client, revision)
    found = _experiment_of(revision, namesakes)
    if found is None:
        _make_way(client, revision, namesakes)
        tags = {
            IDENTITY: manifest.identity,
            _REVISION: str(revision.number),
            _LINEAGE: lineage,
            "mlflow.experimentKind": "custom_model_development",
        }
        name = _free(client, reference_to(revision), revision)
        found = client.get_experiment(client.create_experiment(name, artifacts, tags))
    elif found.lifecycle_stage != "active":
        if not restore:
            raise DeletedError(found.name)
        client.restore_experiment(found.experiment_id)

    entries = [safe_key(entry.label) for entry in manifest.entries]
    tuned = dict.fromkeys(safe_key(name) for e in manifest.entries if e.tuned for name in e.params)
    tags = missing_views(found.tags, entries, list(tuned))
    if len(lineage) > len(found.tags.get(_LINEAGE, "")):
        tags[_LINEAGE] = lineage
    for tag in tags.items():
        client.set_experiment_tag(found.experiment_id, *tag)
    return found


def find_experiment(client: MlflowClient, revision: Revision) -> Experiment | None:
    return _experiment_of(revision, _experiments_of_study(client, revision))


def delete_experiment(client: MlflowClient, experiment: Experiment) -> None:
    """Mark it as deleted. MLflow would keep its name taken, so it gets another name first."""
    ending = f" (deleted {experiment.experiment_id})"
    is_active = experiment.lifecycle_stage == "active"
    if not experiment.name.endswith(ending):
        if not is_active:
            client.restore_experiment(experiment.experiment_id)
        client.rename_experiment(experiment.experiment_id, experiment.name + ending)
    elif not is_active:
        return
    client.delete_experiment(experiment.experiment_id)


def _experiments_of_study(client: MlflowClient, revision: Revision) -> list[Experiment]:
    condition = f"tags.`{IDENTITY}` = '{revision.manifest.identity}'"
    return list(client.search_experiments(ViewType.ALL, filter_string=condition))


def _lineage(revision: Revision) -> str:
    return " ".join(revision.lineage()[:_LONGEST_LINEAGE])


def _experiment_of(revision: Revision, namesakes: list[Experiment]) -> Experiment | None:
    """Two copies of a workspace share one, until they have gone different ways."""
    ours = _lineage(revision)
    related = [
        experiment
        for experiment in namesakes
        for theirs in [experiment.tags.get(_LINEAGE, "")]
        if experiment.tags.get(_REVISION) == str(revision.number)
        and (ours.startswith(theirs) or theirs.startswith(ours))
    ]
    return max(related, key=lambda e: len(e.tags.get(_LINEAGE, "")), default=None)


def _make_way(client: MlflowClient, revision: Revision, namesakes: list[Experiment]) -> None:
    for number in range(1, revision.number):
        earlier = Revision(revision.folder.with_name(str(number)))
        experiment = _experiment_of(earlier, namesakes) if earlier.folder.exists() else None
        if experiment is None or "@" in experiment.name:
            continue
        # MLflow renames no deleted experiment, and keeps its name taken.
        deleted = experiment.lifecycle_stage != "active"
        if deleted:
            client.restore_experiment(experiment.experiment_id)
        name = _free(client, f"{revision.manifest.name}@{number}", earlier)
        client.rename_experiment(experiment.experiment_id, name)
        if deleted:
            client.delete_experiment(experiment.experiment_id)


def _free(client: MlflowClient, name: str, revision: Revision) -> str:
    """Somebody else may have taken the name, or another copy of this workspace."""
    names = [name, f"{name} ({revision.manifest.identity[:8]})"]
    free = (name for name in names if client.get_experiment_by_name(name) is None)
    return next(free, f"{name} ({revision.lineage()[-1]})")
