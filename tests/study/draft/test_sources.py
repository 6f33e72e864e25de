import zipfile

import polars as pl
import pytest
import xlsxwriter

from tests.study.draft.drafts import FIELDS, draft, lists
from undercount.study.draft.write import write_draft
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study


@pytest.mark.parametrize("path", ["census/*.csv", "census.zip", "census.xlsx"])
def test_a_list_in_many_parts_is_drafted_whole(tmp_path, path):
    census, pes = (one.select(FIELDS) for one in lists())
    pes.write_csv(tmp_path / "pes.csv")
    (tmp_path / "census").mkdir()
    with (
        zipfile.ZipFile(tmp_path / "census.zip", "w") as archive,
        xlsxwriter.Workbook(tmp_path / "census.xlsx") as book,
    ):
        for number, part in enumerate(census.iter_slices(400)):
            part.select(FIELDS[:: (-1) ** number]).write_csv(tmp_path / f"census/{number}.csv")
            archive.writestr(f"{number}.csv", part.write_csv())
            part.write_excel(book, f"Part {number}")
        pl.DataFrame({"code": ["M", "F"], "label": ["male", "female"]}).write_excel(book, "Codes")
    write_draft([tmp_path / path, tmp_path / "pes.csv"], tmp_path / "study.toml")
    study = load_study(tmp_path / "study.toml")
    assert (study.lists[0].name, tuple(study.fields)) == ("census", FIELDS)
    assert read_lists(study)[0].frame.height == census.height


@pytest.mark.parametrize("calendar", ["ethiopian", "buddhist"])
@pytest.mark.parametrize("index", [0, 1])
def test_a_lists_calendar_is_named(tmp_path, calendar, index):
    habits = [{"calendar": calendar} if at == index else {} for at in range(2)]
    study, _, _ = draft(tmp_path, *(one.select(FIELDS) for one in lists(*habits)))
    assert [one.calendar for one in study.lists] == [own.get("calendar") for own in habits]
    assert study.fields["born"] == "date"


@pytest.mark.parametrize(("form", "code"), [("age", "99"), ("age", "998"), ("year", "9999")])
def test_a_code_for_dont_know_is_made_missing(tmp_path, form, code):
    census, pes = (one.select(FIELDS) for one in lists(second={"born_as": form}))
    unknown = pl.int_range(pl.len()) % 12 == 0
    pes = pes.with_columns(born=pl.when(unknown).then(pl.lit(code)).otherwise("born"))
    study, _, _ = draft(tmp_path, census, pes)
    assert study.lists[1].values == {"born": {code: ""}}
    assert read_lists(study)[1].frame.filter(unknown)["born"].is_null().all()


def test_a_column_of_years_with_some_whole_dates_is_a_date(tmp_path):
    census, pes = (one.select(FIELDS) for one in lists())
    year = pl.when(pl.int_range(pl.len()) % 3 > 0).then(pl.col("born").str.head(4))
    _, fields, _ = draft(tmp_path, census, pes.with_columns(year.otherwise("born")), blind=True)
    assert fields["born", "born"] == "date"
