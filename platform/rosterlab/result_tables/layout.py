"""What a user can say about a table, where its column names do not settle how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rosterlab.contract import InputError, suggest

INSTANCES, RUNS, ENTRIES = ROWS = ("instances", "runs", "entries")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Names of columns by their role, and `rows`: what a row of a table of numbers stands for."""

    entry: Sequence[str] = ()
    instance: Sequence[str] = ()
    seed: Sequence[str] = ()
    value: str | None = None
    status: str | None = None
    #: The cells of the `status` column that mean solved, where the usual words do not apply.
    solved: Sequence[str] = ()
    ignore: Sequence[str] = ()
    #: The columns that each hold one entry's results.
    results: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    rows: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.rows not in (None, *ROWS):
            raise InputError(f'--rows cannot be "{self.rows}". {suggest(self.rows, ROWS)}')

        if self.solved and not self.status:
            raise InputError("--solved needs --status-column, the column that has those values.")

    @property
    def named(self) -> list[str]:
        names = (*self.entry, *self.instance, *self.seed, *self.ignore, *self.results)
        return [name for name in (*names, self.value, self.status) if name]
