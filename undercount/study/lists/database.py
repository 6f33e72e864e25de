"""Reading a list from a database.

A connection string holds a password, and a driver's message can quote it or a person's values.
So no error here repeats either, or keeps the original exception.
"""

import os
import re
from pathlib import Path

import polars as pl
import sqlalchemy
from sqlalchemy import exc

from undercount.errors import InputError
from undercount.readers.formats.typed import as_text, from_columns
from undercount.readers.table import TextTable
from undercount.records import ID
from undercount.study.lists.columns import role_columns
from undercount.study.settings import ListSettings

_BATCH = 50_000
_CONNECT_SECONDS = 15
# By SQLSTATE class: connection lost, transaction rolled back, out of resources, shutting down.
_TRANSIENT = ("08", "40", "53", "57")


class ConnectionFailedError(ConnectionError):
    """The database could not be reached, or dropped the connection. Trying again may work."""


def run_query(settings: ListSettings, connection: str | None = None) -> pl.DataFrame:
    """The query's rows as Strings, in an order that does not depend on the database's."""
    return read_query(settings, connection).frame


def read_query(settings: ListSettings, connection: str | None = None) -> TextTable:
    place = f'The query of the list "{settings.name}"'
    outcome = _attempt(settings, _connection_string(settings, connection), place)
    if isinstance(outcome, Exception):
        raise outcome
    table = from_columns(place, *outcome)
    own_id = settings.id and table.find(role_columns(settings)[ID])
    order = sorted(table.frame.columns, key=lambda name: (name != own_id, name))
    positions = pl.DataFrame({str(i): table.frame[name] for i, name in enumerate(order)})
    rows = positions.select(pl.arg_sort_by(positions.columns)).to_series()
    return TextTable(place, table.frame[rows], table.rows, notes=table.notes)


def _connection_string(settings: ListSettings, connection: str | None) -> str:
    if connection:
        return connection
    if settings.connection_env is None:
        raise InputError(
            f'The list "{settings.name}" takes its connection from a Prefect secret, which only '
            "`undercount run` can load. For other commands use `connection_env`."
        )
    if not os.environ.get(settings.connection_env):
        raise InputError(
            f"The environment variable {settings.connection_env}, which the list "
            f'"{settings.name}" names as `connection_env`, is not set. Set it to a connection '
            "string like postgresql://user:password@host/database."
        )
    return os.environ[settings.connection_env]


def _attempt(
    settings: ListSettings, connection: str, place: str
) -> tuple[list[str], list[pl.Series]] | Exception:
    """The names and columns, or the error to raise once the driver's own is out of scope."""
    source = settings.connection_env or f"the secret {settings.connection_secret}"
    try:
        engine = _engine(connection)
    except (ImportError, exc.NoSuchModuleError):
        return InputError(
            f"{place} needs a database driver that is not installed. For PostgreSQL, run "
            'pip install "undercount[postgres]".'
        )
    except (exc.ArgumentError, ValueError):
        return InputError(
            f"{place} cannot be run: {source} does not hold a usable connection string. Write it "
            "like postgresql://user:password@host/database, or sqlite:///an/existing/file."
        )
    try:
        link = engine.connect()
    except (exc.SQLAlchemyError, UnicodeError) as error:
        if re.search(r"(?i)authentication|password|access denied|does not exist", str(error)):
            return InputError(
                f"{place} cannot be run: the server refused the user, the password or the "
                f"database's name. Correct {source}."
            )
        return ConnectionFailedError(
            f"{place} cannot be run: the database did not answer. Check that it is running, and "
            f"the host and port in {source}."
        )
    try:
        with link:
            return _fetch(link, settings.query or "")
    except exc.ResourceClosedError:
        return InputError(f"{place} returns no table. Write it as a SELECT.")
    except exc.DBAPIError as error:
        return _query_error(error, place)


def _engine(connection: str) -> sqlalchemy.Engine:
    url = sqlalchemy.make_url(connection.strip())
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "postgresql":
        url = url.set(query={"connect_timeout": str(_CONNECT_SECONDS), **url.query})
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise ValueError("SQLite would create the file")
    return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, hide_parameters=True)


def _fetch(link: sqlalchemy.Connection, query: str) -> tuple[list[str], list[pl.Series]]:
    link = link.execution_options(no_parameters=True, stream_results=True)
    if link.dialect.name == "postgresql":
        link = link.execution_options(postgresql_readonly=True)
    with link.exec_driver_sql(query.strip().removesuffix(";")) as result:
        names = list(result.keys())
        columns = [pl.Series(dtype=pl.String) for _ in names]
        for batch in result.partitions(_BATCH):
            for column, values in zip(columns, zip(*batch, strict=True), strict=True):
                column.append(as_text(values))
    return names, columns


def _query_error(error: exc.DBAPIError, place: str) -> Exception:
    state = str(getattr(error.orig, "sqlstate", None) or "")
    if error.connection_invalidated or state.startswith(_TRANSIENT) or "is locked" in str(error):
        return ConnectionFailedError(f"{place} was cut short by the database. Try again.")
    # Complaints about syntax and names (class 42) quote only the query. Others can quote values.
    reason = str(error.orig).partition("\n")[0]
    if not (state.startswith("42") or re.match("no such |near ", reason)):
        reason = type(error.orig).__name__
    return InputError(f"{place} failed: {reason}. Correct `query`, which must be one SELECT.")
