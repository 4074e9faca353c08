"""The public sets of instances that can be fetched: their files, records and citations."""

import csv
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rosterlab.contract import InputError, suggest
from rosterlab.storage.workspace import bundled


class Source(NamedTuple):
    file: str
    url: str
    size: int
    sha256: str


@dataclass(frozen=True, kw_only=True)
class PublicSet:
    name: str
    #: Holds its sources.csv and best-known.csv.
    folder: Path
    family: str
    format: str
    content: str
    citation: str
    terms: str
    generated: bool = False
    #: If its file is a zip file, the folder in it that holds the instances.
    members: str | None = None
    #: If an instance is made of several files, the importer's setting that takes instances' names.
    #: A name then starts with that of the folder which has those files.
    names_setting: str | None = None

    def sources(self) -> list[Source]:
        with (self.folder / "sources.csv").open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            return [Source(r["file"], r["url"], int(r["bytes"]), r["sha256"]) for r in rows]


def public_sets() -> dict[str, PublicSet]:
    home = bundled("datasets") / "public"
    listed = tomllib.loads((home / "sets.toml").read_text(encoding="utf-8"))
    return {name: PublicSet(name=name, folder=home / name, **own) for name, own in listed.items()}


def find_public_set(name: str) -> PublicSet:
    known = public_sets()
    if name not in known:
        raise InputError(f'There is no public set "{name}". {suggest(name, known)}')
    return known[name]


def how_to_fetch(names: Sequence[str]) -> str:
    return f"To download {' and '.join(names)}, run: rosterlab data fetch {' '.join(names)}"
