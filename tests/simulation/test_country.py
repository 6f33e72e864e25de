from dataclasses import replace

import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import row
from undercount.coverage.measure import measure
from undercount.report.files import write_results
from undercount.simulation.country.national import PLAN, draw_nation, true_sizes, write_nation
from undercount.simulation.perfect import perfect_linkage
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

SMALL = replace(PLAN, size=20_000, districts=6, sampled=0.3, hidden_men=0.15)


@pytest.fixture(scope="module")
def nation(tmp_path_factory):
    folder, country = tmp_path_factory.mktemp("nation"), draw_nation(1, SMALL)
    study = load_study(write_nation(country, "A nation", {}, folder))
    lists = read_lists(study)
    linkage = perfect_linkage(lists, country.truth)
    coverage = measure(study, lists, linkage, None, cross_check=False)
    write_results(folder, study, coverage, {"pes": linkage.steps[0].diagnostics}, (), {})
    return country, coverage, folder


def test_only_the_sex_ratios_find_the_men_whom_both_lists_miss(nation):
    _, coverage, _ = nation
    adjusted = row(coverage, estimator="sex_ratio_adjusted")
    assert row(coverage)["upper"] < SMALL.size
    assert adjusted["lower"] < SMALL.size < adjusted["upper"]


def test_the_published_tables_agree_with_the_files_and_the_truth(nation):
    country, coverage, folder = nation
    census, total = pl.read_csv(folder / "census.csv"), row(coverage)["estimate"]
    components = pl.read_csv(folder / "components.csv").row(0, named=True)
    assert components["census_count"] == census.height
    assert components["imputed"] == census["imputed"].sum()
    assert components["net_undercount"] == approx(total - census.height, abs=0.001)
    districts = pl.read_csv(folder / "domains.csv").filter(by="district")
    assert districts["estimate"].sum() == approx(total)
    truth = true_sizes(country, "district")
    assert dict(districts.select("domain", "estimate").rows()) == approx(truth, rel=0.07)


def test_the_report_has_a_section_for_each_part_of_the_survey(nation):
    page = (nation[2] / "report.html").read_text()
    for title in (
        "Undercount by domain",
        "Adjustment for correlation bias",
        "Components of coverage",
        "Sample design",
        "Movers",
        "The coverage model",
    ):
        assert f"{title}</h2>" in page
