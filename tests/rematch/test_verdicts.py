from dataclasses import replace

import polars as pl
import pytest

from tests.rematch.samples import three_lists
from undercount.errors import InputError
from undercount.rematch.ids import find_ids
from undercount.rematch.result import VERDICTS
from undercount.rematch.sample import questions
from undercount.rematch.verdicts import read_rematch, read_verdicts, records_asked
from undercount.simulation.clerk import answer

C1, C2, S1, S2, R1 = "CEN0000003", "CEN0000004", "SUR0000001", "SUR0000002", "REG0000001"


@pytest.fixture
def sample():
    return three_lists()


@pytest.fixture
def read(sample, tmp_path):
    def read(table, sample=sample, lists=None):
        path = tmp_path / "verdicts.csv"
        if isinstance(table, list):
            table = pl.DataFrame(table, schema=VERDICTS, orient="row")
        path.write_bytes(table if isinstance(table, bytes) else table.write_csv().encode())
        return read_verdicts(path, sample.study, lists or sample.lists, sample.design)

    return read


@pytest.fixture
def everyone(sample):
    """A sample of all the records, so that a test can answer for any."""
    return replace(sample, size=1000)


def true_verdicts(sample):
    return answer(questions(sample.design, sample.linkage.lists), sample.population.truth)


def test_a_filled_sheet_gives_its_verdicts(sample, read):
    assert read(sample.filled).equals(true_verdicts(sample))


def test_a_frame_is_read_and_checked_like_a_file(sample):
    given = (sample.study, sample.lists, sample.design)
    assert read_verdicts(sample.filled, *given).equals(true_verdicts(sample))
    with pytest.raises(InputError, match="match_id is blank"):
        read_verdicts(sample.filled.with_columns(match_id=None), *given)


def test_a_half_finished_sample_is_null_where_it_is_not_answered(sample, read):
    done, left = sample.filled.head(50), sample.sheet.slice(50)
    verdicts = read(pl.concat([done, left]))
    assert verdicts["verdict"].null_count() == left.height
    assert verdicts.equals(read(done))


@pytest.mark.parametrize(
    ("encoding", "separator"), [("utf-8-sig", ","), ("utf-16", "\t"), ("cp1252", ";")]
)
def test_a_sheet_survives_being_sorted_retyped_and_saved(sample, read, encoding, separator):
    edited = (
        sample.filled.sort("surname")
        .with_columns(
            pl.col("verdict").str.replace("_", " ").str.to_titlecase() + " ",
            pl.col("list").str.to_uppercase(),
            pl.col("match_id").str.to_lowercase(),
            pl.col("born").str.to_date(strict=False).dt.strftime("%d/%m/%y"),
            note=pl.lit("vérifié"),
        )
        .rename({"match_id": "Match ID", "verdict": "VERDICT"})
    )
    text = edited.write_csv(separator=separator, line_terminator="\r\n")
    assert read(text.encode(encoding)).equals(true_verdicts(sample))


def test_a_workbook_that_turned_ids_into_numbers_is_read(sample, tmp_path):
    sample = sample.with_ids(lambda ids: ids.str.slice(3))
    sample.filled.cast({"record_id": pl.Int64, "match_id": pl.Float64}).write_excel(
        path := tmp_path / "verdicts.xlsx"
    )
    verdicts = read_verdicts(path, sample.study, sample.lists, sample.design)
    assert verdicts.equals(true_verdicts(sample))
    drawn = sample.design.filter("drawn").select("list", "record_id").sort(pl.all())
    assert records_asked(path, sample.lists).equals(drawn)


@pytest.mark.parametrize(
    ("typed", "ids", "meant"),
    [
        ("7", ["007", "7"], "7"),
        ("7", ["007", "07"], None),
        ("7.0", ["007", "70"], "007"),
        ("1,200", ["1200", "12"], "1200"),
        ("12.1", ["12.10", "12.2"], "12.10"),
        ("'0", ["000", "10"], "000"),
        ("1.2E+05", ["120000", "120004"], None),
        ("12-Mar", ["3-12"], None),
    ],
)
def test_a_damaged_id_is_mended_only_where_one_record_fits(typed, ids, meant):
    assert find_ids([typed], pl.Series(ids)).get(typed) == meant


def test_long_ids_that_were_rounded_onto_other_records_are_refused(sample, read):
    sample = sample.with_ids(lambda ids: "123456789" + ids.str.slice(3))
    rounded = sample.filled.with_columns(pl.col("match_id").str.slice(0, 15) + "0")
    rounded = rounded.filter(~pl.col("match_id").str.ends_with("000"))
    assert read(sample.filled, sample).equals(true_verdicts(sample))
    with pytest.raises(InputError, match="import those columns as text"):
        read(rounded, sample)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("survey", "Smith", "census", "no_match", None), 'record_id is not an id .* "survey"'),
        (("survey", S1, "census", "match", "Smith"), 'match_id is not an id .* "census"'),
        (("survey", S1, "census", "match", S2), "match_id is not an id"),
        (("survey", S1, "census", "match", None), "match_id is blank"),
        (("survey", S1, "census", "no_match", C1), "the verdict is not match"),
        (("survey", S1, "census", None, C1), "the verdict is not match"),
        (("survey", S1, "census", "Smith", None), "verdict must be"),
        (("census", C1, "survey", "no_match", None), "the later one first"),
        (("Smith", S1, "census", "no_match", None), "census, survey, register"),
    ],
)
def test_a_bad_row_is_refused_by_its_number_without_quoting_it(read, row, message):
    with pytest.raises(InputError, match=f"Row 3: .*{message}") as refusal:
        read([("survey", S2, "census", "no_match", None), row])
    assert "Smith" not in str(refusal.value)


def test_a_record_out_of_scope_cannot_be_the_match(sample, read):
    late = sample.lists[0].frame.filter("@out_of_scope")["@id"][0]
    with pytest.raises(InputError, match="in scope"):
        read([("survey", S1, "census", "match", late)])


def test_a_missing_column_is_named(sample, read):
    with pytest.raises(InputError, match='no column "match_id"'):
        read(sample.filled.drop("match_id"))


@pytest.mark.parametrize(
    "rows",
    [
        [("survey", S1, "census", "match", C1), ("survey", S1, "census", "no_match", None)],
        [("survey", S1, "census", "match", C1), ("survey", S2, "census", "match", C1)],
        [("register", R1, "survey", "match", S1), ("register", R1, "survey", "match", S2)],
    ],
)
def test_verdicts_that_cannot_all_be_true_are_refused(everyone, read, rows):
    with pytest.raises(InputError, match=r"Rows 2, 3.*Correct a verdict"):
        read(rows, everyone)


@pytest.mark.parametrize("overlooked", range(3))
def test_a_match_overlooked_among_three_lists_is_left_to_the_second_look(
    everyone, read, overlooked
):
    rows = [
        ("register", R1, "census", "match", C1),
        ("register", R1, "survey", "match", S1),
        ("survey", S1, "census", "match", C1),
    ]
    rows[overlooked] = (*rows[overlooked][:3], "no_match", None)
    assert set(read(rows, everyone).drop_nulls("verdict").rows()) == set(rows)


def test_verdicts_that_only_imply_duplicates_are_kept(everyone, read):
    lists = [replace(one, unique=False) for one in everyone.lists]
    rows = [
        ("survey", S1, "census", "match", C1),
        ("survey", S2, "census", "match", C1),
        ("register", R1, "survey", "match", S1),
        ("register", R1, "census", "match", C2),
    ]
    assert set(read(rows, everyone, lists).drop_nulls().rows()) == set(rows)


def test_a_decision_beats_an_earlier_doubt(everyone, read):
    rows = [("survey", S1, "census", "unresolved", C2), ("survey", S1, "census", "match", C1)]
    assert read(rows[:1], everyone).drop_nulls("verdict").rows() == [(*rows[0][:4], None)]
    assert read(rows, everyone).drop_nulls("verdict").rows() == rows[1:]


@pytest.mark.parametrize(
    "change",
    [lambda frame: frame.with_columns(pl.col("@id").reverse()), lambda frame: frame.slice(3)],
    ids=["ids now mean other people", "a record is gone"],
)
def test_a_list_that_changed_since_the_draw_is_named(sample, read, change):
    lists = [replace(sample.lists[0], frame=change(sample.lists[0].frame)), *sample.lists[1:]]
    with pytest.raises(InputError, match=': "census" changed since the sample was drawn'):
        read(sample.filled, lists=lists)


def test_only_another_release_may_have_read_a_field_differently(sample, read):
    census = sample.lists[0]
    lists = [replace(census, frame=census.frame.with_columns(born=None)), *sample.lists[1:]]
    older = sample.filled.with_columns(pl.col("fingerprint").str.replace_all("m", "k"))
    assert read(older, lists=lists).equals(true_verdicts(sample))
    with pytest.raises(InputError, match="changed since the sample was drawn"):
        read(sample.filled, lists=lists)
    lists[0] = replace(census, frame=census.frame.with_columns(pl.col("@id").reverse()))
    with pytest.raises(InputError, match="changed since the sample was drawn"):
        read(older, lists=lists)


def test_the_study_may_gain_or_drop_a_field(sample, read):
    study = sample.study.model_copy(update={"fields": {"surname": "name", "born": "date"}})
    fewer = replace(sample, population=replace(sample.population, study=study))
    assert read(sample.filled, fewer).equals(true_verdicts(sample))
    assert read(fewer.filled, sample).equals(true_verdicts(sample))


def test_reordering_a_list_is_no_change(sample, read):
    lists = [replace(one, frame=one.frame.reverse()) for one in sample.lists]
    assert read(sample.filled, lists=lists).equals(true_verdicts(sample))


def test_verdicts_are_kept_when_the_sample_grows_or_shrinks(sample, read):
    larger = replace(sample, size=80)
    assert read(sample.filled, larger)["verdict"].count() == sample.sheet.height
    assert read(larger.filled).equals(true_verdicts(sample))


def test_verdicts_from_another_allocation_of_the_same_draw_are_kept(sample, monkeypatch):
    sample = replace(sample, size=120)
    design = sample.design
    monkeypatch.setattr("undercount.rematch.sample.TWO_SLIPS", 0.1)
    other = replace(sample)
    assert (other.design["drawn"] != design["drawn"]).sum() > 40
    rematch = read_rematch(sample.study, sample.lists, design, design[:0], other.filled, None, None)
    assert rematch.design.equals(other.design)
    assert rematch.verdicts.equals(true_verdicts(other))


def test_verdicts_on_another_draw_are_refused(sample, read):
    reseeded = replace(sample.population, study=sample.study.model_copy(update={"seed": 99}))
    with pytest.raises(InputError, match="for another sample"):
        read(sample.filled, replace(sample, population=reseeded))
