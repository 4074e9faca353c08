"""One revision of a study: what was asked for, which runs answer it, and what tuning found."""

import hashlib
import json
import secrets
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
from pydantic import BaseModel, ValidationError, model_validator

from rosterlab.records.ledger import UNPACKED, Ledger, is_among
from rosterlab.storage.files import append_lines, whole_lines, write_whole
from rosterlab.storage.parquet import DamagedFileError, read_parquet, write_parquet
from rosterlab.storage.workspace import FORMAT_VERSION, check_format

MANIFEST, LISTING_FILE, PROGRESS = "study.json", "runs.parquet", "progress.json"
LINEAGE, RETRY = "lineage.jsonl", "retry.json"
TUNE, BENCHMARK = "tune", "benchmark"
FROM_PYTHON = "<python>"


class EntryFacts(BaseModel):
    label: str
    solver: str
    code_hash: str
    params: dict[str, Any]
    budget: dict[str, Any]
    tuned: bool = False
    #: For a tuned entry, the label of the entry with the defaults, if there are any.
    tuned_from: str | None = None
    #: What kind of solver it is, in a word, and whether a family has scored its solutions.
    noun: str = "solver"
    verified: bool = True
    deterministic: bool = False
    cost_is_time: bool = False
    #: These keys tell whether a later revision can go on from this entry's checkpoint.
    search_key: str | None = None
    budget_key: str | None = None
    #: The width is None if the tuning follows the cluster.
    width: int | None = None
    #: What the code hash stands for: the digests of files, and the versions of packages.
    files: dict[str, str] = {}
    packages: dict[str, str] = {}


#: The first release lacked these facts of an entry, so the fingerprint leaves them out.
TUNING_FACTS = {"search_key", "budget_key", "width"}
#: These only spell out the code hash, so the fingerprint needs neither.
CODE_FACTS = {"files", "packages"}


class InstanceFacts(BaseModel):
    id: str
    content_hash: str
    train: bool
    test: bool
    best_known: float | None
    lower_bound: float | None
    generated: bool


class PublishedResult(BaseModel):
    """Somebody else's result on a test instance."""

    instance: str
    method: str
    objective: float
    seconds: float | None
    remark: str


class Manifest(BaseModel):
    format: int = FORMAT_VERSION
    name: str
    family: str
    #: All revisions of a study share this, and another study of the same name has another.
    identity: str = ""
    fingerprint: str
    created: float
    #: The study's seed, which earlier releases did not record, and the number of benchmark seeds.
    seed: int | None = None
    seeds: int
    #: This is an upper bound, but it leaves out the runs of a search that only a time limits.
    planned_runs: int
    goal: str = "quality"
    par: float = 10
    entries: list[EntryFacts]
    instances: list[InstanceFacts]
    published: list[PublishedResult] = []
    study_file: str
    #: A scenario's path from the workspace, or FROM_PYTHON; and how the study differs from it.
    source: str = ""
    notes: list[str] = []
    versions: dict[str, str]
    #: What `replay` needs: the path of the study's file from the workspace, the options that a
    #: scenario was given, and the limits on a run. Format version 1 has none of these.
    path: str = ""
    scenario_options: dict[str, Any] = {}
    limits: dict[str, float] = {}

    @model_validator(mode="after")
    def _fill_in_version_1(self) -> Self:
        """Infer the kind of each entry, which format version 1 did not record."""
        if self.format == 1 and self.family == "external":
            for entry in self.entries:
                entry.noun = "function" if self.is_from_python else "executable"
                entry.verified = False
        return self

    @property
    def is_from_python(self) -> bool:
        return self.source == FROM_PYTHON

    @property
    def verified(self) -> bool:
        return all(entry.verified for entry in self.entries)


class Listed(NamedTuple):
    """A run's place in a study. `position` orders the runs of one entry and phase."""

    id: int
    run_key: str
    phase: str
    entry: str
    instance: str
    position: int
    trial: int | None


LISTING = pa.schema(
    zip(Listed._fields, [pa.int64(), *[pa.string()] * 4, pa.int64(), pa.int64()], strict=True)
)


class Revision:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.number = int(folder.name)
        # Runs are listed in the journal as they finish, and in the Parquet file once all have.
        self.journal = folder / "runs.jsonl"
        # Trials are listed in this journal until `tuning.json` has them.
        self.trial_journal = folder / "trials.jsonl"
        self._listing = folder / LISTING_FILE
        #: If the revision has come from `unpack`, this folder has its runs, code and instances.
        self.unpacked = folder / UNPACKED

    @cached_property
    def manifest(self) -> Manifest:
        content = self.read_json(MANIFEST)
        check_format(content.get("format"), self.folder / MANIFEST)
        try:
            return Manifest.model_validate(content)
        except ValidationError as error:
            raise DamagedFileError(f"{self.folder / MANIFEST} is damaged: {error}") from error

    @property
    def finished(self) -> bool:
        return self._listing.exists()

    @property
    def is_unpacked(self) -> bool:
        return self.unpacked.is_dir()

    @property
    def runs(self) -> int:
        """The number of runs that the revision has, or is expected to have in the end."""
        return int(self.read_json(PROGRESS).get("runs", self.manifest.planned_runs))

    def read_json(self, name: str) -> dict[str, Any]:
        """Read one of the revision's JSON files. A file that is missing counts as empty."""
        try:
            return dict(json.loads((self.folder / name).read_bytes()))
        except FileNotFoundError:
            return {}
        except (ValueError, TypeError) as error:
            raise DamagedFileError(f"{self.folder / name} is damaged: {error}") from error

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        write_whole(self.folder / name, json.dumps(content, indent=2, ensure_ascii=False) + "\n")

    def lineage(self) -> list[str]:
        """List a mark for the revision itself, and one for each time that it was worked on.

        Copies of a workspace have the same marks up to where they parted.
        """
        origin = f"{self.manifest.fingerprint} {self.manifest.created}"
        later = map(json.loads, whole_lines(self.folder / LINEAGE).splitlines())
        return [hashlib.sha256(origin.encode()).hexdigest()[:8], *later]

    def extend_lineage(self) -> None:
        marks = [*self.lineage()[1:], secrets.token_hex(4)]
        write_whole(self.folder / LINEAGE, "".join(f"{json.dumps(mark)}\n" for mark in marks))

    def list_runs(self, runs: Sequence[Listed]) -> None:
        """Add runs to the journal. They must be in the ledger already."""
        append_lines(self.journal, [run._asdict() for run in runs])

    def list_trials(self, entry: str, trials: Sequence[dict[str, Any]]) -> None:
        if trials:
            append_lines(self.trial_journal, [trial | {"entry": entry} for trial in trials])

    def clear_journals(self) -> None:
        self.journal.unlink(missing_ok=True)
        self.trial_journal.unlink(missing_ok=True)

    def read_journal(self, offset: int = 0, most: int = -1) -> tuple[pa.Table, int]:
        """Read the whole lines within `most` bytes of an offset, and return the next offset."""
        data = whole_lines(self.journal, offset, most)
        if not data:
            return LISTING.empty_table(), offset
        options = pyarrow.json.ParseOptions(explicit_schema=LISTING)
        try:
            rows = pyarrow.json.read_json(pa.BufferReader(data), parse_options=options)
        except pa.ArrowInvalid as error:
            raise DamagedFileError(f"{self.journal} is damaged. Run the study again.") from error
        return rows, offset + len(data)

    def finish(self) -> None:
        write_parquet(self._listing, self._in_order(self.read_journal()[0]))
        self.clear_journals()

    def listing(self) -> pa.Table:
        """List the runs so far, in an order that does not depend on when they finished."""
        unfinished = None if self.finished else self.read_journal()[0]
        if unfinished is None or self.finished:
            return read_parquet(self._listing, LISTING.names)
        return self._in_order(unfinished)

    def _in_order(self, rows: pa.Table) -> pa.Table:
        labels = pa.array([entry.label for entry in self.manifest.entries])
        entry = pc.index_in(rows["entry"], labels).to_numpy()
        benchmark = pc.equal(rows["phase"], BENCHMARK).to_numpy()
        return rows.take(np.lexsort((rows["position"].to_numpy(), entry, benchmark)))


def join(listing: pa.Table, ledger: Ledger, columns: Sequence[str]) -> pa.Table:
    """Add these columns of the ledger to a listing, and leave out the runs that it has lost."""
    ids = listing["id"].to_numpy()
    rows = ledger.by_id(ids, columns)
    present = rows["id"].to_numpy()
    if len(present) < len(ids):
        listing = listing.filter(is_among(ids, present))
        ids = listing["id"].to_numpy()
    # Searching for the ids in their own order is several times faster.
    order, places = np.argsort(ids), np.empty(len(ids), np.int64)
    places[order] = np.searchsorted(present, ids[order])
    for name in columns:
        listing = listing.append_column(name, rows[name].take(places))
    return listing
