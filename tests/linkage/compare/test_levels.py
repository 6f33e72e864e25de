import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

from undercount.linkage.compare.encode import encode
from undercount.linkage.compare.levels import LEVELS, edits
from undercount.linkage.compare.units import agree, make_units
from undercount.linkage.prepare.coding import code_column
from undercount.linkage.prepare.standardise import standardise_column

spellings = st.text("ABC", min_size=1, max_size=64)


@given(spellings, spellings)
def test_edits_are_the_optimal_string_alignment_distance(a, b):
    text = np.frombuffer((a + b).encode(), np.uint8)
    assert edits(text, 0, len(a), len(a), len(b), np.zeros(256, np.uint64)) == OSA.distance(a, b)


@pytest.mark.parametrize(
    ("kind", "a", "b", "level"),
    [
        ("name", "O'Néill", "oneill", "exact"),
        ("name", "Łukasz", "LUKASZ", "exact"),
        ("name", "Пётр", "ПЕТР", "exact"),
        ("name", "مُحَمَّد", "محمد", "exact"),
        ("name", "कमल", "कमला", "one edit"),
        ("name", "Johnson", "Johwsow", "one edit"),
        ("name", "Rrown", "Browm", "two edits"),
        ("name", "GarciaLopez", "Lopez", "part of the name"),
        ("name", "GarciaLopez", "LopezGarcia", "part of the name"),
        ("name", "Garcia Lopez", "Lopez-Garcia", "in another place"),
        ("name", "M.", "Margaret", "initial"),
        ("name", "Margaret", "Joseph", "other"),
        ("code", "sw1 4ab", "SW14AB", "exact"),
        ("date", "1980-03-11", "1980-11-03", "day and month swapped"),
        ("date", "1979-03-11", "1980-03-11", "a day, month or year apart"),
        ("date", "1980-03-11", "1980-03-27", "day, month or year differs"),
        ("date", "1980-03-11", "1954-10-27", "other"),
        ("number", "39", "40", "apart by 1"),
        ("number", "1932", "1982", "one edit"),
        ("category", "F", "M", "other"),
    ],
)
def test_the_level_of_two_values(kind, a, b, level):
    column = code_column(standardise_column(pl.Series([a, b]), kind))
    codes, values = encode({"field": [column]}, {"field": kind}, 1)
    units = make_units(values, codes, np.arange(3), codes)
    found = agree(units, np.array([0, 1]), np.array([1, 0])).level[0]
    assert [LEVELS[values.kinds[0]][each][0] for each in found] == [level, level]


@pytest.mark.parametrize(
    ("kind", "value", "is_missing"),
    [
        ("name", "Unknown", True),
        ("name", "no name", True),
        ("name", "??", True),
        ("date", "1900-01-01", True),
        ("name", "Na", False),
        ("category", "None", False),
    ],
)
def test_placeholders_are_missing(kind, value, is_missing):
    assert (standardise_column(pl.Series([value]), kind).item() is None) == is_missing
