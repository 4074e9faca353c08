"""Protecting other people's databases from MLflow's client, which migrates any that it opens."""

from importlib.metadata import version
from pathlib import Path

import sqlalchemy
from alembic.migration import MigrationContext
from mlflow.store.db.utils import _all_tables_exist, _get_latest_schema_revision

from rosterlab.contract import InputError
from rosterlab.tracking.stores import shown


def check_schema(uri: str) -> None:
    """Refuse a database unless it is empty, or has just the schema of the installed MLflow."""
    url = sqlalchemy.make_url(uri)
    is_file = url.get_backend_name() == "sqlite" and not url.query
    if is_file and not Path(url.database or "").exists():
        return
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
        tables = sqlalchemy.inspect(connection).get_table_names()
    if not tables or (revision == _get_latest_schema_revision() and _all_tables_exist(engine)):
        return
    raise InputError(
        f"The database {shown(uri)} does not have the schema of MLflow {version('mlflow')}, and to "
        "change that could lock its owner out, so nothing was written to it. Give the address of "
        "the MLflow server that it belongs to (http://...), a new database, or no tracking URI. "
        "Its owner can also back it up and run `mlflow db upgrade`."
    )
