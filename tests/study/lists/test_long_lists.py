"""A list that is read in pieces and packed is the list that is read whole."""

import csv
import gzip

import polars as pl
import pytest

from tests.readers.formats.test_fixed_width import DATA, FIELDS, KEYS, WANTED, text_dictionary
from tests.study.people import CROWD, CROWD_FIELDS, CROWD_HEADER, as_text, read_saved, study_of
from undercount import frames
from undercount.errors import InputError
from undercount.expectations.profiles import column_profile, list_profile
from undercount.readers import pieces
from undercount.study.lists.ingest import read_lists

BATCH = 20
PLAIN = as_text(CROWD, CROWD_HEADER)
SUBTOTAL = ("", "Subtotal", "", "", "20")
REVERSED = as_text([row[::-1] for row in CROWD[25:]], CROWD_HEADER[::-1])
ACCENTED = PLAIN.replace("Kal", "Kél").replace("Mal", "Müñ")


def text(*rows, **options):
    return as_text(rows, CROWD_HEADER, **options)


def last(row):
    return text(*CROWD[:-1], row)


READABLE = {
    "whole batches": PLAIN,
    "subtotals": text(*CROWD[:20], SUBTOTAL, *CROWD[20:40], SUBTOTAL, *CROWD[40:], SUBTOTAL),
    "pages": "Census\n\n" + text(*CROWD[:19]) + "\nCensus\n\n" + text(*CROWD[19:]),
    "a heading and a note": text(*CROWD[:41], ["Page 2"], *CROWD[41:]) + "\nSource: the census",
    "joined files": text(*CROWD[:25]) + REVERSED,
    "CRLF": PLAIN.replace("\n", "\r\n") + "\x1a",
    "CR": PLAIN.replace("\n", "\r"),
    "quotes": text(*CROWD, quoting=csv.QUOTE_ALL),
    "a long line break": last(("60", "Ann" + "\nAnn" * 40, *CROWD[-1][2:])),
    "late padding and digits": last(("60", "\xa0Ann ", "N/A", "٢٠٠١-٠٢-٠٣", "m")),
    "UTF-16": ACCENTED.encode("utf-16"),
    "a code page": ACCENTED.encode("cp1252"),
    "gzip": gzip.compress(ACCENTED.encode()),
    "parts": [text(*CROWD[:15]), text(*CROWD[15:25]), REVERSED],
    "Parquet": pl.DataFrame(CROWD, CROWD_HEADER, orient="row"),
}
FAULTY = {
    "number 1, 60": last(CROWD[0]),
    "line 61: there are 6 values": last((*CROWD[-1], "more")),
    "line 61: a quotation mark": text(*CROWD[:-1]) + '60,"Ann,Lee\n61,Bo,Lee\n',
    "row 61: a value is longer": last(("60", "n" * 1001, *CROWD[-1][2:])),
    "hold the same records": [text(*CROWD[:30]), text(*CROWD[30:]), text(*CROWD[5:30])],
}


def shorten(monkeypatch, batch=BATCH):
    monkeypatch.setattr(frames, "BATCH", batch)
    monkeypatch.setattr(pieces, "STEP", 101)


def saved(folder, content):
    for at, part in enumerate(content if isinstance(content, list) else [content]):
        if isinstance(part, pl.DataFrame):
            part.write_parquet(folder / f"part{at}", row_group_size=25)
        else:
            (folder / f"part{at}").write_bytes(part.encode() if isinstance(part, str) else part)
    (folder / "survey.csv").write_text(text(*CROWD[:18]), encoding="utf-8")
    return study_of(folder / "part*", folder / "survey.csv", CROWD_FIELDS, {"by": ["sex"]})


@pytest.mark.parametrize("case", READABLE)
def test_the_records_notes_and_profiles_are_the_same(tmp_path, monkeypatch, case):
    study = saved(tmp_path, READABLE[case])

    def read():
        lists = read_lists(study)
        return lists[0], list_profile(study, lists), column_profile(study, lists)

    whole, *profiles = read()
    shorten(monkeypatch)
    packed, *again = read()
    assert isinstance(packed.frame, frames.PackedFrame)
    assert packed.frame["@id"].to_list() == [row[0] for row in CROWD]
    assert frames.equal(packed.frame, whole.frame)
    assert (packed.notes, again) == (whole.notes, profiles)


@pytest.mark.parametrize("said", FAULTY)
def test_a_fault_in_a_late_piece_is_placed_in_the_whole_file(tmp_path, monkeypatch, said):
    study = saved(tmp_path, FAULTY[said])
    shorten(monkeypatch)
    with pytest.raises(InputError, match=said):
        read_lists(study)


def test_a_household_in_fixed_width_reaches_its_people_in_another_batch(tmp_path, monkeypatch):
    shorten(monkeypatch, batch=1)
    monkeypatch.setattr(pieces, "STEP", 11)
    (tmp_path / "a.dcf").write_text(text_dictionary(), encoding="utf-8")
    frame = read_saved(tmp_path / "a.dat", DATA, FIELDS, **KEYS).frame
    assert isinstance(frame, frames.PackedFrame)
    assert frames.unpacked(frame).rows() == WANTED
