"""The texts that go with an archive: its page, its requirements, and the warnings."""

import os
import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from rosterlab.catalog.public import public_sets
from rosterlab.records.revision import Revision
from rosterlab.records.study_archive import (
    FILES,
    FUNCTIONS,
    MODULES,
    README,
    REQUIREMENTS,
    VALUES,
    WORKSPACE,
    Contents,
    Members,
)
from rosterlab.study.sharing.inventory import Inventory

_MOST_NAMED, _MOST_LISTED = 20, 40
_LONGEST_SCRIPT = 2**18
_PARTS = {
    FILES: "The study's own files, in their places relative to each other.",
    WORKSPACE: "The instances that the study took from datasets.",
    MODULES: "The author's Python modules from elsewhere than beside the study.",
    FUNCTIONS: "The source of the functions, and the study's settings, for reading.",
    VALUES: "The functions and instances as pickles, with the values and scripts that they use.",
}


def requirements(versions: Mapping[str, str], plugins: Mapping[str, str]) -> str:
    lines = [f"# The runs were made with Python {versions.get('python', 'of an unknown version')}."]
    for name, version in sorted({**plugins, **versions}.items()):
        release, _, build = version.partition(" ")
        if name != "python":
            lines.append(f"{name}=={release}  # {build}" if build else f"{name}=={release}")
    return "\n".join(lines) + "\n"


def warnings(inventory: Inventory) -> list[str]:
    """Say in what the archive falls short of the study that ran."""
    kinds = {
        "Changed since the runs were made, so these are not the originals": inventory.changed,
        "Gone since the runs were made, and so not in the archive": inventory.missing,
        "Not known to be the originals, since the study recorded no digests": inventory.unchecked,
        "Hidden, and left out unless --include names them": inventory.hidden,
        f"These name paths under {inventory.root}, to be edited elsewhere": _with_paths(inventory),
    }
    sentences = [f"{kind}: {_some(names)}." for kind, names in kinds.items() if names]
    return [*sentences, *dict.fromkeys(inventory.remarks)]


def _with_paths(inventory: Inventory) -> list[str]:
    """List the small files that reach the study's other files by an absolute path."""
    root = inventory.root
    prefixes = [f"{root}/"] if root.parent != root else [str(f.parent) for f in inventory.files]
    if root.is_relative_to(Path.home()):
        from_home = Path("~", root.relative_to(Path.home())).as_posix()
        prefixes += [f"{from_home}/", f"$HOME{from_home[1:]}/"]
    spellings = "|".join(re.escape(prefix) for prefix in set(prefixes) if prefix != "/")
    pattern = re.compile(os.fsencode(rf"(?<![\w./])({spellings or '(?!)'})"))
    names = []
    for path, content in inventory.files.items():
        if isinstance(content, Path):
            is_small = content.is_file() and content.stat().st_size < _LONGEST_SCRIPT
            content = content.read_bytes() if is_small else b""
        if b"\0" not in content and pattern.search(content):
            names.append(inventory.shown(path))
    return names


def _some(names: Collection[str]) -> str:
    ordered = sorted(set(names))
    more = f", and {len(ordered) - _MOST_NAMED} more" if len(ordered) > _MOST_NAMED else ""
    return ", ".join(ordered[:_MOST_NAMED]) + more


def _users_files(members: Members) -> list[str]:
    return sorted(
        name
        for name, content in members.items()
        if name.startswith((f"{FILES}/", f"{MODULES}/"))
        and (isinstance(content, bytes) or content.is_file())
    )


def summary(out: Path, runs: int, members: Members) -> str:
    """Tell the author what has gone into the archive."""
    files = _users_files(members)
    lines = [f"Wrote {out}, with the study's record, report and {runs:,} runs, and:"]
    lines += [f"  {name}" for name in files[:_MOST_LISTED]]
    if len(files) > _MOST_LISTED:
        lines.append(f"  {len(files) - _MOST_LISTED:,} more files, which its {README} lists")
    datasets = {
        name.split("/")[2]
        for name in members
        if name.endswith("/instances.parquet") and name.startswith(f"{WORKSPACE}/")
    }
    lines += [f"  the study's instances of the dataset {name}" for name in sorted(datasets)]
    if any(name.startswith(f"{VALUES}/") for name in members):
        lines.append(f"  {VALUES}/: {_PARTS[VALUES]}")
    lines.append(f"  {REQUIREMENTS}, and {README} on how to repeat the study")
    return "\n".join(lines)


def readme(
    revision: Revision,
    inventory: Inventory,
    members: Members,
    contents: Contents,
    command: Sequence[str],
) -> str:
    """Write the page of an archive. `command` repeats the study, and is empty if none does."""
    manifest = revision.manifest
    lines = [
        f"# The study {manifest.name}",
        "",
        f"Open `report.html` to read the results of its {revision.runs:,} runs.",
        "`rosterlab unpack` adds the study to a workspace of yours, and runs none of its code.",
    ]
    if contents.warnings:
        lines += ["", "## Warnings", "", *(f"- {warning}" for warning in contents.warnings)]
    lines += _public_data(inventory)
    lines += _how_to_repeat(revision, inventory, members, command)
    tops = {name.partition("/")[0] for name in members}
    lines += ["", "## Contents", ""]
    lines.append("- `study.json`, `ledger.parquet`, `runs.parquet`: The record, and every run.")
    lines += [f"- `{name}`: {text}" for name, text in _PARTS.items() if name in tops]
    if files := _users_files(members):
        lines += ["", "```text", *files, "```"]
    return "\n".join(lines) + "\n"


def _public_data(inventory: Inventory) -> list[str]:
    if not inventory.public:
        return []
    lines = ["", "## Public data", "", "The archive has no copy of this data.", ""]
    for name, uses in sorted(inventory.public.items()):
        public = public_sets()[name]
        lines.append(f"- **{name}** (terms: {public.terms}). {public.citation}")
        lines.append(f"  The study used it as: {', '.join(sorted(set(uses)))}.")
        if not all(use.startswith(f"{name}/") for use in uses):
            lines.append(
                f"  `rosterlab data fetch {name} --keep DIR` saves its files. Copy or import them"
                " under these names before you run the study."
            )
    return lines


def _how_to_repeat(
    revision: Revision, inventory: Inventory, members: Members, command: Sequence[str]
) -> list[str]:
    manifest, lines = revision.manifest, ["", "## Repeating it", ""]
    if not command:
        return [*lines, f"Call `tune` or `benchmark` with the functions in `{FUNCTIONS}`."]
    versions = manifest.versions
    lines += [
        f"Extract the zip file into an empty folder. In a new environment of Python "
        f"{versions.get('python', '3')},",
        f"install rosterlab {versions.get('rosterlab', '')}, from its source if your package index "
        "lacks it, and then:",
        "",
        *("```console", f"pip install -r {REQUIREMENTS}", "```"),
        "",
    ]
    if inventory.programs:
        lines += [f"The machine also needs these programs: {_some(inventory.programs)}.", ""]
    steps = []
    # Some tools for zip files drop the permission to execute.
    if programs := [name for name in _users_files(members) if _is_executable(members[name])]:
        steps.append(shlex.join(["chmod", "+x", *programs]))
    if not manifest.is_from_python and any(name.startswith(f"{MODULES}/") for name in members):
        steps.append(f'export PYTHONPATH="$PWD/{MODULES}${{PYTHONPATH:+:$PYTHONPATH}}"')
    steps += [
        f"rosterlab data fetch {name} --workspace {WORKSPACE}" for name in sorted(inventory.public)
    ]
    lines += [
        "These commands run the author's code, so read it first. Give them in that folder.",
        "",
        *("```sh", *steps, shlex.join(command), "```"),
        "",
        "They do every run afresh, and print a leaderboard to compare with `leaderboard.csv`.",
    ]
    is_timed = manifest.goal == "time" or any("seconds" in e.budget for e in manifest.entries)
    if is_timed or any(entry.tuned and entry.width is None for entry in manifest.entries):
        lines.append("This study depends on the machine's speed, so the numbers will differ.")
    return lines


def _is_executable(content: bytes | Path) -> bool:
    return isinstance(content, Path) and os.access(content, os.X_OK)
