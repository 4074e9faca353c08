"""A tuning's checkpoint: its proposals and decisions, in their order, as lines of JSON.

With it, a tuning that follows the cluster resumes exactly, on any machine, and a study's next
revision goes on from the same runs.
"""

import json
import os
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, get_args

from rosterlab.contract import InputError
from rosterlab.records.revision import Revision
from rosterlab.storage.files import append_lines, make_durable, whole_lines
from rosterlab.storage.parquet import DamagedFileError
from rosterlab.study.file.entries import Entry
from rosterlab.study.file.tuning_plan import TuningPlan
from rosterlab.tuning.trials import Decision, Event, Proposal

_KINDS = {kind.__name__: kind for kind in get_args(Event)}


class Past(NamedTuple):
    """Events to replay. The first `own` of them are this revision's, and the rest another's."""

    events: Sequence[Event] = ()
    own: int = 0
    same_budget: bool = True


def checkpoint_file(revision: Revision, label: str) -> Path:
    number = [entry.label for entry in revision.manifest.entries].index(label) + 1
    return revision.folder / f"checkpoint-{number}.jsonl"


def recall_past(
    entry: Entry, plan: TuningPlan, checkpoint: Path | None, earlier: Sequence[Revision]
) -> Past:
    """Read this revision's events, and go on with the best earlier one of the same search."""
    if not plan.follows_record:
        return Past()
    events = _allowed(entry, _read(checkpoint)) if checkpoint else []
    others = []
    for revision in reversed(earlier):
        for facts in revision.manifest.entries:
            if facts.search_key != plan.search_key:
                continue
            recorded = _allowed(entry, _read(checkpoint_file(revision, facts.label)))
            if recorded[: len(events)] == events:
                others.append(Past(recorded, len(events), facts.budget_key == plan.budget_key))

    def fit(past: Past) -> tuple[bool, int]:
        decided = any(isinstance(event, Decision) for event in past.events)
        return past.same_budget and decided, len(past.events)

    return max([Past(events, len(events)), *others], key=fit)


def _allowed(entry: Entry, events: list[Event]) -> list[Event]:
    """Keep the events up to the first proposal that the space, if edited since, forbids."""
    assert entry.encoder is not None
    space = entry.encoder.space

    def allows(event: Event) -> bool:
        if not isinstance(event, Proposal):
            return True
        try:
            same = space.resolve(event.params).keys() == event.params.keys()
        except InputError:
            return False
        return same and not space.forbids(event.params)

    return list(takewhile(allows, events))


class Checkpoint:
    """A checkpoint's file, which is appended to after its first `keep` events."""

    def __init__(self, path: Path, keep: int) -> None:
        self._path, self._written = path, keep
        if path.exists():
            os.truncate(path, sum(map(len, whole_lines(path).splitlines(keepends=True)[:keep])))

    def save(self, events: Sequence[Event]) -> None:
        """Write the new ones of the tuning's events, which are given from its start."""
        if fresh := events[self._written :]:
            # Counted first: after a fault or Ctrl-C in between, no line must be written twice.
            self._written += len(fresh)
            append_lines(self._path, [{"event": type(e).__name__} | e._asdict() for e in fresh])
            make_durable(self._path)


def _read(path: Path) -> list[Event]:
    try:
        rows = map(json.loads, whole_lines(path).splitlines())
        return [_KINDS[row.pop("event")](**row) for row in rows]
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise DamagedFileError(
            f"{path} is damaged: {error}. Delete it to start this tuning anew."
        ) from error
