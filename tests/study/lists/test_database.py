import sqlite3
import traceback
from contextlib import closing

import psycopg
import pytest
import sqlalchemy

from tests.postgres import free_port
from tests.study.people import FIELDS, PEOPLE
from undercount.errors import InputError
from undercount.study.lists.database import ConnectionFailedError, is_one_select
from undercount.study.lists.ingest import read_list
from undercount.study.load import parse_study

COLUMNS = "id text, forename text, surname text, born date, sex text, postcode text, height numeric"
EVERYONE = "select * from study_people"


@pytest.fixture(scope="module")
def database(postgres):
    password = sqlalchemy.make_url(postgres).password
    with psycopg.connect(postgres, autocommit=True) as connection:
        for statement in (
            f"create role locked_out nologin password '{password}'",
            f"create role outsider login password '{password}'",
            "create database private",
            "revoke connect on database private from public",
            "create sequence study_numbers",
        ):
            connection.execute(statement)
        connection.execute(f"create table study_people ({COLUMNS}(4, 3))")
        insert = "insert into study_people values (%s, %s, %s, %s, %s, %s, %s)"
        connection.cursor().executemany(insert, PEOPLE)
    return postgres


def read(query, connection=None, **keys):
    source = {"query": query, "id": "id", "connection_env": "STUDY_DATABASE", **keys}
    study = {"lists": [{"name": "register", **source}, {"name": "b"}], "fields": FIELDS}
    return read_list(parse_study(study, "study.toml"), 0, connection).frame


def test_a_query_reads_as_the_csv_does(database, monkeypatch):
    monkeypatch.setenv("STUDY_DATABASE", database)
    assert (
        read(f"{EVERYONE} where surname not like '%:x%' and born::text != 'x' or true;").rows()
        == PEOPLE
    )


@pytest.mark.parametrize("own_id", ["id", None])
def test_the_order_of_the_rows_changes_nothing(database, own_id):
    one, other = (read(f"{EVERYONE} order by {by}", database, id=own_id) for by in ("3", "1 desc"))
    assert one.equals(other)


@pytest.fixture
def sqlite_file(tmp_path):
    path = tmp_path / "the people #1.db"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(f"create table study_people ({COLUMNS})")
        connection.executemany("insert into study_people values (?, ?, ?, ?, ?, ?, ?)", PEOPLE)
    return path


@pytest.mark.parametrize(
    "url", ["sqlite:///{}", "sqlite:///file:{}?mode=ro&uri=true", "sqlite+aiosqlite:///{}"]
)
def test_sqlite_is_read_too(sqlite_file, url):
    path = sqlite_file.rename(sqlite_file.with_name("people.db")) if "?" in url else sqlite_file
    query = f"with once as (select 1 from json_each('[1]')) select p.* from ({EVERYONE}) p, once"
    assert read(query, url.format(path)).rows() == PEOPLE


WRITES = [
    "drop table study_people",
    "delete from study_people returning *",
    "with gone as (select 1) delete from study_people returning *",
    "select 1; commit; drop table study_people",
]


@pytest.mark.parametrize(
    "query", [*WRITES, "vacuum into '{}.copy'", "attach '{}.new' as new", "pragma user_version = 7"]
)
def test_a_query_cannot_change_a_sqlite_file_or_make_another(sqlite_file, query):
    before = sqlite_file.read_bytes()
    with pytest.raises(InputError, match="must be one SELECT"):
        read(query.format(sqlite_file), f"sqlite:///{sqlite_file}")
    assert [path.read_bytes() for path in sqlite_file.parent.iterdir()] == [before]


def test_a_database_that_may_have_no_read_only_mode_is_sent_only_a_select():
    assert not any(map(is_one_select, [*WRITES, "select * into copy from study_people"]))
    assert is_one_select("/* ; */ with a as (select [update], 'drop' from t) select created from a")


def failure(kind, said, query, connection):
    """Everything that a log could show of the error."""
    with pytest.raises(kind, match=said) as raised:
        read(query, connection)
    assert raised.value.__context__ is None
    return "".join(traceback.format_exception_only(raised.value))


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("select * from nobody", 'relation "nobody" does not exist'),
        ("selec 1", "syntax error"),
        ("select surname::int from study_people", "InvalidTextRepresentation"),
        ("select quote_ident(surname)::regclass from study_people", "UndefinedTable"),
        (f"{EVERYONE} where false", "no records"),
    ],
)
def test_a_bad_query_is_bad_input_and_quotes_no_value(database, query, said):
    shown = failure(InputError, said, query, database)
    assert "Muñoz" not in shown
    assert sqlalchemy.make_url(database).password not in shown


@pytest.mark.parametrize("query", [*WRITES, "select nextval('study_numbers')"])
def test_a_query_cannot_change_the_database(database, query):
    with pytest.raises(InputError, match="must be one SELECT"):
        read(query, database)
    assert read(EVERYONE, database).height == len(PEOPLE)


def test_an_address_written_for_asyncpg_is_read(database):
    assert read(EVERYONE, database.replace("://", "+asyncpg://") + "?ssl=prefer").rows() == PEOPLE


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"username": "locked_out"}, "may not log in"),
        ({"username": "outsider", "database": "private"}, "grant CONNECT"),
        ({"query": {"sslmode": "sometimes"}}, "an option such as `sslmode`"),
        ({"query": {"ssl_mode": "require"}}, "an option such as `sslmode`"),
        ({"query": {"sslmode": "require"}}, "did not agree on TLS"),
    ],
)
def test_a_refusal_that_will_last_is_named_and_not_worth_retrying(database, change, said):
    url = sqlalchemy.make_url(database).set(**change)
    assert url.password not in failure(InputError, said, EVERYONE, url.render_as_string(False))


def test_a_server_that_is_down_is_worth_retrying():
    connection = f"postgresql://me:hunter2@127.0.0.1:{free_port()}/people"
    assert "hunter2" not in failure(ConnectionFailedError, "did not answer", EVERYONE, connection)
    assert not issubclass(ConnectionFailedError, InputError)


def test_a_dropped_connection_is_worth_retrying(database):
    failure(
        ConnectionFailedError,
        "cut short",
        "select pg_terminate_backend(pg_backend_pid())",
        database,
    )


def test_a_wrong_password_is_not_worth_retrying(database):
    wrong = sqlalchemy.make_url(database).set(password="hunter2").render_as_string(False)
    assert "hunter2" not in failure(InputError, "refused the user", EVERYONE, wrong)


def test_an_unusable_connection_is_explained_and_not_shown(monkeypatch):
    monkeypatch.delenv("STUDY_DATABASE", raising=False)
    failure(InputError, "STUDY_DATABASE.* is not set", EVERYONE, None)
    assert "hunter2" not in failure(InputError, "usable connection", EVERYONE, "me hunter2")
