import polars as pl
import pytest

from undercount.linkage.prepare.coding import code_column
from undercount.linkage.prepare.names import name_places
from undercount.linkage.prepare.standardise import standardise_column

GIVEN = [f"{a}{b}na" for a in "BDKLMR" for b in "aeiou"]
FAMILY = [f"{a}{b}{c}ston" for a in "FGHPTW" for b in "aeiou" for c in "lnr"]
PEOPLE = [(GIVEN[i * 7 % 30], FAMILY[i * 11 % 90]) for i in range(90)]
WHOLE = [f"{given} {family}" for given, family in PEOPLE]


def words(*lists):
    """The words that the lists' names are compared by, end to end."""
    columns = [code_column(standardise_column(pl.Series(each), "name")) for each in lists]
    places = [[*p.spellings.to_series(), None] for p in name_places(columns)]
    codes = zip(*(p.codes for p in name_places(columns)), strict=True)
    return [" ".join(s[c] for s, c in zip(places, row, strict=True) if c >= 0) for row in codes]


@pytest.mark.parametrize(
    ("typed", "standard"),
    [
        ("O'NEILL, Mary-Ann", "MARY ANN ONEILL"),
        ("John Smith, Jr.", "JOHN SMITH JR"),
        ("SMITH, Jr., John H.", "JOHN H SMITH JR"),
        ("Robert Jones (Bob)", "ROBERT BOB JONES"),
        ("Unknown Jones", "JONES"),
        ("أحمد بن عبد الله المصرى", "احمد عبدالله مصري"),
        ("فاطمة نور الدين أبو زيد", "فاطمه نورالدين ابوزيد"),
        ("على یحیی", "علي يحيي"),
        ("ヤマタ", "やまた"),
    ],
)
def test_a_name_is_its_folded_words_in_spoken_order(typed, standard):
    assert standardise_column(pl.Series([typed]), "name").item() == standard


@pytest.mark.parametrize("every", [1, 3])
def test_surname_first_without_a_comma_is_learnt(every):
    other = [f"{f} {g}" if i % every == 0 else f"{g} {f}" for i, (g, f) in enumerate(PEOPLE)]
    assert words(WHOLE, other) == [name.upper() for name in WHOLE] * 2


def test_two_surnames_before_the_forename_are_learnt():
    full = [(g, f, FAMILY[i - 7]) for i, (g, f) in enumerate(PEOPLE)]
    found = words([" ".join(p) for p in full], [f"{f} {m} {g}" for g, f, m in full])
    assert found[:90] == found[90:]


@pytest.mark.parametrize("every", [1, 4])
def test_a_title_in_any_language_is_dropped(every):
    titled = [f"Bwana {name}" if i % every == 0 else name for i, name in enumerate(WHOLE)]
    assert words(WHOLE, titled)[90:] == [name.upper() for name in WHOLE]


def test_words_are_joined_where_another_record_joins_them():
    found = words([*WHOLE, "Ana de la Cruz", "Li Wei"], [*WHOLE, "Ana Delacruz", "Liwei Zhang"])
    assert found[90:92] == ["ANA DELACRUZ", "LI WEI"]


def test_a_chinese_name_is_parted_after_its_surname():
    assert words(["王小明", "李秀英"], ["王 小 明", "李 秀英"]) == ["王 小明", "李 秀英"] * 2


def test_a_few_double_names_leave_a_field_whole():
    assert words([*FAMILY, "Garcia Lopez"], FAMILY)[90] == "GARCIALOPEZ"


def test_a_title_that_is_a_surname_too_is_dropped_only_where_it_leads():
    names = WHOLE + [f"{given} Bey" for given in GIVEN]
    titled = [f"Bey {name}" if i % 10 == 0 else name for i, name in enumerate(names)]
    assert words(names, titled)[120:] == [name.upper() for name in names]


def test_a_chain_of_fathers_names_without_its_surname_is_not_turned():
    # Fathers and grandfathers bear the same forenames, so any of the three could lead.
    chains = [f"{GIVEN[i % 10]} {GIVEN[i // 10 + 8]} {GIVEN[i * 7 % 30]}" for i in range(90)]
    full = [f"{chain} {family}" for chain, family in zip(chains, FAMILY, strict=True)]
    full += [f"{GIVEN[i % 10]} {GIVEN[i % 7]} {GIVEN[i % 9]} {GIVEN[10 + i]}" for i in range(20)]
    assert words(full, chains)[110:] == [chain.upper() for chain in chains]
