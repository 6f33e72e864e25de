import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from undercount import frames
from undercount.checks import Check
from undercount.linkage.result import PAIRS
from undercount.records import Records
from undercount.results.store import FIRST_TABLE, UnreadableValueError, read_value, write_value


def round_trip(folder, value):
    write_value(folder, value)
    return read_value(folder)


@pytest.mark.parametrize(
    "value",
    [
        None,
        (True, 2**70, 0.1 + 0.2, float("inf"), "Zoë \ud800", b"\x00\xff", ()),
        {"frame": "a key that is also a tag", "class": {"dict": (1,)}},
        Check("inputs", "ids", "census", "passed"),
    ],
)
def test_plain_values_come_back_equal(tmp_path, value):
    assert round_trip(tmp_path, value) == value


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int32", "uint64", "float32", "float64"])
@pytest.mark.parametrize("shape", [(), (0, 3), (5,), (70, 80)])
def test_arrays_keep_type_shape_and_bits_and_can_be_written_to(tmp_path, dtype, shape):
    array = np.asarray(np.random.default_rng(1).random(shape) * 200).astype(dtype).T
    if array.dtype.kind == "f" and array.size:
        array.flat[0] = np.nan
    back = round_trip(tmp_path, array)
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable


def test_frames_keep_their_schema_in_a_folder_whose_name_looks_like_a_pattern(tmp_path):
    folder = tmp_path / "year=2021" / "run [1]*"
    folder.mkdir(parents=True)
    records = Records("census", pl.DataFrame({"@id": ["1", None], "name": ["", "Null"]}))
    back, pairs = round_trip(folder, (records, PAIRS.to_frame()))
    assert_frame_equal(back.frame, records.frame)
    assert replace(back, frame=None) == replace(records, frame=None)
    assert pairs.schema == PAIRS


def test_equal_frames_give_equal_bytes_however_they_lie_in_memory(tmp_path):
    whole = pl.DataFrame({"name": [f"name {n % 977}" for n in range(300_000)]})
    pieces = pl.concat([whole[:7], whole[7:200_000], whole[200_000:]], rechunk=False)
    stored = []
    for name, frame in (("whole", whole), ("pieces", pieces)):
        (tmp_path / name).mkdir()
        write_value(tmp_path / name, frame)
        stored.append({file.name: file.read_bytes() for file in (tmp_path / name).iterdir()})
    assert stored[0] == stored[1]


@pytest.mark.parametrize("value", [object(), {1: 2}, np.array(["a"], dtype=object), Check])
def test_what_would_need_pickle_is_refused(tmp_path, value):
    with pytest.raises(TypeError, match="cannot pass between stages"):
        write_value(tmp_path, value)


@pytest.mark.parametrize(
    "name", ["pstats:FunctionProfile", "undercount.gone:Type", "undercount.checks:Check"]
)
def test_a_type_that_is_not_this_release_s_is_not_built(tmp_path, name):
    (tmp_path / "value.json").write_text(json.dumps({"class": name, "fields": {"other": 1}}))
    with pytest.raises(UnreadableValueError):
        read_value(tmp_path)


def handed_on(tmp_path, work):
    """Whether an array's file is shared after some work on it, and what is then read."""
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir(), second.mkdir()
    values = work(round_trip(first, np.arange(200_000).reshape(-1, 4)))
    np.testing.assert_array_equal(round_trip(second, values), values, strict=True)
    np.testing.assert_array_equal(read_value(first).ravel(), np.arange(200_000))
    return (second / "0.npy").samefile(first / "0.npy")


def with_last_changed(values):
    values[-1, -1] += 1
    return values


def test_an_array_that_is_handed_on_unchanged_takes_no_more_disk(tmp_path):
    assert handed_on(tmp_path, lambda values: values)


@pytest.mark.parametrize(
    "work",
    [with_last_changed, np.transpose, lambda a: a[:-1], lambda a: a[::-1], lambda a: a.view(float)],
)
def test_an_array_that_was_changed_gets_a_file_of_its_own(tmp_path, work):
    assert not handed_on(tmp_path, work)


def test_a_long_frame_s_numbers_are_shared_and_it_comes_back_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "BATCH", 1)
    frame = pl.DataFrame(
        {
            "id": ["a", "b", None],
            "person": pl.Series([3, 1, 2], dtype=pl.UInt32),
            "gaps": [1.5, None, float("nan")],
            "label": pl.Series(["link"] * 3, dtype=PAIRS["label"]),
            "weight": pl.Series([0.1, float("-inf"), float("nan")], dtype=pl.Float32),
        }
    )
    folders = first, second, alone = [tmp_path / name for name in ("first", "second", "alone")]
    for folder in folders:
        folder.mkdir()
    (read,) = round_trip(first, (frame,))
    assert_frame_equal(round_trip(second, (read,))[0], frame, check_exact=True)
    assert [file.stat().st_nlink for file in second.glob("*.npy")] == [2, 2]
    assert_frame_equal(read_value(second, ("person", "id"))[0], frame.select("id", "person"))
    write_value(alone, frame)
    assert_frame_equal(pl.read_parquet(alone / FIRST_TABLE), frame)
