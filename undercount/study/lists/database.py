"""Reading a list from a database, which is opened read-only.

A connection string holds a password, and a driver's message can quote it or a person's values.
So no error here repeats either, or keeps the original exception.
"""

import os
import re
import sqlite3
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

import polars as pl
import sqlalchemy
from sqlalchemy import exc

from undercount.errors import InputError
from undercount.readers.formats.typed import as_text, from_columns
from undercount.readers.table import TextTable
from undercount.records import ID
from undercount.study.lists.roles import role_headings
from undercount.study.settings import ListSettings

_BATCH = 50_000
_CONNECT_SECONDS = 15
_ONE_SELECT = "Correct `query`, which must be one SELECT."
# By SQLSTATE class: connection lost, transaction rolled back, out of resources, shutting down.
_TRANSIENT = ("08", "40", "53", "57")

# A failure to connect carries no SQLSTATE, so it is known by its words. The first that fit hold.
_SERVER_IS_BUSY = r"starting up|shutting down|recovery|too many|connection slots|timeout expired"
_REFUSALS = {
    r"CONNECT privilege|permission denied": "the user may not connect to that database. Have its "
    "administrator grant CONNECT, or change the user in",
    r"not permitted to log in": "the user may not log in. Have the database's administrator give "
    "the role LOGIN, or change the user in",
    r"pg_hba\.conf": "the server's pg_hba.conf does not admit this user from this machine, or "
    "not without TLS. Ask its administrator, or set `sslmode` in",
    r"invalid \S+ value|invalid connection option|invalid integer|bad value for": "an option such "
    "as `sslmode` has a name or a value that the driver does not know. Correct it in",
    r"not support SSL|certificate": "the server and the client did not agree on TLS. Correct "
    "`sslmode` and the certificates in",
    r"authentication|password|access denied|does not exist": "the server refused the user, the "
    "password or the database's name. Correct",
    r"FATAL|unable to open": "the database refused us. Ask its administrator, or correct",
}

# All that a SELECT asks of SQLite. A file opened read-only would still let ATTACH write others.
_SQLITE_READS = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
_QUOTED_OR_COMMENT = r"""(?s)'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|/\*.*?\*/"""
_WRITING = (
    r";|\b(?:insert|update|delete|merge|into|drop|alter|create|truncate|grant|exec(?:ute)?)\b"
)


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
    own_id = [table.find(heading) for heading in role_headings(settings).get(ID, ())]
    order = sorted(table.frame.columns, key=lambda name: (name not in own_id, name))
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
        for words, refusal in _REFUSALS.items():
            if re.search(words, str(error), re.I) and not re.search(_SERVER_IS_BUSY, str(error)):
                return InputError(f"{place} cannot be run: {refusal} {source}.")
        return ConnectionFailedError(
            f"{place} cannot be run: the database did not answer. Check that it is running, and "
            f"the host and port in {source}."
        )
    query = (settings.query or "").strip().removesuffix(";")
    try:
        with link:
            if not _make_read_only(link, query):
                return InputError(f"{place} could change the database. {_ONE_SELECT}")
            return _fetch(link, query)
    except exc.ResourceClosedError:
        return InputError(f"{place} returns no table. Write it as a SELECT.")
    except exc.DBAPIError as error:
        return _query_error(error, query, place)


def _engine(connection: str) -> sqlalchemy.Engine:
    url = sqlalchemy.make_url(connection.strip())
    if url.get_backend_name() in ("postgres", "postgresql"):
        url = _for_postgresql(url)
    elif url.drivername in ("sqlite", "sqlite+pysqlite", "sqlite+aiosqlite"):
        url = _for_sqlite(url)
    if url.get_dialect().is_async:
        raise ValueError("the driver needs an event loop")
    return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, hide_parameters=True)


def _for_postgresql(url: sqlalchemy.URL) -> sqlalchemy.URL:
    """Our own driver, so that an address written for another, such as asyncpg, will do."""
    if url.drivername.endswith("+pg8000"):
        return url
    options = {"sslmode" if key == "ssl" else key: value for key, value in url.query.items()}
    old = url.drivername.endswith("+psycopg2") and not find_spec("psycopg")
    return url.set(
        drivername="postgresql+psycopg2" if old else "postgresql+psycopg",
        query={"connect_timeout": str(_CONNECT_SECONDS), **options},
    )


def _for_sqlite(url: sqlalchemy.URL) -> sqlalchemy.URL:
    name = url.database or ""
    path = Path(unquote(urlsplit(name).path) if name.startswith("file:") else name)
    if not path.is_file():
        raise ValueError("there is no such file")
    options = {**url.query, "mode": "ro", "uri": "true"}
    return url.set(drivername="sqlite", database=path.absolute().as_uri(), query=options)


def _make_read_only(link: sqlalchemy.Connection, query: str) -> bool:
    """Whether the query may be sent. Its transaction is never committed.

    SQLite and PostgreSQL's psycopg run one statement, and refuse it if it writes. Of the others
    we cannot be sure, so their query must also read as one SELECT.
    """
    driver = link.connection.driver_connection
    if isinstance(driver, sqlite3.Connection):
        driver.set_authorizer(_allow_only_reading)
        return True
    if link.dialect.driver == "psycopg":
        link.execution_options(postgresql_readonly=True)
        return True
    with suppress(exc.DBAPIError):  # the standard's statement, which SQL Server lacks
        link.exec_driver_sql("SET TRANSACTION READ ONLY")
    return is_one_select(query)


def _allow_only_reading(action: int, *names: str | None) -> int:
    # Opening a virtual table, as json_each() does, asks leave to update the schema, but does not.
    schema = action == sqlite3.SQLITE_UPDATE and names[0] == "sqlite_master"
    return sqlite3.SQLITE_OK if action in _SQLITE_READS or schema else sqlite3.SQLITE_DENY


def is_one_select(query: str) -> bool:
    bare = re.sub(_QUOTED_OR_COMMENT, " ", query).lower()
    return bool(re.match(r"[\s(]*(?:select|with)\b", bare)) and not re.search(_WRITING, bare)


def _fetch(link: sqlalchemy.Connection, query: str) -> tuple[list[str], list[pl.Series]]:
    link = link.execution_options(no_parameters=True, stream_results=True)
    with link.exec_driver_sql(query) as result:
        names = list(result.keys())
        columns = [pl.Series(dtype=pl.String) for _ in names]
        for batch in result.partitions(_BATCH):
            for column, values in zip(columns, zip(*batch, strict=True), strict=True):
                column.append(as_text(values))
    return names, columns


def _query_error(error: exc.DBAPIError, query: str, place: str) -> Exception:
    state = str(getattr(error.orig, "sqlstate", None) or "")
    reason = str(error.orig).partition("\n")[0]
    if error.connection_invalidated or state.startswith(_TRANSIENT) or "is locked" in reason:
        return ConnectionFailedError(f"{place} was cut short by the database. Try again.")
    if state == "25006" or re.search("not authorized|authorization denied|readonly", reason):
        return InputError(f"{place} would change the database, which is read-only. {_ONE_SELECT}")
    # Complaints about syntax and names (class 42) quote the query. Others can quote values.
    ours = all(name.lower() in query.lower() for name in re.findall(r'"([^"]*)"', reason))
    about_query = re.match("no such |near |You can only|file is not a database", reason)
    if not (ours and (state.startswith("42") or about_query)):
        reason = type(error.orig).__name__
    return InputError(f"{place} failed: {reason.rstrip('.')}. {_ONE_SELECT}")
