import errno
import json
import shutil
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from undercount.errors import InputError
from undercount.results.folder import DISPUTED, DUPLICATES, ENTITIES, SAMPLE, ResultsFolder
from undercount.results.manifest import Inputs, Making
from undercount.results.publish import publish, recover, sample_path

MAKING = Making(
    study="study",
    flow_run="",
    rerun_strata=(),
    inputs=Inputs(lists={}),
    settings={},
    code="",
    packages={},
    gates=(),
    timings=(),
)
NAMES = ["estimates.csv", "report.html", ENTITIES, SAMPLE]
OLD = dict.fromkeys([*NAMES, "only_in_old.csv"], b"old")
NEW = dict.fromkeys([*NAMES, "only_in_new.csv"], b"new")
LATER = dict.fromkeys(NAMES, b"later")

_watchers = []


def _audit(event, arguments):
    changes = ("open", "os.rename", "os.symlink", "os.link", "os.remove", "os.rmdir", "os.mkdir")
    if _watchers and event in changes and _watchers[0][0] == threading.get_ident():
        watcher = _watchers.pop()
        try:
            watcher[1]()
        finally:
            _watchers.append(watcher)


sys.addaudithook(_audit)


@contextmanager
def before_each_disk_operation(action):
    _watchers.append((threading.get_ident(), action))
    try:
        yield
    finally:
        _watchers.clear()


def put(root, files):
    folder = ResultsFolder(root)
    with folder.locked(print):
        recover(folder)
        return publish(folder, files, MAKING)


def shown(root):
    return {name: (root / name).read_bytes() for name in OLD | NEW if (root / name).exists()}


def history(root):
    return [shown(result) for result in sorted(root.glob("history/*"))]


def assert_whole(root, *allowed):
    files = shown(root)
    assert files in allowed
    manifest = root / "manifest.json"
    assert set(json.loads(manifest.read_text())["files"] if manifest.exists() else ()) == set(files)


def assert_tidy(root):
    assert all(path.exists() and "unfinished" not in path.name for path in root.rglob("*"))
    assert len(list(root.glob("published/*"))) == 2


def test_a_new_result_replaces_the_old_which_goes_to_history(tmp_path):
    first = put(tmp_path, OLD)
    assert history(tmp_path) == []
    second = put(tmp_path, NEW)
    assert shown(tmp_path) == NEW
    assert history(tmp_path) == [OLD]
    assert second.previous_run == first.run == next(tmp_path.glob("history/*")).name
    assert_tidy(tmp_path)


def test_everything_confidential_is_the_owner_s_alone(tmp_path):
    (tmp_path / "confidential").mkdir(mode=0o777)
    put(tmp_path, OLD)
    put(tmp_path, NEW)
    private = [p for p in tmp_path.rglob("*") if "confidential" in p.relative_to(tmp_path).parts]
    assert len(private) > 8
    assert [path for path in private if path.stat().st_mode & 0o077] == []


@pytest.mark.parametrize("start", ["empty", "published", "copied without links"])
def test_the_result_is_whole_at_every_instant_and_a_kill_at_any_is_recovered(tmp_path, start):
    root, instants = tmp_path / "results", []
    root.mkdir()
    if start != "empty":
        put(tmp_path / "original", OLD)
        shutil.copytree(tmp_path / "original", root, start == "published", dirs_exist_ok=True)
    before = shown(root)

    def photograph():
        instants.append(shutil.copytree(root, tmp_path / str(len(instants)), symlinks=True))

    with before_each_disk_operation(photograph):
        put(root, NEW)
    assert shown(instants[0]) == before
    assert shown(instants[-1]) == NEW
    for instant in instants:
        assert_whole(instant, before, NEW)
        was_shown = shown(instant)
        put(instant, LATER)
        assert shown(instant) == LATER
        assert all(result in history(instant) for result in (before, was_shown) if result)
        assert_tidy(instant)


def test_a_disk_that_fills_at_any_point_leaves_a_whole_result(tmp_path):
    put(tmp_path / "original", OLD)
    finished, room = False, 0
    while not finished:
        root = shutil.copytree(tmp_path / "original", tmp_path / str(room), symlinks=True)
        left = iter(range(room))

        def use_room(left=left):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        with suppress(OSError), before_each_disk_operation(use_room):
            put(root, NEW)
            finished = True
        assert_whole(root, OLD, NEW)
        put(root, LATER)
        assert history(root)[0] == OLD
        assert_tidy(root)
        room += 1
    assert room > 30


@pytest.mark.parametrize("keeps", ["links", "contents", "only the top"])
def test_a_copy_stands_alone_and_can_be_published_to(tmp_path, keeps):
    put(tmp_path / "original", OLD)
    ignore = shutil.ignore_patterns("published") if keeps == "only the top" else None
    copy = shutil.copytree(tmp_path / "original", tmp_path / "copy", keeps == "links", ignore)
    shutil.rmtree(tmp_path / "original")
    assert shown(copy) == OLD
    put(copy, NEW)
    assert shown(copy) == NEW
    assert history(copy) == [OLD]
    assert_tidy(copy)


@pytest.mark.parametrize("saved", ["through the link", "over the link"])
def test_a_sample_that_was_filled_in_is_never_touched(tmp_path, saved):
    put(tmp_path, OLD)
    if saved == "over the link":
        (tmp_path / SAMPLE).unlink()
    (tmp_path / SAMPLE).write_bytes(b"verdicts")
    put(tmp_path, NEW)
    second = sample_path(ResultsFolder(tmp_path))
    assert (second.name, second.read_bytes()) == ("rematch_sample.2.csv", b"new")
    second.write_bytes(b"more verdicts")
    put(tmp_path, LATER)
    put(tmp_path, LATER)
    shutil.rmtree(tmp_path / "history")
    samples = {path.name: path.read_bytes() for path in tmp_path.glob("confidential/*.csv")}
    assert samples == {
        "rematch_sample.csv": b"verdicts",
        "rematch_sample.2.csv": b"more verdicts",
        "rematch_sample.3.csv": b"later",
    }


@pytest.mark.parametrize("name", [DISPUTED, DUPLICATES])
def test_the_other_questions_appear_beside_an_older_result_and_keep_their_answers(tmp_path, name):
    put(tmp_path, OLD)
    put(tmp_path, {**NEW, name: b"blank"})
    assert (tmp_path / name).read_bytes() == b"blank"
    (tmp_path / name).write_bytes(b"verdicts")
    put(tmp_path, {**LATER, name: b"later"})
    assert (tmp_path / name).read_bytes() == b"verdicts"
    assert sample_path(ResultsFolder(tmp_path), name).read_bytes() == b"later"


def test_the_user_s_files_are_left_alone_and_an_edited_result_is_kept(tmp_path):
    put(tmp_path, OLD)
    theirs = ["notes.txt", "confidential/verdicts.csv", "published/memo.txt", "history/memo.txt"]
    (tmp_path / "history").mkdir()
    (tmp_path / "report.html").unlink()
    for name in [*theirs, "report.html"]:
        (tmp_path / name).write_bytes(b"theirs")
    put(tmp_path, NEW)
    assert shown(tmp_path) == NEW
    assert [(tmp_path / name).read_bytes() for name in theirs] == [b"theirs"] * len(theirs)
    assert history(tmp_path)[0] == OLD | {"report.html": b"theirs"}


def test_a_user_s_file_under_a_result_s_name_is_not_overwritten(tmp_path):
    put(tmp_path, OLD)
    (tmp_path / "only_in_new.csv").write_bytes(b"theirs")
    with pytest.raises(InputError, match=r"only_in_new\.csv is not from an earlier run"):
        put(tmp_path, NEW)
    assert shown(tmp_path) == OLD | {"only_in_new.csv": b"theirs"}


def test_a_file_given_by_its_path_is_not_copied(tmp_path):
    big = tmp_path / "big.parquet"
    big.write_bytes(b"many records")
    put(tmp_path / "results", OLD | {ENTITIES: big})
    assert (tmp_path / "results" / ENTITIES).samefile(big)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "files": "a new shape"}, "format 2, from a newer undercount"),
        ({"run": None}, "is damaged"),
        ({"files": {"../elsewhere.csv": ""}}, "is damaged"),
    ],
)
def test_a_folder_that_is_not_understood_is_refused_untouched(tmp_path, change, message):
    put(tmp_path, OLD)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=message):
        put(tmp_path, NEW)
    assert sorted(tmp_path.rglob("*")) == before


def test_history_cannot_be_published_to(tmp_path):
    first = put(tmp_path, OLD)
    put(tmp_path, NEW)
    with pytest.raises(InputError, match="is a past result"):
        put(tmp_path / "history" / first.run, LATER)


def test_a_second_run_waits_for_the_folder_and_says_so(tmp_path):
    folder, events, waiting = ResultsFolder(tmp_path), [], threading.Event()

    def second_run():
        with folder.locked(lambda message: waiting.set()):
            events.append("second has it")

    with folder.locked(print):
        thread = threading.Thread(target=second_run)
        thread.start()
        assert waiting.wait(60)
        thread.join(0.2)
        events.append("first is done")
    thread.join()
    assert events == ["first is done", "second has it"]
