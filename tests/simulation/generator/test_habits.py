import hashlib

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from tests.simulation.generator.test_population import everything, is_plausible, make, with_entities
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.habits import write_down
from undercount.simulation.generator.namings import NAMINGS
from undercount.simulation.generator.scenario import ListPlan
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

FAULTLESS = {"capture": 1, "noise": 0}


def pairs(second=(), **keys):
    """Each of 2,000 people as a faultless list has them, beside the other list's record."""
    made = make(FAULTLESS, FAULTLESS | dict(second), size=2000, **keys)
    census, survey = with_entities(made)
    return census.join(survey, on="entity")


def test_a_seed_gives_the_lists_that_it_gave_in_the_first_release():
    text = "".join(one.frame.write_csv() for one in everything().lists)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "674e84f2d973e16c"


@pytest.mark.parametrize(
    ("naming", "form", "patterns"),
    [
        ("english", "whole", {"{0} {1}"}),
        ("english", "surname_first", {"{1}, {0}"}),
        ("spanish", "any_order", {"{0} {1}", "{1} {0}", "{1}, {0}"}),
        ("korean", "whole", {"{1}{0}"}),
    ],
)
def test_a_whole_name_is_written_in_the_lists_order(naming, form, patterns):
    rows = pairs({"name_form": form}, naming=naming).select("forename", "surname", "name_right")
    found = [{p for p in patterns if p.format(*row) == row[2]} for row in rows.iter_rows()]
    assert all(found)
    assert set().union(*found) == patterns


def test_split_names_and_ages_are_written_as_they_are_kept_and_read_back(tmp_path):
    made = make(FAULTLESS | {"born_as": "age"}, {"name_form": "whole"}, size=200, naming="arabic")
    study = load_study(write_population(made, tmp_path))
    assert not {"name", "born"} & set(pl.read_csv(tmp_path / "census.csv").columns)
    assert read_lists(study)[0].frame["name", "born"].equals(made.lists[0].frame["name", "born"])


@pytest.mark.parametrize("naming", list(NAMINGS))
def test_variants_and_placeholders_come_at_their_rates(naming):
    both = pairs({"name_variants": 0.3, "placeholders": 0.1}, naming=naming)
    stock = both.select(pl.concat_list("forename_right", "surname_right")).to_series()
    named = both.filter(stock != list(NAMINGS[naming].placeholder))
    assert is_plausible(both.height - named.height, both.height, 0.1)
    same = named.filter(forename=pl.col("forename_right"), surname=pl.col("surname_right"))
    # A name of one syllable has no other writing.
    assert 0.23 < 1 - same.height / named.height < 0.34


def test_a_chain_of_names_goes_on_with_the_fathers():
    people = pairs(naming="arabic").with_columns(
        chain=pl.concat_str("forename", "surname", separator=" ")
    )
    kin = people.join(people, on="@household", suffix="_child").filter(
        pl.col("surname_child").str.starts_with(pl.col("forename") + " "),
        pl.col("chain").str.starts_with(pl.col("surname_child").str.extract(r"^(\S+ \S+)")),
        pl.col("entity") != pl.col("entity_child"),
    )
    assert kin.height > 400
    assert (kin["sex"] == "M").all()
    assert (kin["born"] < kin["born_child"]).mean() > 0.95


def test_middle_names_are_the_persons_own_and_so_agree_between_lists():
    both = pairs(middle_names=0.4)
    assert is_plausible(both["forename"].str.contains(" ").sum(), 2000, 0.4)
    assert both["forename"].equals(both["forename_right"])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"born_as": "year"}, ["1988", "1988", "2019"]),
        ({"born_as": "age"}, ["33", "32", "1"]),  # on 21 March 2021
        ({"heaping": 1}, ["1988-01-01", "1988-01-01", "2019-01-01"]),
        ({"born_as": "age", "heaping": 1}, ["35", "30", "0"]),
        ({"calendar": "buddhist"}, ["2531-03-21", "2531-03-22", "2562-09-11"]),
        # The Ethiopian year 2012 began on 12 September 2019, after a leap day.
        ({"calendar": "ethiopian"}, ["1980-07-12", "1980-07-13", "2011-13-06"]),
    ],
)
def test_a_birth_is_written_as_the_list_keeps_it(keys, expected):
    born = np.array(["1988-03-21", "1988-03-22", "2019-09-11", None], dtype=object)
    values = {"born": born} | {key: np.full(4, "A", object) for key in ("forename", "surname")}
    plan = ListPlan(name="a", capture=1, **keys)
    write_down(values, plan, NAMINGS["english"], np.random.default_rng(1))
    assert born.tolist() == [*expected, None]


def test_a_visitor_has_identical_rows_under_different_ids():
    made = make({"visitors": 0.2, "visits": 5}, size=2000)
    census, _ = with_entities(made)
    rows = census.group_by("entity").len()["len"]
    assert is_plausible((rows > 1).sum(), len(rows), 0.2)
    assert rows.filter(rows > 1).mean() == pytest.approx(5, abs=0.6)
    assert census.drop("@id").n_unique() == len(rows)
    assert census["@id"].is_unique().all()
    assert not made.lists[0].unique


def test_a_groups_records_lack_fields_in_the_list_that_it_names():
    both = pairs(groups=[{"name": "lodgers", "share": 0.2, "lacks": {"survey": ["born"]}}])
    assert (both["born_right"].is_null() == (both["group"] == "lodgers")).all()
    assert not both["born"].has_nulls()


def test_a_whole_name_needs_both_its_parts():
    with pytest.raises(ValidationError, match='both "forename" and "surname"'):
        make({"name_form": "whole"}, fields=["surname", "born"])
