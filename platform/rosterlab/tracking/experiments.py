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
    """The user has deleted the experiment. The message is its name."""


def open_experiment(
    client: MlflowClient, revision: Revision, artifacts: str | None, *, restore: bool
) -> Experiment:
    """Find or create a revision's experiment. That of an earlier revision is called `NAME@N`."""
    manifest, lineage = revision.manifest, _lineage(revision)
    study_experiments = _experiments_of_study(client, revision)
    experiment = _experiment_of(revision, study_experiments)
    if experiment is None:
        _rename_earlier_revisions(client, revision, study_experiments)
        tags = {
            IDENTITY: manifest.identity,
            _REVISION: str(revision.number),
            _LINEAGE: lineage,
            "mlflow.experimentKind": "custom_model_development",
        }
        name = _free_name(client, reference_to(revision), revision)
        experiment = client.get_experiment(client.create_experiment(name, artifacts, tags))
    elif experiment.lifecycle_stage != "active":
        if not restore:
            raise DeletedError(experiment.name)
        client.restore_experiment(experiment.experiment_id)

    entries = [safe_key(entry.label) for entry in manifest.entries]
    tuned = dict.fromkeys(safe_key(name) for e in manifest.entries if e.tuned for name in e.params)
    tags = missing_views(experiment.tags, entries, list(tuned))
    if len(lineage) > len(experiment.tags.get(_LINEAGE, "")):
        tags[_LINEAGE] = lineage
    for tag in tags.items():
        client.set_experiment_tag(experiment.experiment_id, *tag)
    return experiment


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


def _experiment_of(revision: Revision, study_experiments: list[Experiment]) -> Experiment | None:
    """Pick the revision's experiment, which copies of a workspace share until they diverge."""
    lineage, related = _lineage(revision), []
    for experiment in study_experiments:
        stored = experiment.tags.get(_LINEAGE, "")
        is_related = lineage.startswith(stored) or stored.startswith(lineage)
        if is_related and experiment.tags.get(_REVISION) == str(revision.number):
            related.append(experiment)
    return max(related, key=lambda e: len(e.tags.get(_LINEAGE, "")), default=None)


def _rename_earlier_revisions(
    client: MlflowClient, revision: Revision, study_experiments: list[Experiment]
) -> None:
    for number in range(1, revision.number):
        earlier = Revision(revision.folder.with_name(str(number)))
        experiment = _experiment_of(earlier, study_experiments) if earlier.folder.exists() else None
        if experiment is None or "@" in experiment.name:
            continue
        # MLflow renames no deleted experiment, and keeps its name taken.
        deleted = experiment.lifecycle_stage != "active"
        if deleted:
            client.restore_experiment(experiment.experiment_id)
        name = _free_name(client, f"{revision.manifest.name}@{number}", earlier)
        client.rename_experiment(experiment.experiment_id, name)
        if deleted:
            client.delete_experiment(experiment.experiment_id)


def _free_name(client: MlflowClient, name: str, revision: Revision) -> str:
    """Choose an unused name, since another user or another copy of the workspace may have it."""
    names = [name, f"{name} ({revision.manifest.identity[:8]})"]
    free = (name for name in names if client.get_experiment_by_name(name) is None)
    return next(free, f"{name} ({revision.lineage()[-1]})")
