"""Clerical decisions and `entity`, as the Python API and `undercount link` offer them."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

import undercount
from tests.command_line import undercount as command
from tests.linkage.lists import errors, link, population
from undercount.linkage.clerical.fix import apply_decisions
from undercount.linkage.link import link_lists
from undercount.readers.files import read_table, write_csv
from undercount.records import ID, WEIGHT
from undercount.rematch.result import QUESTION
from undercount.rematch.review.decisions import read_decisions
from undercount.rematch.review.queue import doubtful, queue_sheet
from undercount.simulation.clerk import answer
from undercount.simulation.generator.export import write_population
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

pytestmark = pytest.mark.filterwarnings("ignore:list1")  # the fields are weak on purpose

FIELDS = {"forename": "name", "surname": "name", "born": "date"}


@cache
def made():
    return population(2500, noise=5)


def link_frames(entity=None, **study):
    frames = {
        one.name: one.frame.select(*FIELDS, record_id=ID).join(
            made().truth.filter(list=one.name).select("record_id", person="entity"), "record_id"
        )
        for one in made().lists
    }
    lists = {name: {"id": "record_id", "unique": True, "entity": entity} for name in frames}
    return undercount.link(frames, FIELDS, lists=lists, rematch={"size": 120}, **study)


@cache
def linked():
    return link_frames()


def total(result):
    return result.estimates.filter("headline", stratum="total")["estimate"].item()


def test_the_queue_moves_on_and_verdicts_outlast_the_decisions(tmp_path):
    before, truth = linked(), made().truth
    verdicts, asked = answer(before.rematch_sample, truth), before.clerical_queue.head(100)
    write_csv(answer(asked, truth), tmp_path / "decisions.csv")
    after = link_frames(linkage={"decisions": tmp_path / "decisions.csv"})
    assert after.entities.equals(before.decide(answer(asked, truth)).entities)
    assert errors(after, truth) < 0.7 * errors(before, truth)
    assert after.clerical_queue.join(asked, on=QUESTION, how="semi").is_empty()

    assert after.rematch_sample[QUESTION].equals(before.rematch_sample[QUESTION])
    assert after.measure(verdicts).verified
    assert not after.measure().verified
    with pytest.raises(undercount.InputError, match="another sample"):
        after.measure(tmp_path / "decisions.csv")


def test_answers_on_every_doubtful_record_do_not_pass_for_a_sample():
    best = linked().pairs.group_by("record_id").agg(pl.sum("probability"))
    sure = best.filter(pl.col("probability") >= 0.9999)
    chosen = made().truth.filter(list=made().lists[1].name).join(sure, "record_id", "anti")
    verdicts = answer(chosen.with_columns(other_list=pl.lit(made().lists[0].name)), made().truth)
    with pytest.raises(undercount.InputError, match="are not a sample"):
        linked().measure(verdicts)


def test_errors_that_the_sample_found_still_count_when_they_are_copied_into_the_decisions():
    verdicts = answer(linked().rematch_sample, made().truth)
    copied = linked().decide(verdicts)
    assert errors(copied, made().truth) < errors(linked(), made().truth)
    result = copied.measure(verdicts)
    assert total(result) == pytest.approx(total(linked().measure(verdicts)), rel=0.001)


def test_imported_links_get_their_rematch():
    imported = link_frames("person")
    assert errors(imported, made().truth) == 0
    assert imported.clerical_queue.is_empty()
    result = imported.measure(answer(imported.rematch_sample, made().truth))
    first, second = (set(made().truth.filter(list=one.name)["entity"]) for one in made().lists)
    assert result.verified
    assert total(result) == pytest.approx(len(first) * len(second) / len(first & second), abs=1)


def test_a_record_that_stands_for_more_people_comes_sooner():
    small = population(600, noise=6)
    linkage = link(small)
    last = doubtful(small.lists, linkage)["record_id"][-1]
    weight = pl.when(pl.col(ID) == last).then(10_000.0).otherwise(1.0).alias(WEIGHT)
    survey = replace(small.lists[1], frame=small.lists[1].frame.with_columns(weight))
    assert doubtful([small.lists[0], survey], linkage)["record_id"][0] == last


def test_the_first_500_of_the_queue_hold_half_of_the_wrong_pairs_on_essnet(shared_data):
    study, rng = load_study(shared_data / "essnet/study.toml"), np.random.default_rng(11)
    study = study.model_copy(update={"fields": dict(list(study.fields.items())[:5])})
    lists = [
        replace(one, frame=one.frame.filter(rng.random(one.frame.height) < 0.6))
        for one in read_lists(study)
    ]
    linkage = link_lists(lists, study.fields, study.linkage, study.seed)
    truth = read_table(shared_data / "essnet/truth.csv")
    truth = truth.join(linkage.entities, on=["list", "record_id"], how="semi")
    decisions = read_decisions(
        answer(queue_sheet(study, lists, linkage)[:500], truth), study, lists
    )
    decided = apply_decisions(linkage, lists, study.fields, decisions)
    assert errors(decided, truth) <= errors(linkage, truth) / 2


def test_link_writes_the_queue_takes_decisions_and_loses_no_answer(tmp_path):
    small = population(600, noise=6)
    study = write_population(small, tmp_path)
    queue = tmp_path / "results/confidential/clerical_queue.csv"
    assert command("link", study).returncode == 0
    write_csv(answer(read_table(queue), small.truth), queue)
    typed, text = queue.read_bytes(), study.read_text()

    study.write_text(f'{text}\n[linkage]\ndecisions = "{queue.relative_to(tmp_path)}"\n')
    assert "Copy the file" in command("link", study).stderr
    shutil.copy(queue, tmp_path / "decisions.csv")
    study.write_text(f'{text}\n[linkage]\ndecisions = "decisions.csv"\n')
    assert "had been written in" in command("link", study).stderr
    assert [path.read_bytes() for path in queue.parent.glob("clerical_queue.*.csv")] == [typed]

    matches = read_table(tmp_path / "decisions.csv").drop_nulls("match_id")
    links = pl.read_parquet(queue.with_name("pairs.parquet")).filter("linked", "fixed")
    assert set(links["record_id", "other_id"].rows()) == set(
        matches["record_id", "match_id"].rows()
    )
