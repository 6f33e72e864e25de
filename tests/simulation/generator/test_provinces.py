import polars as pl

from undercount.records import AREA, CLUSTER
from undercount.simulation.generator.export import write_population
from undercount.simulation.generator.provinces import provinces
from undercount.simulation.generator.scenario import Scenario
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

LISTS = [{"name": name, "capture": 1, "noise": 0} for name in ("census", "survey")]


def test_provinces_written_in_turn_are_one_nation_with_movers_between_them(tmp_path):
    scenario = Scenario(size=20_001, lists=LISTS, sample={"list": "survey", "fraction": 0.3})
    for number, province in enumerate(provinces(scenario, seed=1, size=8000)):
        study = write_population(province, tmp_path, append=number > 0)
    assert number == 2
    census, survey = (one.frame for one in read_lists(load_study(study)))
    truth = pl.read_csv(tmp_path / "truth.csv")
    assert census.height == truth["entity"].n_unique() == 20_001

    census, survey = (
        one.join(truth, left_on="@id", right_on="record_id") for one in (census, survey)
    )
    both = survey.join(census, on="entity")
    assert both.height == survey.height
    assert (both["surname"] == both["surname_right"]).all()
    assert (both[CLUSTER] == both[AREA]).all()
    afar = both["postcode"].str.head(3) != both["postcode_right"].str.head(3)
    assert 0 < afar.mean() < 0.01
