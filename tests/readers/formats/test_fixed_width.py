import json
import zipfile

import pytest

from tests.study.people import read_saved, study_of
from undercount.errors import InputError
from undercount.study.lists.files import list_sha256

# Name, start, length, and what else the dictionary says, in the text form and in the JSON one.
ALPHA = ("DataType=Alpha", {"contentType": "alpha"})
SEXES = [{"labels": [{"text": t}], "pairs": [{"value": v}]} for v, t in (("1", "M"), ("2", "F"))]
AGES = [
    {"pairs": [{"range": ["0", "95"]}]},
    {"labels": [{"text": "Ei tiedä"}], "pairs": [{"value": "98"}]},
]
IDS = [("EA", 2, 2, "", {}), ("HH", 4, 2, "", {})]
RECORDS = {
    ("1", 1): [("WEIGHT", 6, 4, "Decimal=2", {"decimals": 2})],
    ("2", 30): [
        ("LINE", 6, 1, "", {}),
        ("P01", 7, 6, "Label=Name|Nom\nDataType=Alpha", ALPHA[1] | {"labels": [{"text": "Name"}]}),
        ("SEX", 13, 1, "[ValueSet]\nValue=1;M\nValue=2;F", {"valueSets": [{"values": SEXES}]}),
        (
            "AGE",
            14,
            2,
            "[ValueSet]\nValue=0:95\nValue=98;Ei tiedä",
            {"valueSets": [{"values": AGES}]},
        ),
        ("BORN", 16, 8, "", {}),
        ("DAY", 16, 2, "ItemType=SubItem", {"subitem": True}),
    ],
    ("3", 5): [("SEX_DEAD", 6, 1, "", {})],
}
DATA = (
    "101011250\r\n201011José  13322031993\r\n201012Zoë   29899991968\r\n301011\r\n"
    "~01021Gone  14001011986\r\n10201 800\r\n202011Na    2 5\r\n"
)
FIELDS = {"name": "name", "sex": "category", "age": "number", "born": "date"}
KEYS = {"id": ["ea", "hh", "line"], "weight": "weight"}
WANTED = [
    ("01-01-1", 12.5, "José", "M", "33", "1993-03-22"),
    ("01-01-2", 12.5, "Zoë", "F", None, "1968-00-00"),
    ("02-01-1", 8.0, "Na", "F", "5", None),
]


def text_dictionary():
    def items(entries):
        return "".join(
            f"[Item]\nName={n}\nStart={s}\nLen={w}\n{more}\n" for n, s, w, more, _ in entries
        )

    head = "\ufeff[Dictionary]\nRecordTypeStart=1\nRecordTypeLen=1\n[Level]\n[IdItems]\n"
    return (
        head
        + items(IDS)
        + "".join(
            f"[Record]\nRecordTypeValue='{code}'\nMaxRecords={most}\n{items(entries)}"
            for (code, most), entries in RECORDS.items()
        )
    )


def json_dictionary():
    def items(entries):  # with no starts, so that each follows from those before
        return [{"name": name, "length": width, **more} for name, _, width, _, more in entries]

    records = [
        {"recordType": code, "occurrences": {"maximum": most}, "items": items(entries)}
        for (code, most), entries in RECORDS.items()
    ]
    level = {"ids": {"items": items(IDS)}, "records": records}
    return json.dumps({"recordType": {"start": 1, "length": 1}, "levels": [level]})


def read(folder, dictionary, data=DATA, name="layout.dcf"):
    (folder / name).write_text(dictionary, encoding="utf-8")
    return read_saved(folder / "census.txt", data, FIELDS, dictionary=folder / name, **KEYS)


@pytest.mark.parametrize("dictionary", [text_dictionary, json_dictionary])
def test_each_person_is_read_with_the_items_of_their_household(tmp_path, dictionary):
    records = read(tmp_path, dictionary())
    assert (records.frame.rows(), records.notes) == (WANTED, ())


def test_a_household_may_follow_its_people_or_be_absent(tmp_path):
    (tmp_path / "a.dcf").write_text(text_dictionary(), encoding="utf-8")
    data = "201011Al\n101011250\n201021Bo\n201031Cy\n10103 800\n"
    frame = read_saved(
        tmp_path / "a.dat", data, {"name": "name", "weight": "number"}, id=None
    ).frame
    assert frame["weight"].to_list() == ["12.5", None, "8"]


def test_a_dictionary_beside_the_data_is_found_and_is_part_of_its_digest(tmp_path):
    (tmp_path / "census.dat").write_bytes(DATA.encode())
    digests = set()
    for dictionary in (json_dictionary(), text_dictionary()):
        (tmp_path / "census.dcf").write_text(dictionary, encoding="utf-8")
        digests.add(list_sha256(study_of(tmp_path / "census.dat").lists[0]))
    assert len(digests) == 2
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("census.dat", "census.dcf"):
            archive.write(tmp_path / name, name)
    for name in ("census.dat", "a.zip"):
        assert read_saved(tmp_path / name, None, FIELDS, **KEYS).frame.rows() == WANTED


def test_lines_of_an_unknown_type_are_reported(tmp_path):
    assert "1 line of" in read(tmp_path, text_dictionary(), DATA + "90101\r\n").notes[0]


@pytest.mark.parametrize(
    ("dictionary", "said"),
    [
        (text_dictionary().replace("Start=13", "Start=9"), "rows 2, 3: there is no number where"),
        (text_dictionary().replace("Len=6", ""), "not a CSPro data dictionary"),
        ("name,start\n", "not a CSPro data dictionary"),
        (text_dictionary().replace("Name=AGE", "Name=P04"), 'no column "age".*P04'),
        (text_dictionary().partition("[Item]\nName=BORN")[0], "no item for positions 16 to 23"),
    ],
    ids=["slipped", "cut short", "another format", "item absent", "last item absent"],
)
def test_a_dictionary_that_does_not_fit_is_refused_without_a_name(tmp_path, dictionary, said):
    with pytest.raises(InputError, match=said) as refusal:
        read(tmp_path, dictionary)
    assert "José" not in str(refusal.value)
