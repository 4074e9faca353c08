"""A tuning's checkpoint: its proposals and decisions, in their order, as lines of JSON.

With it, a tuning that follows the cluster resumes exactly, on any machine, and a study's next
revision goes on from the same runs.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, get_args

from rosterlab.files import append_lines, make_durable, whole_lines
from rosterlab.parquet import DamagedFileError
from rosterlab.records.revision import Revision
from rosterlab.study.tuning_plan import TuningPlan
from rosterlab.tuning.trials import Event

_KINDS = {kind.__name__: kind for kind in get_args(Event)}


class Past(NamedTuple):
    """Events to replay. The first `own` are this revision's, and the rest another's."""

    events: Sequence[Event] = ()
    own: int = 0
    same_budget: bool = True


def checkpoint_file(revision: Revision, label: str) -> Path:
    number = [entry.label for entry in revision.manifest.entries].index(label) + 1
    return revision.folder / f"checkpoint-{number}.jsonl"


def recall_past(plan: TuningPlan, own: Path | None, earlier: Sequence[Revision]) -> Past:
    """From this revision's file, and from the latest earlier revision that had the same search."""
    if not plan.follows_record:
        return Past()
    events = _read(own)[0] if own else []
    for revision in reversed(earlier):
        for entry in revision.manifest.entries:
            if entry.search_key != plan.search_key:
                continue
            if theirs := _read(checkpoint_file(revision, entry.label))[0]:
                if theirs[: len(events)] != events:
                    return Past(events, len(events))
                return Past(theirs, len(events), entry.budget_key == plan.budget_key)
    return Past(events, len(events))


class Checkpoint:
    """Appends to the file, which it first empties unless it is to `keep` its whole lines."""

    def __init__(self, path: Path, *, keep: bool) -> None:
        self._path = path
        events, size = _read(path) if keep else ([], 0)
        self._written = len(events)
        if path.exists():
            os.truncate(path, size)

    def save(self, events: Sequence[Event]) -> None:
        """`events` are all of the tuning's, from its start."""
        if fresh := events[self._written :]:
            # Counted first: after a fault or Ctrl-C in between, no line must be written twice.
            self._written += len(fresh)
            append_lines(self._path, [{"event": type(e).__name__} | e._asdict() for e in fresh])
            make_durable(self._path)


def _read(path: Path) -> tuple[list[Event], int]:
    """The events on whole lines, and the size of those lines."""
    data = whole_lines(path)
    try:
        rows = map(json.loads, data.splitlines())
        return [_KINDS[row.pop("event")](**row) for row in rows], len(data)
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise DamagedFileError(
            f"{path} is damaged: {error}. Delete it to start this tuning anew."
        ) from error
