"""A small list, what reading it must give, and ways to save it."""

import csv
import io
from datetime import date, timedelta

from undercount.study.lists.ingest import read_list, read_lists
from undercount.study.load import parse_study

FIELDS = {
    "forename": "name",
    "surname": "name",
    "born": "date",
    "sex": "category",
    "postcode": "code",
    "height": "number",
}
HEADER = ["id", *FIELDS]
PEOPLE = [
    ("001", "José", "Muñoz", "1959-01-25", "M", "01234", "1.75"),
    ("002", "Na", "Null", "2001-04-16", "F", "10115", "1.6"),
    ("003", "Zoë", "O'Brien", "1972-11-03", "F", "04109", "2"),
    ("004", "François", "Müller, Jr", "1988-07-30", "M", "80331", None),
    ("005", "Anna", "Smith", None, "F", None, "1.58"),
    ("006", None, "Jones", "1965-12-13", None, "50667", "1.82"),
]

# Enough people for a column's habits to show. Their values are distinct and need no cleaning.
CROWD_FIELDS = {"forename": "name", "surname": "name", "born": "date", "sex": "category"}
CROWD_HEADER = ["id", *CROWD_FIELDS]
CROWD = [
    (
        str(n + 1),
        f"{'BDFGKLMNPR'[n % 10]}a{'lmnrstv'[n % 7]}i",
        f"{'CHJSTVWZ'[n % 8]}o{'bdgkp'[n % 5]}an",
        str(date(1941, 1, 13) + timedelta(days=467 * n)),
        "MF"[n % 3 % 2],
    )
    for n in range(60)
]


def workbook(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def as_text(rows=PEOPLE, header=HEADER, delimiter=",", **options):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", **options)
    writer.writerows([header, *rows])
    return text.getvalue()


def changed(column, change, rows=PEOPLE):
    at = HEADER.index(column)
    return [(*row[:at], row[at] and change(row[at]), *row[at + 1 :]) for row in rows]


def study_of(first, second=None, fields=FIELDS, strata=None, **keys):
    """A study of two files. The keys go to the second, which is the first again by default."""
    lists = [
        {"name": "census", "path": first, "id": "id"},
        {"name": "survey", "path": second or first, "id": "id", **keys},
    ]
    return parse_study({"lists": lists, "fields": fields, "strata": strata or {}}, "study.toml")


def read_saved(path, content=None, fields=FIELDS, **keys):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_list(study_of(path, fields=fields, **keys), 1)


def read_column(folder, kind, values, delimiter=",", **keys):
    text = as_text(list(enumerate(values)), ["id", "value"], delimiter)
    return read_saved(folder / "list.csv", text, {"value": kind}, **keys).frame["value"].to_list()


def read_pair(folder, first, second, fields=FIELDS, **keys):
    for name, text in (("census", first), ("survey", second)):
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    study = study_of(folder / "census.csv", folder / "survey.csv", fields, **keys)
    return study, read_lists(study)


def read_crowd(path, content=None, **keys):
    return read_saved(path, content, CROWD_FIELDS, **keys)
