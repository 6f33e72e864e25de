import pytest

from undercount.errors import InputError
from undercount.estimators.rates import RematchTable, Verdicts
from undercount.simulation.published.st_louis import REMATCH
from undercount.study.tables.cross_tables import read_agreements, read_rematch_table

AS_PRINTED = (
    "St. Louis rematch study\n"
    ",Matched,Not Matched,Un-resolved,Total\n"
    'Matched,"2,667",7,8,"2,682"\n'
    "Not matched,9,427,30,466\n"
    "Unresolved,0,7,20,27\n"
    'Total,"2,676",441,58,"3,175"\n'
)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


def test_a_rematch_table_is_read_as_the_paper_prints_it(file):
    assert read_rematch_table(file(AS_PRINTED)) == REMATCH


def test_order_does_not_matter_and_unresolved_is_optional(file):
    found = read_rematch_table(file("decision;no_match;match\nno_link;427;9\nlink;7;2667\n"))
    assert found == RematchTable(Verdicts(2667, 7), Verdicts(9, 427))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,match,no_match\nlink,5,1\n", "lacks a row"),
        ("x,match,maybe\nlink,5,1\nno_link,1,5\n", 'unknown column, "maybe"'),
        ("x,match,no_match\nlink,5,1\nlinked,1,5\n", "repeated row"),
        ("x,match,no_match\nlink,5,-1\nno_link,1,5\n", 'row 2: column "no_match"'),
        ("x,match,no_match\nlink,5,0\nno_link,1,0\n", "table.csv: The rematch found no record"),
        ("x,link,no_link\nmatch,5,1\nno_match,2,5\n", "the other way round"),
    ],
)
def test_a_bad_rematch_table_is_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_rematch_table(file(text))


def test_agreement_patterns_include_the_pairs_that_agree_on_nothing(file):
    counts = read_agreements(file("a,b,c,count\n0,0,0,90\n1,0,0,4\n0,1,1,6\n"))
    assert counts.tolist() == [90, 4, 0, 0, 0, 0, 6, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,count\n0,0,1\n", "2 columns of fields"),
        ("a,b,c,pairs\n0,0,0,1\n", 'no column "count"'),
        ("a,b,c,count\n0,2,0,1\n", 'row 2: column "b" must hold 0 or 1'),
        ("a,b,c,count\n0,1,0,1\n0,1,0,2\n", "rows 2, 3: a pattern is repeated"),
    ],
)
def test_bad_agreement_patterns_are_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_agreements(file(text))
