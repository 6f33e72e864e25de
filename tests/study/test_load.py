import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from undercount.errors import InputError
from undercount.study import settings
from undercount.study.load import load_study

STUDY = """name = "Côte d'Ivoire"

[[lists]]
name = "census"
path = "data/census.csv"
#first

[[lists]]
name = "pes"
path = 'data\\pes.csv'
#second

[fields]
surname = "name"
born = "date"

[strata]
by = ["sex", "cohort"]
cohort = { from = "born", breaks = [1945, 1965] }
"""


def load(folder, text, encoding="utf-8"):
    (folder / "study.toml").write_bytes(text.encode(encoding))
    return load_study(folder / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_loads_however_it_was_saved(tmp_path, encoding):
    study = load(tmp_path, STUDY.replace("\n", "\r\n"), encoding)
    assert study.name == "Côte d'Ivoire"
    assert [one.path for one in study.lists] == [
        tmp_path / "data" / "census.csv",
        tmp_path / "data" / "pes.csv",
    ]
    assert study.strata.derived["cohort"].breaks == (1945, 1965)


def test_a_path_that_is_a_link_is_not_followed(tmp_path):
    (tmp_path / "verdicts.csv").symlink_to("elsewhere.csv")
    study = load(tmp_path, STUDY + '[rematch]\npath = "verdicts.csv"\n')
    assert study.rematch.path == tmp_path / "verdicts.csv"


def test_a_study_survives_being_stored(tmp_path):
    study = load(tmp_path, STUDY)
    assert settings.Study.model_validate_json(study.model_dump_json()) == study


QUERY = 'query = "select 1"\nconnection_env = '
PATH = "path = 'data\\pes.csv'"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("#second", 'wieght = "w"', 'no key "wieght" in the list "pes". Did you mean "weight"?'),
        ("[fields]", "[feilds]", 'no key "feilds". Did you mean "fields"?'),
        ("breaks", "brakes", 'no key "brakes" in [strata.cohort]. Did you mean "breaks"?'),
        ("by =", "bye =", 'Did you mean "by"?'),
        ('= "date"', '= "dat"', 'Did you mean "date"?'),
        ('name = "pes"', "", "`name` is missing in list 2"),
        (PATH, "", '"pes" needs a `path` or a `query`'),
        ("#second", 'unique = "perhaps"', '`unique` in the list "pes" should be a valid boolean'),
        ("#second", "sheet = [[1]]", '`sheet` in the list "pes" should be'),
        ("#second", "columns.born = true", "`born` in the list"),
        ("#second", 'encoding = "klingon"', 'no encoding "klingon"'),
        ("#second", 'columns.last = "surname"', "The study's name goes on the left"),
        ('"census"', "census", "line 4"),
        ('"census"', "“census”", "curly quotation marks"),
        ('"pes"', '"Census"', 'two lists are called "Census"'),
        ('"pes"', '"../pes"', "cannot name a list"),
        ('"pes"', '"count"', "a column of counts.csv"),
        ("surname =", "verdict =", "cannot name a field"),
        ("surname =", '"@id" =', "cannot name a field"),
        ("surname =", "Sex =", '"Sex" and "sex" are the same column'),
        ("[1945, 1965]", "[1965, 1945]", "`breaks` must rise"),
        ("[1945, 1965]", "[1945], prefix = 2", "one of `breaks`"),
        ('"sex", "cohort"', '"sex"', '"cohort" is defined but `by` does not use it'),
        ("#first", 'weight = "w"', "Put the survey after the census"),
        ("#second", 'erroneous = "e"', "`erroneous` belongs to the first list only"),
        ("#second", 'weight = "w"\n[[lists]]\nname = "c"\ncluster = "e"', "one sample survey"),
        ("#second", '[[lists]]\nname = "c"\n' * 39, "a limit of 40"),
        ("#second", QUERY + '"DB"', "either `query` or `path`"),
        (PATH, 'query = "select 1"', "needs one of `connection_env`"),
        ("#second", '[estimation]\nmodel = "census + pse"', "unknown list, 'pse'"),
        ("#second", '[estimation.stratum_models]\n"age=1" = "auto"', "which is no stratum"),
        ("#second", '[linkage]\nkeys = [["surnme"]]', 'Did you mean "surname"?'),
        ("#second", "[rematch]\nsize = 0", "`size` in [rematch] should be greater than or equal"),
    ],
)
def test_a_faulty_study_is_refused_with_the_place_and_the_cause(tmp_path, old, new, said):
    with pytest.raises(InputError, match=rf"study\.toml.*{re.escape(said)}"):
        load(tmp_path, STUDY.replace(old, new))


def test_a_connection_string_in_the_study_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="out of the study file") as refusal:
        load(tmp_path, STUDY.replace(PATH, QUERY + '"postgresql://me:hunter2@db/x"'))
    assert "hunter2" not in str(refusal.value)


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "study-file.md").read_text(encoding="utf-8")
    sections = [
        v for v in vars(settings).values() if isinstance(v, type) and issubclass(v, BaseModel)
    ]
    keys = {f.alias or name for section in sections for name, f in section.model_fields.items()}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", page)} == {"derived"}
