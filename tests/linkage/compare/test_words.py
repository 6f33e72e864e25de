import numpy as np
import polars as pl
import pytest

from undercount.linkage.compare.encode import encode
from undercount.linkage.compare.levels import LEVELS, MISSING, NAME
from undercount.linkage.compare.units import agree, make_units
from undercount.linkage.prepare.coding import code_column
from undercount.linkage.prepare.standardise import standardise_column

OTHERS = [f"Q{i}x W{i}y Z{i}v V{i}k" for i in range(200)]
MOVED = "in another place"


def compared(a, b, others=OTHERS):
    column = code_column(standardise_column(pl.Series([a, b, *others]), "name"))
    codes, values = encode({"name": [column]}, {"name": "name"}, 1)
    units = make_units(values, codes, np.arange(len(codes) + 1), codes)
    return agree(units, np.array([0, 1]), np.array([1, 0]))


@pytest.mark.parametrize(
    ("a", "b", "levels"),
    [
        ("John Henry Smith", "SMITH, John H.", ["exact", "initial", "exact"]),
        ("John Henry Smith", "John Smyth", ["exact", "one edit"]),
        ("John Smith Jr.", "John Smith", ["exact", "exact"]),
        ("John Henry Smith", "John Paul Smith", ["exact", "other", "exact"]),
        ("Edwin James Hall", "James Hall", [MOVED, "exact", "exact"]),
        ("Ana Garcia Lopez", "Ana Garcia", ["exact", "exact"]),
        ("Ana Garcia Lopez", "Ana Garcia Ruiz", ["exact", "exact", "other"]),
        ("Ouyang Xiulan", "Xiulan Ouyang", [MOVED, "exact"]),
        ("Omar Yusuf Khalid Masri", "Sami Yusuf Khalid Masri", ["other", *["exact"] * 3]),
        ("Omar Yusuf Khalid Masri", "Yusuf Khalid Nabil Masri", [MOVED, *["exact"] * 3]),
    ],
)
def test_the_level_of_each_place(a, b, levels):
    for found in compared(a, b).level.T:
        assert [LEVELS[NAME][each][0] for each in found if each != MISSING] == levels


def test_a_father_gets_no_credit_for_a_first_word_and_a_name_turned_round_does():
    son = "Omar Yusuf Khalid Masri"
    assert compared(son, "Yusuf Omar Nabil Masri").rarity[0, 0] <= 1
    assert compared(son, "Masri Omar Yusuf Khalid").rarity[0, 0] > 20


def test_each_word_has_its_own_frequency():
    others = [f"John W{i}y" for i in range(100)] + [f"Q{i}x Z{i}v" for i in range(100)]
    first, last = compared("John Zadok", "John Zadok", others).rarity[:, 0]
    # Of 202 records, 102 and 2 have the words, less 1.5 for the pair's own.
    assert (first, last) == pytest.approx((202 / 100.5, 202 / 0.5))


def test_one_ideograph_in_two_is_no_mere_slip():
    others = [chr(0x4E00 + i) + chr(0x5E00 + i) + chr(0x6E00 + i) for i in range(50)]
    # These two characters have the same remainder by 127.
    found = compared("王小明", "王小" + chr(ord("明") + 127), others).level[:, 0]
    assert [LEVELS[NAME][each][0] for each in found] in (
        ["exact", "similar"],
        ["exact", "two edits"],
    )
