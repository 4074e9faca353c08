"""The family `external`: instances that only the user's executable reads; costs unverified."""

import glob
import hashlib
import os
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from rosterlab.catalog.best_known import is_best_known_table
from rosterlab.catalog.finding import NotFoundError
from rosterlab.catalog.instance import Instance
from rosterlab.contract import Evaluation, Family, Tables, make_tables
from rosterlab.contract.dependencies import File
from rosterlab.plugins.registry import EXTERNAL


class Named(NamedTuple):
    """What the runner is given as its instance, and any further words."""

    instance: str
    arguments: str


class External(Family):
    """The family whose solutions are the costs that were reported; see `reported_solution`."""

    name = EXTERNAL
    schema: ClassVar = {"instance": {"instance": str, "arguments": str, "content": str}}

    def load(self, tables: Tables) -> Named:
        return Named(tables["instance"]["instance"][0], tables["instance"]["arguments"][0])

    def evaluate(self, problem: Named, solution: Any) -> Evaluation:
        if isinstance(solution, dict):
            return Evaluation(float(solution["cost"]), {"reported as infeasible": 1})
        return Evaluation(float(solution))


def reported_solution(cost: float | None, *, feasible: bool) -> Any:
    return cost if feasible else {"cost": cost, "feasible": False}


def external_instance(
    name: str, path_or_word: str, arguments: str = "", *further: Path, source: Path | None = None
) -> Instance:
    """Make an instance from an absolute path, or a word that means something to the runner.

    `further` are the files that `arguments` name. `source` is the file's path before links are
    followed, if that differs.
    """
    paths = [Path(path_or_word), *further] if path_or_word.startswith("/") else list(further)
    source = source or next(iter(paths), None)
    files = [file for path in paths for file in File.within(path, may_move=True)]
    digests = [file.identity or "" for file in files]
    content = "".join(digests)
    if len(digests) > 1:
        content = hashlib.sha256(content.encode()).hexdigest()
    return Instance(
        name=f"{name} {arguments}".strip(),
        family=EXTERNAL,
        tables=named_tables(path_or_word, arguments, content),
        source=os.path.normpath(source.absolute()) if source else "",
        dependencies=files,
    )


def named_tables(path_or_word: str, arguments: str = "", content: str = "") -> Tables:
    row = {"instance": [path_or_word], "arguments": [arguments], "content": [content]}
    return make_tables(External.schema, instance=row)


def file_identity(instance: Instance) -> tuple[str, str] | None:
    """Return what copies of a file with the same arguments share, or None if it is no file."""
    if instance.family != EXTERNAL:
        return None
    row = instance.tables["instance"]
    return (row["content"][0], row["arguments"][0]) if row["content"][0] else None


def find_external(pattern: str, beside: Path) -> list[Instance]:
    """Find the files that match a pattern. They stay unread."""
    matches = glob.glob(pattern, root_dir=beside, recursive=True)  # noqa: PTH207
    names = sorted(name for name in matches if not is_best_known_table(name))
    if not names:
        raise NotFoundError(f'no file matches "{pattern}".')
    return [
        external_instance(name, str((beside / name).resolve()), source=beside / name)
        for name in names
    ]
