"""Saved views of an experiment's table of runs, and the links that open them."""

import json
from collections.abc import Sequence
from typing import Any

from rosterlab.tracking.stores import IDENTITY

_TAG = "mlflow.sharedViewState."
_MOST_PARAMETERS, _LONGEST_PARAMETER = 20, 60


def _view(search: str, order: str, columns: str, more: Sequence[str] = ()) -> dict[str, Any]:
    def quoted(column: str) -> str:
        return "{}.`{}`".format(*column.split(".", 1))

    selected = [quoted(column) for column in (*columns.split(), *more)]
    return {
        "searchFilter": search,
        "orderByKey": quoted(order),
        "orderByAsc": True,
        "selectedColumns": selected,
        "columnOrder": selected,
        "columnWidths": {
            c: 900 if "incumbent`" in c else max(110, 8 * len(c) - 50) for c in selected
        },
    }


def _views(entries: Sequence[str], tuned: Sequence[str]) -> dict[str, dict[str, Any]]:
    def some(names: Sequence[str], form: str) -> list[str]:
        return [form.format(n) for n in names if len(n) <= _LONGEST_PARAMETER][:_MOST_PARAMETERS]

    return {
        "study": _view(
            "tags.kind='study'", "tags.leader", "tags.leader", some(entries, "metrics.{}.mean_rank")
        ),
        "incumbents": _view(
            "tags.kind='incumbent'",
            "tags.entry",
            "metrics.estimated_gain tags.confirmed tags.trials tags.incumbent",
        ),
        "trials": _view(
            "tags.kind='trial'",
            "metrics.score",
            "tags.entry metrics.score metrics.runs",
            some(tuned, "params.{}"),
        ),
        "benchmark runs": _view(
            "tags.phase='benchmark'",
            "params.instance",
            "tags.entry params.instance params.seed metrics.objective metrics.gap metrics.feasible "
            "metrics.seconds",
        ),
    }


def _key(title: str) -> str:
    return f"rosterlab-{title.replace(' ', '-')}"


def missing_views(
    tags: dict[str, str], entries: Sequence[str] = (), tuned: Sequence[str] = ()
) -> dict[str, str]:
    """Return the tags of the views that a study's experiment lacks. Names are MLflow's keys."""
    views = {_TAG + _key(title): view for title, view in _views(entries, tuned).items()}
    return {tag: json.dumps(v) for tag, v in views.items() if IDENTITY in tags and tag not in tags}


def links(base: str, experiment: str) -> dict[str, str]:
    """Return each view's link by its title. A bare address opens the view for language models."""
    page = f"{base}/#/experiments/{experiment}/runs?workflowType=machine_learning"
    return {title: f"{page}&viewStateShareKey={_key(title)}" for title in _views((), ())}
