import sqlite3
import traceback
from contextlib import closing

import psycopg
import pytest
import sqlalchemy

from tests.postgres import free_port
from tests.study.people import FIELDS, PEOPLE
from undercount.errors import InputError
from undercount.study.lists.database import ConnectionFailedError
from undercount.study.lists.ingest import read_list
from undercount.study.load import parse_study

COLUMNS = "id text, forename text, surname text, born date, sex text, postcode text, height numeric"
EVERYONE = "select * from study_people"


@pytest.fixture(scope="module")
def database(postgres):
    with psycopg.connect(postgres) as connection:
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


def test_sqlite_is_read_too(tmp_path):
    with closing(sqlite3.connect(tmp_path / "people.db")) as connection, connection:
        connection.execute(f"create table study_people ({COLUMNS})")
        connection.executemany("insert into study_people values (?, ?, ?, ?, ?, ?, ?)", PEOPLE)
    assert read(EVERYONE, f"sqlite:///{tmp_path / 'people.db'}").rows() == PEOPLE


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
        (f"{EVERYONE} where false", "no records"),
    ],
)
def test_a_bad_query_is_bad_input_and_quotes_no_value(database, query, said):
    shown = failure(InputError, said, query, database)
    assert "Muñoz" not in shown
    assert sqlalchemy.make_url(database).password not in shown


def test_a_query_cannot_change_the_database(database):
    with pytest.raises(InputError, match="must be one SELECT"):
        read("delete from study_people returning *", database)
    assert read(EVERYONE, database).height == len(PEOPLE)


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
