"""Where MLflow keeps its data: the workspace's SQLite file, unless the user names another store."""

import logging
import os
import re
import shutil
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

from rosterlab.contract import InputError
from rosterlab.storage.disks import is_shared
from rosterlab.storage.workspace import Workspace

log = logging.getLogger(__name__)

#: This tag of an experiment holds the identity of its study.
IDENTITY = "rosterlab.study"
#: On a shared disk an open UI holds this lock, and this file asks it to copy a revision.
UI_LOCK, FOR_THE_UI = ".mlflow-ui", ".to-copy"
_FOR_A_SERVER = re.compile(r"MLFLOW_(TRACKING_|HTTP_REQUEST_TIMEOUT|\w*WORKSPACE)")
_DATABASES = ("sqlite", "postgresql", "postgres", "mysql", "mssql")


class ArtifactError(Exception):
    """A store has taken the runs, and refuses their files."""


def sqlite_uri(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def workspace_uri(workspace: Workspace) -> str:
    return sqlite_uri(workspace.mlflow_database)


def with_driver(uri: str) -> str:
    """Name PostgreSQL's driver in the URI, since the default depends on SQLAlchemy's version."""
    driver = "psycopg2" if find_spec("psycopg2") and not find_spec("psycopg") else "psycopg"
    return re.sub(r"^postgres(ql)?://", f"postgresql+{driver}://", uri)


def tracking_uri(workspace: Workspace, requested: str | None) -> str:
    uri = requested or os.environ.get("MLFLOW_TRACKING_URI") or workspace_uri(workspace)
    if not is_database(uri) and not uri.startswith(("http://", "https://")):
        raise InputError(
            f'The tracking URI "{shown(uri)}" must start with http://, https://, postgresql:// '
            "or sqlite:///."
        )
    if file := sqlite_file(uri):
        if file.resolve() == workspace.mlflow_database.resolve():
            return workspace_uri(workspace)
        if is_shared(file.absolute().parent):
            log.warning("%s is on a shared disk, where SQLite is safe for one machine only.", file)
    return uri


def sqlite_file(uri: str) -> Path | None:
    is_plain = uri.startswith("sqlite:///") and "?" not in uri
    return Path(unquote(uri.removeprefix("sqlite:///"))) if is_plain else None


def settings_to_send(uri: str, folder: Path) -> dict[str, str]:
    """Return the variables that another machine needs, and copy certificates into `folder`."""
    settings = {k: v for k, v in os.environ.items() if _FOR_A_SERVER.match(k)}
    for name in [name for name in settings if name.endswith("_CERT_PATH")]:
        copy = f"rosterlab-{name.lower()}"
        (shutil.copytree if Path(settings[name]).is_dir() else shutil.copyfile)(
            settings[name], folder / copy
        )
        settings[name] = copy
    return settings | {"MLFLOW_TRACKING_URI": uri}


def is_database(uri: str) -> bool:
    return "://" in uri and re.split(r"[+:]", uri)[0] in _DATABASES


def shown(text: str) -> str:
    """Return the text without the passwords of its URIs."""
    text = re.sub(r"(://[^/:@\s]*):\S*@", r"\1:***@", text)
    return re.sub(r"(?i)(password=)[^&\s]+", r"\1***", text)
