import polars as pl
import pytest
from polars.testing import assert_frame_equal

from undercount import frames, tallies
from undercount.frames import PackedFrame, unpacked
from undercount.results.store import read_value, write_value

WHOLE = pl.DataFrame(
    {"n": range(11), "word": [None if n % 4 == 0 else f"word number {n % 3}" for n in range(11)]}
)
KEPT = ~WHOLE["n"].is_in([0, 3, 4, 5, 9])  # which empties the second batch


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    monkeypatch.setattr(frames, "BATCH", 3)


@pytest.fixture(params=["all", "filtered"])
def pair(request):
    packed = frames.pack([WHOLE[:1], WHOLE[1:8], WHOLE[8:]])
    return (packed, WHOLE) if request.param == "all" else (packed.filter(KEPT), WHOLE.filter(KEPT))


def test_only_a_table_longer_than_two_batches_is_packed():
    assert isinstance(frames.pack([WHOLE[:6]]), pl.DataFrame)
    assert isinstance(frames.pack_columns(WHOLE[:6]), pl.DataFrame)
    assert frames.pack([WHOLE[:7]]).heights == (3, 3, 1)
    assert frames.pack_columns(WHOLE) == frames.pack(WHOLE.iter_slices(2))


def test_a_packed_frame_gives_the_rows_that_the_plain_one_does(pair):
    packed, plain = pair
    assert_frame_equal(unpacked(packed), plain)
    assert_frame_equal(pl.concat(frames.batches(packed)), plain)
    assert_frame_equal(frames.take(packed, pl.Series([5, 0, 2, 5])), plain[[5, 0, 2, 5]])
    assert_frame_equal(unpacked(packed.filter(plain["n"] > 6)), plain.filter(pl.col("n") > 6))
    twice = (plain["n"] * 2).alias("twice")
    assert_frame_equal(unpacked(packed.with_columns(twice)), plain.with_columns(twice))


@pytest.mark.parametrize("span", [(0, 0), (0, 3), (2, 2), (3, 3), (4, 20), (11, 1)])
def test_a_slice_may_start_and_end_anywhere(pair, span):
    packed, plain = pair
    assert_frame_equal(unpacked(packed.slice(*span)), plain.slice(*span))


def test_a_column_is_packed_again_only_if_it_differs(pair):
    packed, plain = pair
    assert frames.changed(packed, "word", lambda words: words.str.to_lowercase()) is packed
    shouted = frames.changed(packed, "word", lambda words: words.str.to_uppercase())
    assert frames.equal(shouted, plain.with_columns(pl.col("word").str.to_uppercase()))
    assert not frames.equal(shouted, packed)


def test_a_stored_frame_stays_packed_and_shares_its_files_when_stored_again(pair, tmp_path):
    packed, plain = pair
    first, second = tmp_path / "first", tmp_path / "second"
    for folder in (first, second):
        folder.mkdir()
    write_value(first, packed)
    write_value(second, read_value(first))
    words = read_value(second, ["word"])
    assert isinstance(words, PackedFrame)
    assert_frame_equal(unpacked(words), plain.select("word"))
    assert all(file.samefile(first / file.name) for file in words.pieces["word"])
    assert all(file.read_bytes() == (first / file.name).read_bytes() for file in second.iterdir())


def test_values_are_counted_across_batches_and_blanks_are_not():
    wanted = {"word number 0": 3, "word number 1": 3, "word number 2": 2}
    assert dict(tallies.tally(WHOLE["word"]).rows()) == wanted
    hashes = tallies.hashed(frames.pack([WHOLE]), "word")
    assert sorted(tallies.group_sizes(hashes)) == [2, 3, 3]
    assert tallies.is_repeated(hashes[:7]).arg_true().to_list() == [2, 3, 5, 6]
