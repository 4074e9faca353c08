"""Define where things are stored, what they may be called, and which format they are in."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from rosterlab.contract.errors import InputError

PathLike = str | os.PathLike[str]

#: This is the version of every stored format: datasets, ledger parts and study folders. All
#: earlier versions are read too.
FORMAT_VERSION = 2
_NAME = re.compile(r"\w([\w .+=&,()-]{0,78}[\w)])?")


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: PathLike | None = None) -> "Workspace":
        chosen = folder or os.environ.get("ROSTERLAB_WORKSPACE") or "rosterlab-workspace"
        root = expanded(chosen).absolute()
        if root.exists() and not root.is_dir():
            raise InputError(f"{chosen}: the workspace must be a folder, but this is a file.")
        return cls(root)

    @property
    def datasets(self) -> Path:
        return self.root / "datasets"

    @property
    def ledger(self) -> Path:
        return self.root / "runs"

    @property
    def studies(self) -> Path:
        return self.root / "studies"

    @property
    def mlflow_database(self) -> Path:
        return self.root / "mlflow.db"

    @property
    def mlflow_artifacts(self) -> Path:
        return self.root / "mlartifacts"


def expanded(path: PathLike) -> Path:
    """Expand ~ to a home folder. Unlike Path.expanduser, this leaves ~nobody as it is."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be the name of a file.")
    return Path(os.path.expanduser(path))  # noqa: PTH111


def bundled(kind: str) -> Path:
    """Return the folder of bundled `studies` or `datasets`, in a checkout or else in the wheel."""
    package = Path(__file__).resolve().parents[1]
    if package.parent.name == "platform" and (package.parents[1] / "pyproject.toml").exists():
        return package.parents[1] / kind
    return package / "bundled" / kind


def checked_name(name: str, kind: str) -> str:
    """Return the name, or refuse it if it is not safe as the name of a file or a folder."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f'"{name}" cannot name {kind}. Use up to 80 letters, digits, blanks and _ . + - = & , '
            "( ), with a letter or a digit at each end."
        )
    return name


def check_format(version: object, path: Path) -> None:
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path} has format version {version}, but this rosterlab reads versions up to "
            f"{FORMAT_VERSION}. Upgrade rosterlab to open it."
        )
