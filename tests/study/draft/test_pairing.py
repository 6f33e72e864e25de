import polars as pl
import pytest

from tests.study.draft.drafts import FIELDS, draft, lists, trait

BORN = pl.col("born").str.to_date(strict=False)
WHOLE = pl.concat_str("forename", "surname", separator=" ")


def only(frames, *columns):
    return [frame.select(name for name in columns if name in frame) for frame in frames]


@pytest.mark.parametrize(
    ("naming", "form", "parts"),
    [
        ("english", "surname_first", "forename surname"),
        ("spanish", "whole", "forename surname"),
        ("chinese", "whole", "surname forename"),
        ("korean", "whole", "surname forename"),
    ],
)
def test_a_whole_name_is_paired_with_its_parts_in_spoken_order(tmp_path, naming, form, parts):
    census, pes = lists(second={"name_form": form, "name_variants": 0.3}, naming=naming)
    census = census.select("born", "surname", "sex", "forename")
    _, fields, _ = draft(tmp_path, census, pes.select("name", "sex", "born"), blind=True)
    assert fields == {(parts, "name"): "name", ("born",) * 2: "date", ("sex",) * 2: "category"}


def test_a_chain_of_fathers_is_joined_in_order_and_a_mothers_name_is_left_out(tmp_path):
    habits = {"name_form": "whole", "name_variants": 0.5, "born_as": "age"}
    census, pes = lists(second=habits, naming="arabic")
    chain = pl.col("surname").str.extract_groups(
        r"^(?<father>(?:عبد )?\S+) (?<grandfather>(?:عبد )?\S+) (?<family>.+)$"
    )
    census = census.with_columns(chain.struct.unnest(), mother=pl.col("forename").shuffle(1))
    census = census.select("family", "mother", "grandfather", "forename", "father", "born")
    _, fields, _ = draft(tmp_path, census, pes.select("name", "born"), blind=True)
    assert fields == {("forename father grandfather family", "name"): "name", ("born",) * 2: "date"}


def test_whole_names_in_different_orders_are_paired(tmp_path):
    frames = lists({"name_form": "whole"}, {"name_form": "surname_first", "born_as": "year"})
    _, fields, _ = draft(tmp_path, *only(frames, "name", "born"), blind=True)
    assert fields == {("name", "name"): "name", ("born", "born"): "date"}


def test_a_name_is_not_compared_both_whole_and_in_parts(tmp_path):
    frames = [one.select(*FIELDS, name=WHOLE) for one in lists()]
    assert list(draft(tmp_path, *frames)[0].fields) == list(FIELDS)


def test_a_household_heads_name_is_not_taken_for_the_persons_own(tmp_path):
    census, pes = lists()
    census = census.select(*FIELDS, head=WHOLE.first().over("household"))
    _, fields, _ = draft(tmp_path, census, pes.select(FIELDS), blind=True)
    assert list(fields) == [(name, name) for name in FIELDS]


def test_one_whole_name_among_three_lists_has_the_others_joined(tmp_path):
    census, pes = only(lists(), *FIELDS)
    register = census.tail(700).select("born", name=WHOLE)
    _, fields, _ = draft(tmp_path, census, pes, register, blind=True)
    assert fields["forename surname", "forename surname", "name"] == "name"
    assert len(fields) == 3


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [
        ("date", "year", "date"),
        ("age", "date", "date"),
        ("year", "age", "date"),
        ("age", "age", "number"),
    ],
)
def test_dates_years_and_ages_are_paired_and_a_year_of_death_is_not(tmp_path, first, second, kind):
    census, pes = lists({"born_as": first}, {"born_as": second, "heaping": 0.3})
    pes = pes.select((trait(30, 1) + 2020).alias("died"), *FIELDS)
    _, fields, _ = draft(tmp_path, census.select(FIELDS), pes, blind=True)
    assert fields["born", "born"] == kind
    assert len(fields) == 4


def test_ages_taken_ten_years_apart_are_paired(tmp_path):
    census, pes = only(lists({"born_as": "age"}, {"born_as": "age"}), *FIELDS)
    pes = pes.with_columns(pl.col("born").cast(int) + 10)
    assert draft(tmp_path, census, pes, blind=True)[1]["born", "born"] == "number"


def test_the_parts_of_a_date_are_known_by_their_values(tmp_path):
    census, pes = only(lists(), *FIELDS)
    pes = pes.with_columns(day=BORN.dt.day(), year=BORN.dt.year(), month=BORN.dt.month())
    _, fields, _ = draft(tmp_path, census, pes.drop("born"), blind=True)
    assert fields["born", "year month day"] == "date"


def test_a_panel_with_no_names_keeps_its_questions_and_says_that_it_guessed(tmp_path):
    waves = [
        wave.select(
            nq=pl.col("household").rank("dense"),
            sesso="sex",
            anasc="born",
            studio=trait(6, 1),
            staciv=trait(4, 2),
            ireg=pl.col("region").rank("dense"),
            **{f"y{n}": (trait(400, n) * 37).shuffle(10 * seed + n) for n in range(5)},
        )
        for seed, wave in enumerate(lists(*[{"born_as": "year"}] * 2, strata=["region"]))
    ]
    study, _, warnings = draft(tmp_path, *waves)
    assert list(study.fields) == ["sesso", "anasc", "studio", "staciv", "ireg"]
    assert [one.household for one in study.lists] == ["nq", "nq"]
    assert "too few records are plainly the same person" in warnings


def test_parts_of_one_list_given_as_lists_are_pointed_out(tmp_path):
    census, pes = only(lists(), *FIELDS)
    _, _, warnings = draft(tmp_path, census.head(500), census.slice(500), pes)
    assert "parts of one list" in warnings


def test_a_lists_own_codes_are_translated_but_for_rare_ones(tmp_path):
    census, pes = lists(second={"name_form": "surname_first", "born_as": "year"})
    rare = pl.col("person") % 200 == 0
    job = pl.when(rare).then(3).otherwise(trait(2, 1))
    census = census.select(*FIELDS, job=job.replace_strict({1: "farm", 2: "shop", 3: "bishop"}))
    pes = pes.select("name", "born", pl.col("sex").replace({"M": "Male", "F": "Female"}), work=job)
    study, _, _ = draft(tmp_path, census, pes)
    assert study.lists[1].values == {"job": {"1": "farm", "2": "shop"}}


def test_real_lists_in_their_sources_own_columns_are_paired(tmp_path, shared_data):
    raw = shared_data / "legislators" / "raw"
    _, fields, _ = draft(tmp_path, *(pl.read_csv(raw / f"{n}.csv") for n in ("legis", "voteview")))
    assert fields == {
        ("first_name middle_name nickname last_name suffix", "bioname"): "name",
        ("birthday", "born"): "date",
        ("type", "chamber"): "category",
        ("state", "state_abbrev"): "category",
        ("party", "party_code"): "category",
    }


@pytest.mark.parametrize(
    ("case", "files", "pair"),
    [
        ("surname-first", "a b", ("forename surname", "name")),
        ("birth-year", "a b", ("born", "birth_year")),
        ("init-age-dob", "census pes", ("born", "age")),
    ],
)
def test_the_columns_that_were_once_dropped_are_paired(tmp_path, shared_data, case, files, pair):
    folder = shared_data.parent / "faults" / "linkage" / case
    _, fields, _ = draft(tmp_path, *(pl.read_csv(folder / f"{n}.csv") for n in files.split()))
    assert fields[pair] == ("date" if "born" in pair else "name")
