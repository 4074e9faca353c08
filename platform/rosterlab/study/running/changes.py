"""Saying what has changed between two studies, and so why cached runs are not reused."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rosterlab.contract import Budget, InputError
from rosterlab.records.revision import MANIFEST, EntryFacts, Manifest, Revision

_MOST_NAMED, _STUDIES_LOOKED_AT = 3, 10


def list_changes(old: Manifest, new: Manifest, *, code_only: bool = False) -> str:
    """Name the first few changes, in a phrase."""
    changes = list(_in_code(old, new))
    if not code_only:
        changes += _in_settings(old, new)
    changes = list(dict.fromkeys(changes)) or ["its settings differ"]
    if len(changes) > _MOST_NAMED + 1:
        changes[_MOST_NAMED:] = [f"and {len(changes) - _MOST_NAMED} more changes"]
    return "; ".join(changes)


def nearest_study(studies: Path, new: Manifest) -> Manifest | None:
    """Find a recent study that ran one of these solvers on the same instances with other code."""
    folders = sorted(studies.glob("*/revisions"), key=lambda folder: -folder.stat().st_mtime)
    instances, nearest = {instance.content_hash for instance in new.instances}, None
    for folder in folders[:_STUDIES_LOOKED_AT]:
        with suppress(InputError, ValueError):
            latest = max(int(file.parent.name) for file in folder.glob(f"*/{MANIFEST}"))
            old = Revision(folder / str(latest)).manifest
            if instances.isdisjoint(i.content_hash for i in old.instances):
                continue
            if any(before.code_hash == after.code_hash for before, after in _pairs(old, new)):
                return None
            nearest = nearest or (old if any(_in_code(old, new)) else None)
    return nearest


def _pairs(old: Manifest, new: Manifest) -> list[tuple[EntryFacts, EntryFacts]]:
    before = {(entry.label, entry.solver): entry for entry in old.entries}
    return [(before[e.label, e.solver], e) for e in new.entries if (e.label, e.solver) in before]


def _in_code(old: Manifest, new: Manifest) -> Iterator[str]:
    for before, after in _pairs(old, new):
        if before.code_hash == after.code_hash:
            continue
        if "files" not in before.model_fields_set:
            yield "this release's run keys cover more of what decides a result"
            continue
        changes = [
            f"{name} went from {version} to {after.packages[name]}"
            for name, version in before.packages.items()
            if after.packages.get(name, version) != version
        ]
        changes += [
            f"{name} differs"
            for name, digest in before.files.items()
            if after.files.get(name, digest) != digest
        ]
        used, uses = ({*entry.files, *entry.packages} for entry in (before, after))
        changes += [f"{name} is now used" for name in sorted(uses - used)]
        changes += [f"{name} is no longer used" for name in sorted(used - uses)]
        yield from changes or [f"the code of {after.solver}, or a value that it uses, differs"]


def _in_settings(old: Manifest, new: Manifest) -> Iterator[str]:
    contents = {instance.id: instance.content_hash for instance in old.instances}
    for instance in new.instances:
        if contents.get(instance.id, instance.content_hash) != instance.content_hash:
            yield f"the instance {instance.id} differs"
    for before, after in _pairs(old, new):
        if before.budget != after.budget:
            yield f"the budget went from {Budget(**before.budget)} to {Budget(**after.budget)}"
        if before.params != after.params and not after.tuned_from:
            yield f"the parameters of {after.label} differ"
    if old.seed not in (None, new.seed):
        yield f"the seed went from {old.seed} to {new.seed}"
    if old.seeds != new.seeds:
        yield f"benchmark.seeds went from {old.seeds} to {new.seeds}"
    if contents.keys() != {instance.id for instance in new.instances}:
        yield "it has other instances"
    if len(_pairs(old, new)) < max(len(old.entries), len(new.entries)):
        yield "it has other entries"
