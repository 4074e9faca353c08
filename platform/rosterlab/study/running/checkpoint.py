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
    """Events to replay. The first `own` are this revision's, and the rest another's."""

    events: Sequence[Event] = ()
    own: int = 0
    same_budget: bool = True


def checkpoint_file(revision: Revision, label: str) -> Path:
    number = [entry.label for entry in revision.manifest.entries].index(label) + 1
    return revision.folder / f"checkpoint-{number}.jsonl"


def recall_past(
    entry: Entry, plan: TuningPlan, own: Path | None, earlier: Sequence[Revision]
) -> Past:
    """From this revision's file, and from the best of the earlier ones with the same search."""
    if not plan.follows_record:
        return Past()
    events = _allowed(entry, _read(own)) if own else []
    others = [
        Past(theirs, len(events), facts.budget_key == plan.budget_key)
        for revision in reversed(earlier)
        for facts in revision.manifest.entries
        if facts.search_key == plan.search_key
        for theirs in [_allowed(entry, _read(checkpoint_file(revision, facts.label)))]
        if theirs[: len(events)] == events
    ]

    def fit(past: Past) -> tuple[bool, int]:
        decided = any(isinstance(event, Decision) for event in past.events)
        return past.same_budget and decided, len(past.events)

    return max([Past(events, len(events)), *others], key=fit)


def _allowed(entry: Entry, events: list[Event]) -> list[Event]:
    """Up to the first that is not: an executable's conditions or forbidden list may be edited."""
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
    """Appends to the file, after its first `keep` events."""

    def __init__(self, path: Path, keep: int) -> None:
        self._path, self._written = path, keep
        if path.exists():
            os.truncate(path, sum(map(len, whole_lines(path).splitlines(keepends=True)[:keep])))

    def save(self, events: Sequence[Event]) -> None:
        """`events` are all of the tuning's, from its start."""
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
