"""Describe the public sets of instances that can be fetched: files, records and citations."""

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
    #: This folder holds the set's sources.csv and best-known.csv.
    folder: Path
    family: str
    format: str
    content: str
    citation: str
    terms: str
    generated: bool = False
    #: If the set is a zip file, this folder in it holds the instances.
    members: str | None = None
    #: If an instance is made of several files, this setting of the importer takes instances' names.
    #: A name then starts with the name of the folder that has those files.
    names_setting: str | None = None

    def sources(self) -> list[Source]:
        with (self.folder / "sources.csv").open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            return [Source(r["file"], r["url"], int(r["bytes"]), r["sha256"]) for r in rows]


def public_sets() -> dict[str, PublicSet]:
    home = bundled("datasets") / "public"
    listed = tomllib.loads((home / "sets.toml").read_text(encoding="utf-8"))
    return {
        name: PublicSet(name=name, folder=home / name, **fields) for name, fields in listed.items()
    }


def find_public_set(name: str) -> PublicSet:
    known = public_sets()
    if name not in known:
        raise InputError(f'There is no public set "{name}". {suggest(name, known)}')
    return known[name]


def how_to_fetch(names: Sequence[str]) -> str:
    return f"To download {' and '.join(names)}, run: rosterlab data fetch {' '.join(names)}"
