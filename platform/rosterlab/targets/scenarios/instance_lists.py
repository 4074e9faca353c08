"""A scenario's instances: a folder's files or a list's lines, with their repeats and overlap."""

import glob
import logging
import math
import os
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rosterlab.catalog.best_known import is_best_known_table
from rosterlab.catalog.instance import Instance
from rosterlab.contract import InputError
from rosterlab.io.text import read_settings_text
from rosterlab.storage.workspace import expanded
from rosterlab.targets.instances import external_instance
from rosterlab.targets.scenarios.lines import on_line, read_lines

log = logging.getLogger(__name__)

#: An instance's name, and the words that go with it.
Line = tuple[str, ...]
_USUAL_SEEDS = 10


class Split(NamedTuple):
    """A scenario's two sets. A training instance is repeated as often as its weight says."""

    train: list[Instance]
    test: list[Instance]
    seeds: int
    notes: list[str]


def words_of(line: str) -> Line:
    """Split a line as a shell would, since irace passes it to one."""
    try:
        words = shlex.split(line if "'" in line else os.path.expandvars(line))
    except ValueError:
        if '"' in line:
            raise InputError("a quotation mark is opened and never closed.") from None
        words = line.split()
    return tuple(words) or ("",)


def read_list(path: Path, *, hash_in_names: bool = False) -> list[Line]:
    lines, whole = [], read_settings_text(path).split("\n")
    for number, line in read_lines(path):
        line = re.split(r"\s#", whole[number - 1])[0] if hash_in_names else line
        with on_line(path, number):
            lines.append(words_of(line))
    if not lines:
        raise InputError(f"{path}: the list has no instance.")
    return lines


def files_in(folder: Path) -> list[Line]:
    """List a folder's files at any depth, through links, and without the hidden ones."""

    def walk(place: Path, above: set[Path]) -> Iterator[Path]:
        if (real := place.resolve()) not in above:
            for path in sorted(path for path in place.iterdir() if path.name[0] != "."):
                if path.is_dir():
                    yield from walk(path, above | {real})
                elif path.is_file():
                    yield path

    return [(str(file.relative_to(folder)),) for file in walk(folder, set())]


def exists(folder: Path, name: str) -> bool:
    # Path.exists would raise on a word too long to be a name.
    return bool(name) and os.path.exists(folder / expanded(name))  # noqa: PTH110


def make_instances(
    lines: Sequence[Line], folder: Path | None, bases: Sequence[Path]
) -> list[Instance]:
    """Make each line's instance. With no `folder`, it is a file under a base, or just a word."""
    lines = [line for line in lines if not is_best_known_table(line[0])]
    instances, absent = {}, []
    for line in dict.fromkeys(lines):
        name, *words = line
        if folder and exists(folder, name.lstrip("/")):
            name = name.lstrip("/")
        home = folder or next((base for base in bases if exists(base, name)), None)
        path_or_word = name
        if home is not None:
            path_or_word = os.path.normpath(home / expanded(name))
            if name.endswith("/"):
                path_or_word += "/"
        if home is not None and not exists(home, name) and (matches := _matches(path_or_word)):
            path_or_word, *words = *matches, *words
        is_file = home is not None and exists(home, path_or_word)
        # As in "-i a.txt", the file may be named further on.
        named = [b / w for w in words for b in bases[:1] if os.path.isfile(b / w)]  # noqa: PTH113
        label = f"{folder.name}/{name}" if folder else name
        instances[line] = external_instance(label, path_or_word, shlex.join(words), *named)
        if not is_file and not named:
            absent.append(path_or_word)
    if absent and (folder or len(absent) < len(instances)):
        log.warning(
            "%d of %d instances are no files, such as %s.", len(absent), len(instances), absent[0]
        )
    return [instances[line] for line in lines]


def _matches(pattern: str) -> list[str]:
    return sorted(path for path in glob.glob(pattern) if not is_best_known_table(path))  # noqa: PTH207


def split(train: Sequence[Instance], test: Sequence[Instance], *, deterministic: bool) -> Split:
    if not train:
        raise InputError("there are no training instances.")
    same: dict[str, Instance] = {}
    trained, tested = (
        Counter(same.setdefault(instance.content_hash, instance) for instance in role)
        for role in (train, test)
    )
    notes, seeds = [], 1 if deterministic else max(_USUAL_SEEDS, *tested.values(), 0)
    if tested.total() > len(tested):
        noun = "seed" if seeds == 1 else "seeds"
        notes.append(
            f"The {tested.total()} lines of test instances name {len(tested)}. Their repeats are "
            f"merged, and each instance runs with {seeds} {noun}."
        )
    unseen = [instance for instance in tested if instance not in trained]
    if 0 < len(unseen) < len(tested):
        notes.append(
            f"{len(tested) - len(unseen)} of the {len(tested)} test instances are seen in tuning, "
            f"so they are left out, and the verdict rests on the other {len(unseen)}."
        )
    unit = math.gcd(*trained.values())
    weighted = [
        i for i, count in trained.items() for _ in range(1 if deterministic else count // unit)
    ]
    return Split(weighted, unseen or list(tested or trained), seeds, notes)
