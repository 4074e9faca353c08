"""The user can say how to read a table whose column names do not settle it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rosterlab.contract import InputError, suggest

INSTANCES, RUNS, ENTRIES = ROWS = ("instances", "runs", "entries")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A layout names columns by their role. `rows` says what each row of numbers stands for."""

    entry: Sequence[str] = ()
    instance: Sequence[str] = ()
    seed: Sequence[str] = ()
    value: str | None = None
    status: str | None = None
    #: These cells of the `status` column mean solved, where the usual words do not apply.
    solved: Sequence[str] = ()
    ignore: Sequence[str] = ()
    #: Each of these columns holds one entry's results.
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
